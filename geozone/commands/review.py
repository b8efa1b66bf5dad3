"""``geozone review``."""

from typing import Unpack

from geozone.commands.territories import Territories
from geozone.messages import InputError
from geozone.settings.keywords import ReviewKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, open_study
from geozone.study.review import reviewed
from geozone.tables.sources import TableSource


@public
def review(
    model: ModelSource,
    overrides: TableSource | None = None,
    *,
    config: FilePath | None = None,
    **options: Unpack[ReviewKeywords],
) -> Territories:
    """Move districts to other zones, and recompute the relativities and the zone-only refit.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    overrides
        A path or a DataFrame with ``district``, ``zone`` and ``reason``.
    config
        A TOML settings file. Keywords beat it.
    """
    study, asked = open_study(model), load_settings(config, options)
    overrides = asked.overrides if overrides is None else overrides
    if overrides is None:
        raise InputError("review needs --overrides: a table of district, zone and reason.")
    changed = asked.model_fields_set & {"base", "relativities", "street_map"}
    settings = study.settings.model_copy(update={key: getattr(asked, key) for key in changed})
    result = Territories.of(reviewed(study, overrides, settings, asked.encoding))
    if asked.out:
        result.save(asked.out, no_report=asked.no_report)
    return result
