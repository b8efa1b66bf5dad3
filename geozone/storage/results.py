"""The files of a study."""

from collections.abc import Mapping

import pandas as pd

from geozone.settings.names import FilePath
from geozone.storage.csv_text import csv_bytes
from geozone.storage.folder import check_folder
from geozone.study.result import Study


def check_results_folder(out: FilePath) -> None:
    check_folder(out, ["zone_table.csv", "zones.csv", "districts.csv", "model.json"])


def result_tables(model: Study) -> dict[str, pd.DataFrame]:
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
    if len(model.periods):  # an empty list says that none was found
        tables["events"] = model.events
    optional = {
        "coefficients": model.coefficients,
        "tariff": model.tariff,
        "peril_zones": model.peril_zones if len(model.perils) > 1 else None,
        "peril_capture": model.peril_capture if len(model.perils) > 1 else None,
        "applied_overrides": model.overrides,
        "applied_selections": model.selections,
        "changes": model.changes,
        "periods": model.periods,
        "lasting": model.lasting,
        "accounts": model.accounts,
        "orphan_claims": model.orphan_claims,
    }
    return tables | {name: t for name, t in optional.items() if t is not None and len(t)}


def table_files(tables: Mapping[str, pd.DataFrame | None]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_bytes(table) for name, table in tables.items() if table is not None}
