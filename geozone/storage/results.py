"""The files of a study."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from geozone.messages import progress
from geozone.settings import Settings
from geozone.storage.csv_text import csv_bytes
from geozone.storage.folder import check_folder, publish
from geozone.storage.model_file import model_files
from geozone.territories import Territories


def check_results_folder(out: str | os.PathLike[str]) -> None:
    check_folder(out, ["zone_table.csv", "zones.csv", "districts.csv", "model.json"])


def result_tables(model: Territories) -> dict[str, pd.DataFrame]:
    tables = {
        "zone_table": model.zone_table,
        "zones": model.zones,
        "districts": model.districts,
        "unmatched": model.unmatched,
        "reconciliation": model.reconciliation,
        "smoothing": model.smoothing,
        "zone_count": model.zoning.choice,
        "constraints": model.zoning.steps,
        "refit": model.refit,
    }
    optional = {
        "coefficients": model.coefficients,
        "tariff": model.tariff,
        "peril_zones": model.peril_zones if len(model.perils) > 1 else None,
        "applied_overrides": model.overrides,
        "orphan_claims": model.orphan_claims,
    }
    tables |= model.validation.tables() if model.validation else {}
    return tables | {name: t for name, t in optional.items() if t is not None and len(t)}


def table_files(tables: Mapping[str, pd.DataFrame | None]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_bytes(table) for name, table in tables.items() if table is not None}


def save_results(
    models: Mapping[str, Territories], out: str | os.PathLike[str], *, report: bool
) -> None:
    """Write each model into the subfolder of its name; the name '' is ``out`` itself."""
    files: dict[str, bytes] = {}
    for name, model in models.items():
        own = table_files(result_tables(model)) | model_files(model)
        if report:
            from geozone.report.review_page import report_files

            progress("Drawing the maps")
            own |= report_files(model)
        files |= {f"{name}/{file}" if name else file: data for file, data in own.items()}
    publish(out, "fit", files)


def publish_page(settings: Settings, name: str, result: Any) -> None:
    """Write the tables of a validation, monitoring or impact study and its page, if asked to."""
    if not settings.out:
        return
    files = table_files(result.tables())
    if not settings.no_report:
        from geozone.report import evidence_pages, impact_page

        progress("Drawing the page")
        pages: dict[str, Callable[[Any], str]] = {
            "validation": evidence_pages.validation_page,
            "monitor": evidence_pages.monitor_page,
            "impact": impact_page.impact_page,
        }
        files[f"{name}.html"] = pages[name](result).encode()
    publish(settings.out, name, files)
