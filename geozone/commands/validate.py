"""``geozone validate``."""

from dataclasses import replace
from typing import Unpack

from geozone.commands.outputs import publish_page
from geozone.commands.present import present_zones
from geozone.commands.record import record_of
from geozone.commands.unused import report_unused_in_study
from geozone.evaluation.validation import Validation, validate_books
from geozone.geography.reading import MapSource
from geozone.glm.libraries import FittedModel
from geozone.messages import InputError, recorded_warnings
from geozone.settings.keywords import ValidateKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.model_file import model_path
from geozone.study.books import read_inputs
from geozone.study.fitting import fit_books
from geozone.study.result import Study
from geozone.tables.sources import TableSource


@public
def validate(
    policies: TableSource,
    shapes: MapSource | None = None,
    *,
    config: FilePath | None = None,
    frequency_model: FittedModel = None,
    severity_model: FittedModel = None,
    overrides: TableSource | None = None,
    current: TableSource | Study | None = None,
    **options: Unpack[ValidateKeywords],
) -> Validation:
    """Measure a study on claims that it has not seen. With ``out`` the result is also written.

    Parameters
    ----------
    policies, shapes, config, frequency_model, severity_model, overrides, current
        As for `geozone.fit`.
    """
    settings = load_settings(config, options)
    if settings.separate_perils and settings.perils:
        raise InputError("validate judges one map. For separate perils, use fit --validate.")
    models = {"frequency": frequency_model, "severity": severity_model}
    overrides = settings.overrides if overrides is None else overrides
    with recorded_warnings() as warnings:
        inputs = read_inputs(policies, shapes, settings, models, with_rows=True, labels=settings.by)
        report_unused_in_study(
            settings, options, inputs, has_shapes=shapes is not None, validates=True
        )
        study = fit_books(
            inputs, inputs.books, settings, overrides, present_zones(current, settings)
        )
        result = validate_books(inputs.books, study, inputs.table.label)
    compared = model_path(settings.current if current is None else current)
    others = *inputs.geography.files, settings.crosswalk, settings.claims_file, overrides, compared
    record = record_of(settings, inputs.table, *others)
    result = replace(result, warnings=tuple(warnings), record=record)
    publish_page(settings, "validation", result.tables(), lambda: _page(result), study)
    return result


def _page(result: Validation) -> str:
    from geozone.report.evidence_pages import validation_page

    return validation_page(result)
