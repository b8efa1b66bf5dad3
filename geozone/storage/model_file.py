"""``model.json``: a study as plain data. The outlines, which only maps need, lie beside it."""

import hashlib
import io
import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geozone._version import __version__
from geozone.geography.districts import Geography
from geozone.glm.refit import Refit
from geozone.messages import InputError, warn
from geozone.portfolio.ledger import Ledger
from geozone.portfolio.losses import Cap
from geozone.portfolio.totals import Totals
from geozone.settings.names import FilePath
from geozone.settings.options import Settings
from geozone.smoothing.surface import Surface, Surfaces
from geozone.storage.folder import recover
from geozone.study.result import Study
from geozone.tables.json_values import plain
from geozone.tables.sources import missing_file
from geozone.zoning.perils import Peril
from geozone.zoning.prices import RELATIVITIES
from geozone.zoning.stage import Zoning

FORMAT_VERSION = 1
MODEL, OUTLINES = "model.json", "outlines.parquet"


#: Territories, the folder that holds them, or their ``model.json``.
ModelSource = Study | FilePath
#: An object of the file, as parsed and before it is checked.
Stored = dict[str, Any]


def _fields(value: Any, *without: str) -> dict[str, object]:
    return {f.name: getattr(value, f.name) for f in fields(value) if f.name not in without}


def model_files(model: Study) -> dict[str, bytes]:
    geography, files = model.geography, {}
    if geography.polygons is not None:
        files[OUTLINES] = _outline_bytes(geography)
    document = {
        "format": "geozone model",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "settings": {k: v for k, v in model.settings.chosen().items() if k != "out"},
        "checksums": model.checksums,
        "warnings": model.warnings,
        "zones": model.zones,
        "districts": _fields(geography, "polygons", "covariates", "files"),
        "outlines_sha256": hashlib.sha256(files[OUTLINES]).hexdigest() if files else None,
        "crosswalk": model.crosswalk,
        "zoning": _fields(model.zoning),
        "tariff": model.tariff_lines,
        "orphans": model.orphans,
        "perils": [
            {
                "name": peril.name,
                "zones": prices,
                "totals": _fields(peril.totals, "cap", "ledger"),
                "cap": asdict(peril.totals.cap),
                "ledger": _fields(peril.totals.ledger),
                "surfaces": {
                    c: _fields(s, "again", "contrasts") for c, s in _fields(peril.surfaces).items()
                },
                "refits": {component: _fields(refit) for component, refit in refits.items()},
            }
            for peril, prices, refits in zip(
                model.perils, model.peril_prices, model.refits, strict=True
            )
        ],
    }
    text = json.dumps(plain(document), ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return files | {MODEL: text.encode()}


def _outline_bytes(geography: Geography) -> bytes:
    import geopandas as gpd

    stream = io.BytesIO()
    frame = gpd.GeoDataFrame({"district": geography.codes}, geometry=geography.polygons, crs=4326)
    frame.to_parquet(stream)
    return stream.getvalue()


def open_study(model: ModelSource, *, outlines: bool = True) -> Study:
    """The study in a folder that ``fit`` or ``review`` wrote, or in its ``model.json``."""
    if isinstance(model, Study):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"A {type(model).__name__} is not a model. Pass Territories or a folder.")
    path = Path(model).expanduser()
    path = path / MODEL if path.is_dir() else path
    try:
        recover(path.parent)
        document = json.loads(path.read_bytes())
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this geozone reads up to {FORMAT_VERSION}. "
                "Upgrade geozone."
            )
        return _study(document, _outlines(document, path) if outlines else None)
    except InputError:
        raise
    except FileNotFoundError:
        inside = sorted(found.parent.name for found in path.parent.glob(f"*/{MODEL}"))
        if inside:
            raise InputError(
                f"{path.parent} holds several models. Name one: {', '.join(inside)}."
            ) from None
        raise missing_file(path) from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a complete geozone model ({type(error).__name__}: "
            f"{str(error)[:100]}). Pass the folder that fit wrote, or copy the file again."
        ) from None


def _outlines(document: Stored, path: Path) -> np.ndarray | None:
    if document["outlines_sha256"] is None:
        return None
    beside = path.with_name(OUTLINES)
    data = beside.read_bytes() if beside.is_file() else b""
    if hashlib.sha256(data).hexdigest() != document["outlines_sha256"]:
        warn(f"The model's own {OUTLINES} is not beside {path}, so maps show cells, not outlines.")
        return None
    import shapely

    return shapely.from_wkb(pd.read_parquet(io.BytesIO(data))["geometry"].to_numpy())


def _frame(columns: dict[str, list[object]]) -> pd.DataFrame:
    empty = [name for name, values in columns.items() if values and all(v is None for v in values)]
    return pd.DataFrame(columns).astype(dict.fromkeys(empty, float))


def _floats(values: list[float | None]) -> np.ndarray:
    return np.array(values, dtype=float)


def _study(document: Stored, polygons: np.ndarray | None) -> Study:
    districts, stored, perils = document["districts"], document["zoning"], document["perils"]
    geography = Geography(
        tuple(districts["codes"]),
        tuple(districts["names"]),
        _floats(districts["lat"]),
        _floats(districts["lon"]),
        polygons,
    )
    zoning = Zoning(
        np.array(stored["zone"], dtype=int),
        _floats(stored["breaks"]),
        *(_frame(stored[name]) for name in ("choice", "steps", "overrides")),
    )
    zones = _frame(document["zones"])
    priced = (zones[RELATIVITIES].to_numpy(float) > 0).all()
    if (
        len(zoning.zone) != len(geography)
        or zones["zone"].tolist() != zoning.numbers.tolist()
        or not priced
    ):
        raise ValueError("its districts, zones and relativities do not agree")
    return Study(
        settings=Settings(**document["settings"]),
        geography=geography,
        crosswalk=document["crosswalk"],
        perils=tuple(_peril(peril) for peril in perils),
        zoning=zoning,
        refits=tuple({c: _refit(refit) for c, refit in p["refits"].items()} for p in perils),
        zones=zones,
        peril_prices=tuple(_frame(peril["zones"]) for peril in perils),
        tariff_lines=document["tariff"] and _frame(document["tariff"]),
        orphans=tuple(_frame(table) for table in document["orphans"]),
        warnings=tuple(document["warnings"]),
        checksums=document["checksums"],
    )


def _peril(stored: Stored) -> Peril:
    totals = Totals(
        **stored["totals"] | {"frame": _frame(stored["totals"]["frame"])},
        cap=Cap(stored["cap"]["limit"] or np.inf, stored["cap"]["automatic"]),
        ledger=Ledger(**{name: _frame(table) for name, table in stored["ledger"].items()}),
    )
    surfaces = {
        name: Surface(**one | {key: _floats(one[key]) for key in ("effect", "variance")})
        for name, one in stored["surfaces"].items()
    }
    return Peril(stored["name"], totals, Surfaces(**surfaces))


def _refit(stored: Stored) -> Refit:
    arrays: Stored = {key: _floats(stored[key]) for key in ("effect", "error")}
    table = stored["coefficients"]
    return Refit(**stored | arrays | {"coefficients": table and _frame(table)})
