"""Whether the parts of a stored model agree, so that damage shows on loading and not in a price."""

import hashlib
from collections.abc import Iterator, Sized
from pathlib import Path

import numpy as np
import pandas as pd

from geozone.messages import warn
from geozone.storage.manifest import is_edited, read_manifest, recorded
from geozone.storage.stored import Stored, json_bytes
from geozone.study.result import Study
from geozone.zoning.prices import RELATIVITIES

_SEAL = b',"checksum":"%s"}'
_SUMS = {"exposure", "claims", "cost", "pred_claims", "pred_cost"}
_TARIFF = ["tariff", "peril", "covers", "factor", "key", "frequency", "severity", "relativity"]


def sealed(content: bytes) -> bytes:
    """A JSON object with one more key, which holds the checksum of the rest."""
    return content[:-1] + _SEAL % hashlib.sha256(content).hexdigest().encode()


def check_seal(content: bytes, document: Stored) -> None:
    """Raise `ValueError` if a value has changed. Models of the first release have no seal."""
    checksum = document.get("checksum")
    if checksum is None or sealed(content[: content.rfind(b',"checksum":')] + b"}") == content:
        return
    # An editor may have laid the file out afresh.
    rest = {key: value for key, value in document.items() if key != "checksum"}
    if hashlib.sha256(json_bytes(rest)).hexdigest() != checksum:
        raise ValueError("it has been damaged or edited, since its checksum does not match")


def check_model(model: Study) -> None:
    """Raise `ValueError` at the first disagreement."""
    geography, zoning = model.geography, model.zoning
    codes = geography.codes
    if any(len(part) != len(codes) for part in _by_district(model)):
        raise ValueError("its districts and their values do not agree")
    if not all(isinstance(text, str) for text in (*codes, *geography.names, *model.warnings)):
        raise ValueError("a code or a name is not text")
    if len(set(codes)) < len(codes):
        raise ValueError("a district is listed twice")
    if not set(model.crosswalk.values()) <= set(codes):
        raise ValueError("its crosswalk leads to a district that it lacks")
    if not model.perils:
        raise ValueError("it has no perils")
    for prices in (model.zones, *model.peril_prices):
        if prices["zone"].tolist() != zoning.numbers.tolist():
            raise ValueError("its districts and zones do not agree")
    if not _all_positive(model.zones[RELATIVITIES]) or not all(
        _all_positive(prices["relativity"]) for prices in model.peril_prices
    ):
        raise ValueError("a relativity is not a positive number")
    if any(_SUMS - set(table) for table in (model.zones, *(p.totals.frame for p in model.perils))):
        raise ValueError("a column of its totals is missing")
    lines = model.tariff_lines
    if lines is not None and not _all_positive(lines[_TARIFF]["relativity"]):
        raise ValueError("a line of its tariff is not a positive number")
    if not _all_positive(pd.Series([model.off_balance])):
        raise ValueError("its totals are not numbers")


def _by_district(model: Study) -> Iterator[Sized]:
    geography = model.geography
    yield from (geography.names, geography.lat, geography.lon, model.zoning.zone)
    for peril in model.perils:
        yield peril.totals.frame
        for surface in (peril.surfaces.frequency, peril.surfaces.severity):
            yield from (surface.effect, surface.variance)
    for part in (model.present, model.as_fitted):
        if part is not None:
            yield part.zone


def _all_positive(values: pd.DataFrame | pd.Series) -> bool:
    numbers = values.to_numpy()
    return numbers.dtype.kind in "fi" and bool((np.isfinite(numbers) & (numbers > 0)).all())


def warn_if_changed(path: Path) -> None:
    """A changed digit leaves a model that agrees with itself, but not with the folder's record."""
    for folder in path.absolute().parents[:2]:  # each peril has a subfolder
        outputs, name = read_manifest(folder), path.absolute().relative_to(folder).as_posix()
        if name in recorded(outputs) and is_edited(folder, name, outputs):
            warn(
                f"{path} has been changed or replaced since geozone wrote it, so the tables "
                "beside it may show other prices. Copy the folder again, or fit again; to change "
                "a zone or a price, use review."
            )
