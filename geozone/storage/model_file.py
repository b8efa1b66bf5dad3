"""``model.json``: a study as plain data. The outlines, which only maps need, lie beside it."""

import hashlib
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

from geozone._version import __version__
from geozone.geography.districts import Geography
from geozone.messages import InputError, warn
from geozone.settings.names import FilePath
from geozone.settings.options import Settings
from geozone.storage.folder import recover
from geozone.storage.model_checks import check_model, check_seal, sealed, warn_if_changed
from geozone.storage.peril_file import read_peril, stored_peril
from geozone.storage.revision_file import read_refit, read_revision, stored_revision
from geozone.storage.stored import Stored, fields_of, floats_of, frame_of, json_bytes
from geozone.study.result import Study
from geozone.tables.sources import missing_file
from geozone.zoning.stage import Zoning

#: Format 2 added the parts in ``revision_file``, for which a model of format 1 takes defaults.
FORMAT_VERSION = 2
MODEL, OUTLINES = "model.json", "outlines.parquet"
#: The model behind an export that is not on the stored model's base or loss ratio.
RESTATED = "rebased_model.json"

#: Territories, the folder that holds them, or their ``model.json``.
ModelSource = Study | FilePath


def model_files(model: Study) -> dict[str, bytes]:
    geography, files = model.geography, {}
    if geography.polygons is not None:
        files[OUTLINES] = _outline_bytes(geography)
    document = {
        "format": "geozone model",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "settings": {k: v for k, v in model.settings.chosen().items() if k != "out"},
        "warnings": model.warnings,
        "zones": model.zones,
        "districts": fields_of(geography, "polygons", "covariates", "files"),
        "outlines_sha256": hashlib.sha256(files[OUTLINES]).hexdigest() if files else None,
        "crosswalk": model.crosswalk,
        "zoning": fields_of(model.zoning),
        "tariff": model.tariff_lines,
        "orphans": model.orphans,
        "perils": [
            {
                **stored_peril(peril),
                "zones": prices,
                "refits": {component: fields_of(refit) for component, refit in refits.items()},
            }
            for peril, prices, refits in zip(
                model.perils, model.peril_prices, model.refits, strict=True
            )
        ],
        **stored_revision(model),
    }
    return files | {MODEL: sealed(json_bytes(document))}


def _outline_bytes(geography: Geography) -> bytes:
    import geopandas as gpd

    stream = io.BytesIO()
    frame = gpd.GeoDataFrame({"district": geography.codes}, geometry=geography.polygons, crs=4326)
    frame.to_parquet(stream)
    return stream.getvalue()


def model_path(source: object) -> Path | None:
    """The file that ``source`` names, looking inside a model's folder. None if it is no path."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    return path / MODEL if path.is_dir() else path


def warn_of_restated_export(source: object) -> None:
    """Whoever checks scored policies against the model's own export must know if they differ."""
    path = model_path(source)
    if path and path.name == MODEL and (restated := path.parent / "export" / RESTATED).is_file():
        warn(
            f"The export in {restated.parent} is on another base or loss ratio, so its numbers "
            f"differ from these. To score at the exported prices, give {restated} as the model."
        )


def open_study(model: ModelSource, *, outlines: bool = True) -> Study:
    """The study in a folder that ``fit`` or ``review`` wrote, or in its ``model.json``."""
    if isinstance(model, Study):
        return model
    if (path := model_path(model)) is None:
        raise InputError(f"A {type(model).__name__} is not a model. Pass Territories or a folder.")
    try:
        recover(path.parent)
        content = path.read_bytes()
        document = json.loads(content)
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this geozone reads up to {FORMAT_VERSION}. "
                "Upgrade geozone."
            )
        study = _study(document, _outlines(document, path) if outlines else None)
        check_model(study)
        check_seal(content, document)
        warn_if_changed(path)
        return study
    except InputError:
        raise
    except FileNotFoundError:
        inside = sorted(found.parent.name for found in path.parent.glob(f"*/{MODEL}"))
        if inside:
            raise InputError(
                f"{path.parent} holds several models. Name one: {', '.join(inside)}."
            ) from None
        raise missing_file(path) from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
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


def _study(document: Stored, polygons: np.ndarray | None) -> Study:
    districts, stored, perils = document["districts"], document["zoning"], document["perils"]
    geography = Geography(
        tuple(districts["codes"]),
        tuple(districts["names"]),
        floats_of(districts["lat"]),
        floats_of(districts["lon"]),
        polygons,
    )
    zoning = Zoning(
        np.array(stored["zone"], dtype=int),
        floats_of(stored["breaks"]),
        *(frame_of(stored[name]) for name in ("choice", "steps", "overrides")),
    )
    zones = frame_of(document["zones"])
    return Study(
        settings=Settings(**document["settings"]),
        geography=geography,
        crosswalk=document["crosswalk"],
        perils=tuple(read_peril(peril) for peril in perils),
        zoning=zoning,
        refits=tuple({c: read_refit(refit) for c, refit in p["refits"].items()} for p in perils),
        zones=zones,
        peril_prices=tuple(frame_of(peril["zones"]) for peril in perils),
        tariff_lines=document["tariff"] and frame_of(document["tariff"]),
        orphans=tuple(frame_of(table) for table in document["orphans"]),
        warnings=tuple(document["warnings"]),
        **read_revision(document),
    )
