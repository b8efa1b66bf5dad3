"""A model's tables in the forms that rating engines, Excel and GIS programs read."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geozone.glm.tariff import with_zone_prices
from geozone.messages import InputError, progress
from geozone.report.summary import level_sentences, settings_table
from geozone.settings import load_settings
from geozone.storage.folder import publish
from geozone.storage.model_file import MODEL, load
from geozone.storage.results import table_files
from geozone.storage.workbook import workbook_bytes
from geozone.territories import Territories
from geozone.zoning.prices import rebased

FORMATS = ("xlsx", "parquet", "sql", "gpkg", "geojson", "csv")


def export(model: Any, *, config: Any = None, **options: Any) -> str:
    """Write the hand-over files into ``out``, by default the model's own ``export`` folder.

    ``formats`` chooses among them, ``base`` rebases the table, and ``loss_ratio`` sets the
    tariff's base rate. Returns a summary that states the off-balance factor.
    """
    settings, source = load_settings(config, options), model
    model = load(source)
    out = options.get("out")
    if out is None:
        if isinstance(source, Territories):
            raise InputError("export needs out: the folder to write.")
        out = (Path(source) if Path(source).is_dir() else Path(source).parent) / "export"
    if (Path(out) / MODEL).exists():
        raise InputError(
            f"{out} holds a model, whose tables export must not replace. Change --out."
        )
    if settings.loss_ratio and model.tariff_lines is None:
        raise InputError(
            "--loss-ratio sets a tariff's base rate, and this model has none. Fit with formulas."
        )
    model = _with_settings(
        model, settings.model_dump(include=settings.model_fields_set & {"base", "loss_ratio"})
    )
    formats, table = settings.formats or FORMATS, model.zone_table
    files: dict[str, bytes] = {}
    tables = {"zone_table": table, "zones": model.zones, "tariff": model.tariff}
    if "csv" in formats:
        files |= table_files(tables)
    if "parquet" in formats:
        files |= {
            f"{name}.parquet": t.to_parquet(index=False)
            for name, t in tables.items()
            if t is not None
        }
    if "sql" in formats:
        files["zone_table.sql"] = sql_script(table).encode()
    if "xlsx" in formats:
        files["territories.xlsx"] = workbook_bytes(_sheets(model))
    if {"gpkg", "geojson"} & set(formats):
        progress("Dissolving the zones")
        files |= _gis_files(model, formats)
    publish(out, "export", files)
    return "\n".join([*level_sentences(model)[:2], f"Files in {out}: {', '.join(files)}"])


def _with_settings(model: Territories, changes: dict[str, Any]) -> Territories:
    model = replace(model, settings=model.settings.model_copy(update=changes))
    if "base" not in changes:
        return model
    zones, *own = (rebased(table, changes["base"]) for table in (model.zones, *model.peril_prices))
    lines = model.tariff_lines
    for peril, before, after in zip(model.perils, model.peril_prices, own, strict=True):
        lines = with_zone_prices(lines, peril.name, before, after)
    return replace(model, zones=zones, peril_prices=tuple(own), tariff_lines=lines)


def _sheets(model: Territories) -> dict[str, pd.DataFrame | None]:
    notes = [
        ("off-balance factor", model.off_balance),
        *(("note", text) for text in (*level_sentences(model), *model.warnings)),
    ]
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
        "Settings": pd.concat(
            [pd.DataFrame(notes, columns=["setting", "value"]), settings_table(model)]
        ),
    }


def _sql_value(value: object) -> str:
    if not isinstance(value, str):
        return repr(value)
    # MySQL reads a backslash as an escape, and others do not: no spelling is safe for both.
    if "\\" in value or not value.isprintable():
        raise InputError(
            f"The code {value!r} has a backslash or a control character, which databases read "
            "differently. Change it in the shapes, or leave sql out of --formats."
        )
    return "'" + value.replace("'", "''") + "'"


def sql_script(table: pd.DataFrame) -> str:
    """Standard SQL that creates and fills a lookup table."""
    width = max(len(code.encode()) for code in table["district"])
    kinds = {"district": f"VARCHAR({width}) NOT NULL PRIMARY KEY", "zone": "INTEGER NOT NULL"}
    names = {
        name: name if name.isidentifier() and name.isascii() else f'"{name}"'
        for name in table.columns
    }
    columns = ",\n".join(
        f"  {sql} {kinds.get(name, 'DOUBLE PRECISION NOT NULL')}" for name, sql in names.items()
    )
    rows = [f"({', '.join(map(_sql_value, row))})" for row in table.itertuples(index=False)]
    inserts = [
        f"INSERT INTO zone_table ({', '.join(names.values())}) VALUES\n"
        + ",\n".join(rows[start : start + 500])
        + ";\n"
        for start in range(0, len(rows), 500)
    ]
    return f"CREATE TABLE zone_table (\n{columns}\n);\n" + "".join(inserts)


def _gis_files(model: Territories, formats: tuple[str, ...]) -> dict[str, bytes]:
    import geopandas as gpd
    import shapely

    geography = model.geography
    shapes: Any = geography.polygons
    if shapes is None:
        shapes = shapely.points(geography.lon, geography.lat)
        shapes[~geography.located] = None
    merged = [shapely.union_all(shapes[model.zoning.zone == zone]) for zone in model.zoning.numbers]
    layers = {
        "districts": gpd.GeoDataFrame(
            model.zone_table.assign(name=geography.names), geometry=shapes, crs=4326
        ),
        "zones": gpd.GeoDataFrame(model.zones, geometry=merged, crs=4326),
    }
    with tempfile.TemporaryDirectory(prefix="geozone-") as folder:
        for name, layer in layers.items():
            if "gpkg" in formats:
                layer.to_file(Path(folder, "territories.gpkg"), layer=name)
            if "geojson" in formats:
                layer.to_file(Path(folder, f"{name}.geojson"), RFC7946="YES")
        files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
    return files
