"""``geozone retention``."""

from typing import Unpack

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
    claims: TableSource,
    *,
    model: ModelSource | None = None,
    config: FilePath | None = None,
    **options: Unpack[RetentionKeywords],
) -> Retention:
    """Rank retentions per claim by expected retained profit and retained variance.

    Parameters
    ----------
    claims
        A path or a frame with one row per claim, and its amount in ``cost``.
    model
        `Territories` or their folder, to add the ceded share by zone.
    config
        A TOML settings file. Keywords beat it.
    """
    settings = load_settings(config, options)
    table = open_table(
        claims,
        key_column=settings.cost or "cost",
        sheet=settings.sheet,
        encoding=settings.encoding,
        label="the claims",
    )
    model = settings.model if model is None else model
    study = None if model is None else open_study(model, outlines=False)
    result = retention_of(table, study, settings)
    if settings.out:
        publish(settings.out, "retention", table_files(result.tables()))
    return result
