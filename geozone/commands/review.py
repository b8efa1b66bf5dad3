"""``geozone review``."""

from dataclasses import replace
from typing import Unpack

from geozone.commands.territories import Territories
from geozone.commands.unused import report_unused
from geozone.messages import InputError
from geozone.settings.keywords import ReviewKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.checksums import Checksums
from geozone.storage.model_file import ModelSource, open_study
from geozone.study.review import CHANGEABLE, reviewed
from geozone.tables.sources import TableSource


@public
def review(
    model: ModelSource,
    overrides: TableSource | None = None,
    *,
    select: TableSource | None = None,
    config: FilePath | None = None,
    **options: Unpack[ReviewKeywords],
) -> Territories:
    """Move districts to other zones, choose the final prices, and put them on their final base.

    Decisions from an earlier review stand, unless a new row replaces them.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    overrides
        A path or a DataFrame with ``district``, ``zone`` and ``reason``, and perhaps ``author``
        and ``date``.
    select
        A path or a DataFrame with ``zone``, ``relativity`` and ``reason``, and perhaps
        ``author``, ``date`` and ``peril``.
    config
        A TOML settings file. Keywords beat it.
    """
    study, asked = open_study(model), load_settings(config, options)
    overrides = asked.overrides if overrides is None else overrides
    select = asked.select if select is None else select
    if overrides is None and select is None and not asked.model_fields_set & CHANGEABLE:
        raise InputError(
            "review needs --overrides (a table of district, zone and reason), --select (a table "
            "of zone, relativity and reason), --round or --base."
        )
    report_unused(asked, options, None)
    checksums = Checksums()
    checksums.start(overrides, select)
    study = reviewed(study, asked, overrides, select)
    result = Territories.of(replace(study, record=study.record.with_inputs(checksums.result())))
    if asked.out:
        result.save(asked.out, no_report=asked.no_report)
    return result
