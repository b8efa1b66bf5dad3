"""The record of a run, and the held-out evidence that a model keeps."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from geozone._version import __version__
from geozone.messages import InputError
from geozone.settings.options import Settings
from geozone.storage.checksums import Checksums
from geozone.study.record import Evidence, Record, today
from geozone.study.result import Study
from geozone.tables.periods import read_periods
from geozone.tables.table import Table

if TYPE_CHECKING:
    from geozone.evaluation.validation import Validation


def record_of(
    settings: Settings, table: Table, *sources: object, checksums: Checksums | None = None
) -> Record:
    """``table`` holds the policies, and ``sources`` are the other inputs, of which files count.

    ``checksums`` may be under way already.
    """
    checksums = checksums or Checksums()
    checksums.start(*table.files, *sources)
    period = _period(settings, table)
    return Record(settings.title, period, today(), __version__, checksums.result())


def _period(settings: Settings, table: Table) -> str | None:
    """From the column of periods or, without one, from the days on which cover starts."""
    parts = []
    if settings.period:
        parts.append(_span(table, settings.period, settings.period_unit, settings.date_order))
    elif settings.start and (span := _span(table, settings.start, "month", settings.date_order)):
        parts.append(f"cover starting in {span}")
    if settings.as_of:
        parts.append(f"earned to {settings.as_of}")
    return ", ".join(filter(None, parts)) or None


def _span(table: Table, name: str, unit: str | None, order: str | None) -> str | None:
    """The first and last period of a column. The steps that use it report what is wrong with it."""
    if (column := table.find(name)) is None:
        return None
    sql = f"SELECT DISTINCT trim(CAST(c{column} AS STRING)) AS period FROM source"
    labels = table.query([column], sql)["period"].dropna().str.replace(r"\.0+$", "", regex=True)
    try:
        names = read_periods(labels[labels != ""].astype("category"), unit, order, table.label)[1]
    except InputError:
        return None
    return " to ".join(dict.fromkeys(names[:1] + names[-1:]))


def kept_evidence(validation: "Validation", settings: Settings) -> Evidence:
    parts = {field.name: getattr(validation, field.name) for field in fields(validation)}
    return Evidence(
        {name: part for name, part in parts.items() if isinstance(part, str)},
        {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)},
        validation.charts,
        settings.relativities,
    )


def validation_of(study: Study) -> "Validation | None":
    """The study's evidence as a validation, which says if the study has changed since."""
    evidence, note = study.evidence, study.evidence_note
    if evidence is None:
        return None
    from geozone.evaluation.validation import Validation

    parts: dict[str, Any] = {**evidence.texts, **evidence.tables, "charts": evidence.charts}
    parts["verdict"] = f"{evidence.verdict} {note}".strip()
    return Validation(**parts, geography=study.geography, record=study.record)
