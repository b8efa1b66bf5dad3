"""What the scripts in ``static`` are given: district totals and shapes, and no policy row."""

import hashlib

import numpy as np
import shapely

from geozone.report.cards import card_data
from geozone.report.outlines import main_view, outlines, rings
from geozone.report.places import largest_places
from geozone.report.scales import NO_VALUE, THIN_CLAIMS, Layer
from geozone.report.words import price_decimals
from geozone.settings.tiles import tiles_of
from geozone.study.repricing import repricing
from geozone.study.result import Study
from geozone.tables.json_values import plain

#: A larger crosswalk, such as one of full postcodes, would swell the page for little.
_MOST_OLD_CODES = 100_000


def map_data(model: Study, layers: list[Layer]) -> dict[str, object]:
    """What any map needs."""
    geography, tiles = model.geography, tiles_of(model.settings.street_map)
    return plain(
        {
            "codes": geography.codes,
            "names": geography.names,
            "geometry": _geometry(outlines(geography)),
            "places": largest_places(geography, model.risk.exposure),
            "layers": [vars(layer) for layer in layers],
            "no_value": NO_VALUE,
            "thin": _thin(model),
            "tiles": tiles and tiles._asdict(),
        }
    )


def review_data(model: Study, layers: list[Layer]) -> dict[str, object]:
    """What the review page needs besides: the cards, the search and the pricing of moves."""
    zones = model.zones.filter(["zone", "relativity", "indicated_relativity"])
    identity = repr((model.geography.codes, model.zoning.zone.tolist(), plain(zones)["relativity"]))
    costs = model.perils[0].totals.has_cost
    return map_data(model, layers) | plain(
        {
            "id": hashlib.sha256(identity.encode()).hexdigest()[:16],
            "neighbours": model.geography.neighbours.ravel(),
            "matching": _matching(model),
            "zones": zones,
            "decimals": price_decimals(model),
            "overrides": model.overrides,
            "repricing": _repricing(model),
            "present": _present(model),
            **card_data(model),
            "words": {
                "predicted_cost": "predicted" if model.counted else "premium",
                "premium": "premium" if costs else "price",
            },
        }
    )


def _geometry(shapes: np.ndarray) -> dict[str, object]:
    """Vertices as whole steps on one grid, which keeps shared borders shared and the file small."""
    vertices, ring, district = rings(shapes)
    sizes = np.sqrt(shapely.area(shapes[~shapely.is_missing(shapes)]))
    unit = max(min(np.median(sizes) / 300, np.quantile(sizes, 0.01) / 30), 1e-7)
    steps = np.diff((vertices / unit).round().astype(np.int64), axis=0, prepend=0)
    return {
        "unit": unit,
        "steps": steps.ravel(),
        "ring_sizes": np.bincount(ring),
        "ring_counts": np.bincount(district, minlength=len(shapes)),
        "view": main_view(shapes),
        "usual_size": np.median(sizes),
    }


def _thin(model: Study) -> dict[str, object]:
    """For each district: 0 with enough experience, 1 with little, and 2 with none."""
    thin = sum(peril.totals.pred_claims for peril in model.perils) < THIN_CLAIMS
    label = f"under {THIN_CLAIMS} predicted claims" if model.counted else "little premium"
    return {"marks": np.where(model.risk.exposure > 0, thin, 2), "label": label}


def _matching(model: Study) -> dict[str, object]:
    rules = model.matcher.rules()
    if len(model.crosswalk) <= _MOST_OLD_CODES:
        return rules
    return rules | {"old_codes": [], "new_positions": [], "lacks_old_codes": True}


def _present(model: Study) -> dict[str, object] | None:
    present = model.present
    if present is None:
        return None
    numbers, breaks = present.numbers(model.risk), model.zoning.breaks
    held = np.zeros(len(model.geography), bool)
    if model.settings.stay is not None and len(breaks) == len(model.zones) - 1:
        own_band = breaks.searchsorted(model.risk.relativity, "right")
        held = (numbers[present.zone] == model.zoning.zone) & (own_band != model.zoning.position)
    return {
        "zone": present.zone,
        "names": present.names,
        "numbers": numbers,
        "relativity": present.relativity,
        "held": held.astype(int),
    }


def _repricing(model: Study) -> dict[str, object]:
    """The sums that price a move. Many are the same array, so each is sent once, in ``columns``."""
    columns: list[np.ndarray] = []

    def sent(value: object) -> object:
        if isinstance(value, dict):
            return {key: sent(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [sent(item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        known = [np.array_equal(value, column) for column in columns]
        if not any(known):
            columns.append(value)
        return [*known, True].index(True)

    rules = repricing(model) | {"exposure": model.risk.exposure}
    return {name: sent(value) for name, value in rules.items()} | {
        "prices": [table["relativity"].to_numpy() for table in model.peril_prices],
        "columns": [[float(f"{value:.12g}") for value in column.tolist()] for column in columns],
    }
