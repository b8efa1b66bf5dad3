"""``geozone retention``."""

from typing import Unpack

from geozone.commands.unused import report_unused
from geozone.messages import InputError
from geozone.pricing.retention import Retention, retention_of
from geozone.settings.keywords import RetentionKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.folder import publish
from geozone.storage.model_file import ModelSource, open_study
from geozone.storage.results import table_files
from geozone.tables.sources import TableSource, open_table


@public
def retention(
    claims: TableSource | None = None,
    /,
    *,
    model: ModelSource | None = None,
    config: FilePath | None = None,
    **options: Unpack[RetentionKeywords],
) -> Retention:
    """Rank retentions per claim by expected retained profit and retained variance.

    Parameters
    ----------
    claims
        A path or a frame with one row per claim, and its amount in ``cost``. Once that is given,
        the keyword ``claims`` names a column of counts, for rows that hold several.
    model
        `Territories` or their folder, to add the ceded share by zone. Column options default to
        those of its fit.
    config
        A TOML settings file. Keywords beat it.
    """
    table = options.pop("claims", None) if claims is None else claims
    if table is None:
        raise InputError("retention needs a table of claims, as a path or a frame.")
    settings = load_settings(config, options)
    model = settings.model if model is None else model
    study = None if model is None else open_study(model, outlines=False)
    fitted = None if study is None else study.settings.cost or study.settings.mean_cost
    opened = open_table(
        table,
        key_column=settings.cost or fitted or "cost",
        sheet=settings.sheet,
        encoding=settings.encoding,
        label="the claims",
    )
    report_unused(settings, options, opened)
    result = retention_of(opened, study, settings)
    if settings.out:
        publish(settings.out, "retention", table_files(result.tables()))
    return result
