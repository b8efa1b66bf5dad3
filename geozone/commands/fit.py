"""``geozone fit``."""

from dataclasses import replace
from typing import Literal, Unpack, overload

from geozone.commands.present import present_zones
from geozone.commands.record import kept_evidence, record_of
from geozone.commands.territories import Territories, save_territories
from geozone.commands.unused import report_unused_in_study
from geozone.geography.reading import MapSource
from geozone.glm.libraries import FittedModel
from geozone.messages import recorded_warnings
from geozone.settings.keywords import FitKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.checksums import Checksums
from geozone.storage.model_file import model_path
from geozone.storage.results import check_results_folder
from geozone.study.books import read_inputs
from geozone.study.fitting import fit_books
from geozone.study.result import Study
from geozone.tables.sources import TableSource


@overload
def fit(
    policies: TableSource,
    shapes: MapSource | None = None,
    *,
    config: FilePath | None = None,
    frequency_model: FittedModel = None,
    severity_model: FittedModel = None,
    overrides: TableSource | None = None,
    current: TableSource | Study | None = None,
    separate_perils: Literal[False] | None = None,
    **options: Unpack[FitKeywords],
) -> Territories: ...
@overload
def fit(
    policies: TableSource,
    shapes: MapSource | None = None,
    *,
    config: FilePath | None = None,
    frequency_model: FittedModel = None,
    severity_model: FittedModel = None,
    overrides: TableSource | None = None,
    current: TableSource | Study | None = None,
    separate_perils: Literal[True],
    **options: Unpack[FitKeywords],
) -> dict[str, Territories]: ...
@overload
def fit(
    policies: TableSource,
    shapes: MapSource | None = None,
    *,
    config: FilePath | None = None,
    frequency_model: FittedModel = None,
    severity_model: FittedModel = None,
    overrides: TableSource | None = None,
    current: TableSource | Study | None = None,
    separate_perils: bool,
    **options: Unpack[FitKeywords],
) -> Territories | dict[str, Territories]: ...
@public
def fit(
    policies: TableSource,
    shapes: MapSource | None = None,
    *,
    config: FilePath | None = None,
    frequency_model: FittedModel = None,
    severity_model: FittedModel = None,
    overrides: TableSource | None = None,
    current: TableSource | Study | None = None,
    separate_perils: bool | None = None,
    **options: Unpack[FitKeywords],
) -> Territories | dict[str, Territories]:
    """Build rating zones from a portfolio. With ``out`` the result is also saved.

    Parameters
    ----------
    policies
        A path, a pandas, Polars or Spark DataFrame, an Arrow table or a DuckDB relation.
    shapes
        Polygons or a table of centres, as a path or a frame. Without it, the centres come from
        the policies' own coordinates.
    config
        A TOML settings file. Keywords beat it.
    frequency_model, severity_model
        Fitted statsmodels or glum models, in place of prediction columns or formulas.
    overrides
        A table of district, zone and reason, as a path or a frame.
    current
        The present territories: a zone table, as a path or a frame, or an earlier model. The
        new zones are compared with them and, with ``stay``, start from them.
    separate_perils
        Zone each peril on a map of its own.

    Returns
    -------
    Territories
        Or, with ``separate_perils`` and ``perils``, a dict of them by peril.
    """
    settings = load_settings(config, {"separate_perils": separate_perils, **options})
    if settings.out:
        check_results_folder(settings.out)
    models = {"frequency": frequency_model, "severity": severity_model}
    checksums, results = Checksums(), {}
    with recorded_warnings() as shared:
        labels = settings.by if settings.validate_ else ()
        inputs = read_inputs(
            policies, shapes, settings, models, with_rows=settings.validate_, labels=labels
        )
        report_unused_in_study(
            settings, options, inputs, has_shapes=shapes is not None, validates=settings.validate_
        )
    overrides = settings.overrides if overrides is None else overrides
    present = present_zones(current, settings)
    checksums.start(*inputs.geography.files, settings.crosswalk, overrides)
    checksums.start(model_path(settings.current if current is None else current))
    checksums.start(*(file for book in inputs.books for file in book.portfolio.table.files))
    separate = settings.separate_perils and bool(settings.perils)
    for books in [[book] for book in inputs.books] if separate else [inputs.books]:
        with recorded_warnings() as own:
            chosen = books[0].settings if separate else settings
            study = fit_books(inputs, books, chosen, overrides, present)
            if settings.validate_:
                from geozone.evaluation.validation import validate_books

                validation = validate_books(books, study, inputs.table.label)
                study = replace(study, evidence=kept_evidence(validation, settings))
        record = record_of(settings, inputs.table, checksums=checksums)
        study = replace(study, warnings=tuple(dict.fromkeys(shared + own)), record=record)
        results[books[0].name if separate else ""] = Territories.of(study)
    if settings.out:
        save_territories(results, settings.out, report=not settings.no_report)
    return results if separate else results[""]
