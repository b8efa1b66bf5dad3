"""A model's tables in the forms that rating engines, Excel and GIS programs read."""

from collections.abc import Sequence

import pandas as pd

from geozone.messages import progress
from geozone.storage.gis_files import gis_files
from geozone.storage.results import table_files
from geozone.storage.sql_script import sql_script
from geozone.storage.workbook import workbook_bytes
from geozone.study.result import Study
from geozone.tables.exhibits import Sheet

FORMATS = ("xlsx", "parquet", "sql", "gpkg", "geojson", "csv")


def handover_files(
    model: Study, formats: tuple[str, ...], notes: pd.DataFrame, front: Sequence[Sheet] = ()
) -> dict[str, bytes]:
    """``notes`` is the workbook's sheet of settings, and ``front`` are its sheets for people."""
    files: dict[str, bytes] = {}
    tables = {"zone_table": model.zone_table, "zones": model.zones, "tariff": model.tariff}
    if "csv" in formats:
        files |= table_files(tables)
    if "parquet" in formats:
        files |= {
            f"{name}.parquet": table.to_parquet(index=False)
            for name, table in tables.items()
            if table is not None
        }
    if "sql" in formats:
        files["zone_table.sql"] = sql_script(model.zone_table).encode()
    if "xlsx" in formats:
        files["territories.xlsx"] = workbook_bytes(_sheets(model, notes), front)
    if {"gpkg", "geojson"} & set(formats):
        progress("Dissolving the zones")
        files |= gis_files(model, formats)
    return files


def _sheets(model: Study, notes: pd.DataFrame) -> dict[str, pd.DataFrame | None]:
    tariff = model.tariff
    return {
        "Zone table": model.zone_table.assign(name=model.geography.names)
        if any(model.geography.names)
        else model.zone_table,
        "Zones": model.zones,
        "Perils": model.peril_zones if len(model.perils) > 1 else None,
        "Refit": model.refit,
        **{
            f"{kind.capitalize()} tariff": tariff[tariff["tariff"] == kind].drop(columns="tariff")
            for kind in ("restricted", "refit")
            if tariff is not None
        },
        "Coefficients": model.coefficients if len(model.coefficients) else None,
        "Overrides": model.overrides,
        "Settings": notes,
    }
