"""``geozone apply``."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TypeVar, Unpack, overload

import pandas as pd
import pyarrow as pa

from geozone.commands.unused import report_unused
from geozone.messages import InputError
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.pricing.scoring import Scorer
from geozone.settings.keywords import ApplyKeywords
from geozone.settings.names import FilePath
from geozone.settings.options import Settings
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, open_study, warn_of_restated_export
from geozone.storage.scored_file import check_scored_path, write_scored
from geozone.study.later import later_settings
from geozone.tables.arrow import as_frame
from geozone.tables.sources import Frame, TableSource
from geozone.tables.table import SparkTable

FrameType = TypeVar("FrameType", bound=Frame)


@overload
def apply(
    model: ModelSource,
    policies: TableSource,
    *,
    out: FilePath,
    config: FilePath | None = None,
    **options: Unpack[ApplyKeywords],
) -> None: ...
@overload
def apply(
    model: ModelSource,
    policies: FilePath,
    *,
    out: None = None,
    config: FilePath | None = None,
    **options: Unpack[ApplyKeywords],
) -> pd.DataFrame: ...
@overload
def apply(
    model: ModelSource,
    policies: FrameType,
    *,
    out: None = None,
    config: FilePath | None = None,
    **options: Unpack[ApplyKeywords],
) -> FrameType: ...
@public
def apply(
    model: ModelSource,
    policies: TableSource,
    *,
    out: FilePath | None = None,
    config: FilePath | None = None,
    **options: Unpack[ApplyKeywords],
) -> Frame | None:
    """Add ``zone``, the three relativities and ``zone_source`` to every row.

    A model that holds a whole tariff also adds ``tariff_premium``, for a year's cover.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    policies
        A path or a frame. Column options default to those of the fit.
    out
        A CSV or Parquet file. The rows are streamed there, and nothing is returned.
    config
        A TOML settings file. Keywords beat it.

    Returns
    -------
    frame
        Of the kind that was passed; pandas for a path.
    """
    return scored(model, policies, config, {"out": out, **options})


def scored(
    model: ModelSource,
    policies: TableSource,
    config: FilePath | None,
    options: Mapping[str, object],
) -> Frame | None:
    study = open_study(model, outlines=False)
    warn_of_restated_export(model)
    settings = later_settings(study, config, options)
    table = open_policies(policies, settings.subset(PolicyOptions))
    report_unused(settings, options, table)
    if isinstance(table, SparkTable):
        if settings.out:
            raise InputError("Write a Spark result with its own .write, not with out.")
        return Scorer(study, table, settings).on_spark(table)
    if settings.out:
        out = Path(settings.out).expanduser()
        check_scored_path(out, [*table.files, *_paths(policies, config, settings)])
        write_scored(Scorer(study, table, settings).parts(), out)
        return None
    scorer = Scorer(study, table, settings)
    if isinstance(policies, pd.DataFrame):
        return scorer.frame(policies)
    rows = pa.concat_tables(scorer.parts())
    library = type(policies).__module__.partition(".")[0].strip("_")
    if library == "pyarrow":
        return rows
    if library in ("polars", "duckdb"):
        return import_module(library).from_arrow(rows)
    return as_frame(rows)


def _paths(policies: TableSource, config: FilePath | None, settings: Settings) -> list[Path]:
    """The policies, and every file that the settings name, since one file may serve a study."""
    named = [config, *(value for key, value in settings.chosen().items() if key != "out")]
    paths = [Path(name).expanduser() for name in named if isinstance(name, str | os.PathLike)]
    files = [path for path in paths if os.path.isfile(path)]  # noqa: PTH113 (any text is tried)
    return (
        [Path(policies).expanduser(), *files] if isinstance(policies, str | os.PathLike) else files
    )
