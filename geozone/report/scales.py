"""The map's layers and their colours, shared by the page and the pictures."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geozone.glm.refit import Z95
from geozone.report.words import price_decimals
from geozone.settings.names import MAX_ZONES
from geozone.study.current import Current
from geozone.study.result import Study
from geozone.zoning.bands import group_means

NO_VALUE = "#c9ccd1"
#: Fewer predicted claims than this make a district thin.
THIN_CLAIMS = 5
# Blue to red through near-white, which stays apart under the common kinds of colour blindness.
_DIVERGING = ("#1c4f8f", "#4d8fc6", "#a6cbe3", "#f3f0e8", "#f6bd92", "#dd6f48", "#9c1c24")
_SEQUENTIAL = ("#f5f2f8", "#b7b0d8", "#7465ae", "#35206b")
_CHANGE_STEPS = ((0.01, 0.02, 0.03, 0.05), (0.02, 0.05, 0.1, 0.15), (0.02, 0.1, 0.2, 0.4))


@dataclass(frozen=True, eq=False)
class Layer:
    """``classes`` gives each district's position in ``colours`` and ``labels``; -1 for none."""

    key: str
    title: str
    classes: np.ndarray
    colours: list[str]
    labels: list[str]
    #: The values between classes, for a layer that the page colours again after a move.
    edges: tuple[float, ...] = ()


def _ramp(stops: tuple[str, ...], places: np.ndarray) -> list[str]:
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    mixed = np.array([np.interp(places, np.linspace(0, 1, len(stops)), c) for c in channels])
    return ["#" + bytes(colour).hex() for colour in mixed.T.round().astype(int).tolist()]


def zone_colours(relativities: np.ndarray) -> list[str]:
    """Evenly spaced on each side of 1, so that zones close in price stay apart on the map."""
    places = np.full(len(relativities), 0.5)
    for side in (-1, 1):
        own = np.flatnonzero(side * np.log(relativities) > 1e-9)
        rank = (side * relativities[own]).argsort().argsort()
        places[own] = 0.5 + side * 0.5 * (rank + 0.7) / (max(len(own), 2) - 0.2)
    return _ramp(_DIVERGING, places)


def _classed(
    key: str,
    title: str,
    values: np.ndarray,
    edges: np.ndarray,
    names: list[str],
    stops: tuple[str, ...],
) -> Layer:
    classes = np.where(np.isfinite(values), edges.searchsorted(values, "right"), -1)
    labels = [
        f"under {names[0]}",
        *(f"{a} to {b}" for a, b in pairwise(names)),
        f"{names[-1]} and over",
    ]
    return Layer(key, title, classes, _ramp(stops, np.linspace(0, 1, len(labels))), labels)


def spread_of(values: np.ndarray) -> float:
    """How far from 1, on the log scale, the colours should reach."""
    logs = np.abs(np.log(values[values > 0]))
    return float(np.clip(np.quantile(logs, 0.98) if len(logs) else 0, 0.07, 1.2))


def relativity_layer(
    key: str, title: str, values: np.ndarray, spread: float, *, percent: bool = False
) -> Layer:
    edges = np.exp(np.linspace(-spread, spread, 8)).round(2)
    names = [f"{edge - 1:+.0%}" if percent else f"{edge:.2f}" for edge in edges]
    return _classed(key, title, values, edges, names, _DIVERGING)


def amount_layer(key: str, title: str, values: np.ndarray, style: str) -> Layer:
    known = values[np.isfinite(values)]
    cuts = np.quantile(known, [0.15, 0.35, 0.55, 0.75, 0.9, 0.97])
    edges = np.unique([float(f"{cut:.2g}") for cut in cuts])
    return _classed(key, title, values, edges, [style.format(e) for e in edges], _SEQUENTIAL)


def change_layer(key: str, title: str, changes: np.ndarray) -> Layer:
    """Price changes in round steps, with a class in the middle for those that barely change."""
    reach = np.quantile(np.abs(np.nan_to_num(changes)), 0.98)
    steps = next((steps for steps in _CHANGE_STEPS if reach < 1.5 * steps[-1]), _CHANGE_STEPS[-1])
    edges = np.array([*(-step for step in reversed(steps)), *steps])
    layer = _classed(key, title, changes, edges, [f"{edge:+.0%}" for edge in edges], _DIVERGING)
    return replace(layer, edges=tuple(edges.tolist()))


def _present_layers(model: Study) -> list[Layer]:
    """The zones in force, and how the proposal differs: in price, or failing that in zone."""
    present, changes = model.present, model.changes
    if present is None or changes is None:
        return []
    layers = [_present_zones(model, present)]
    if present.relativity is not None:
        change = changes["change"].to_numpy()
        return [*layers, change_layer("change", "Price change from the present", change)]
    numbers = present.numbers(model.risk)
    if set(numbers.tolist()) - {0} != set(model.zoning.numbers.tolist()):
        return layers  # steps between unlike scales mean nothing
    steps = np.where(present.listed >= 0, model.zoning.zone - numbers[present.zone], np.nan)
    edges = (-1.5, -0.5, 0.5, 1.5)
    classes = np.where(np.isnan(steps), -1, np.searchsorted(edges, steps))
    labels = ["down 2 or more", "down 1", "the same", "up 1", "up 2 or more"]
    colours = _ramp(_DIVERGING, np.linspace(0, 1, len(labels)))
    return [*layers, Layer("change", "Change of zone", classes, colours, labels, edges)]


def _present_zones(model: Study, present: Current) -> Layer:
    risk, listed = model.risk, present.listed >= 0
    prices = risk.relativity if present.relativity is None else present.relativity
    average = np.average(prices, weights=risk.premium)
    means = group_means(prices[listed], risk.premium[listed], present.zone[listed])
    if len(means) > MAX_ZONES:  # too many for a key, so they are coloured by price
        title = "Present relativity" if present.relativity is not None else "Present zones' risk"
        values = np.append(means / average, np.nan)[present.listed]
        return relativity_layer("present", f"{title}, averaging 1", values, spread_of(values))
    labels = [
        f"Zone {name}" if present.relativity is None else f"Zone {name}: {mean:.3f}"
        for name, mean in zip(present.names, means, strict=False)
    ]
    return Layer("present", "Present zones", present.listed, zone_colours(means / average), labels)


def zone_layer(model: Study) -> Layer:
    zones, decimals = model.zones, price_decimals(model)
    labels = [f"Zone {row.zone}: {row.relativity:.{decimals}f}" for row in zones.itertuples()]
    colours = zone_colours(zones["relativity"].to_numpy() * model.off_balance)
    title = "Zones" if model.present is None else "Proposed zones"
    return Layer("zones", title, model.zoning.position, colours, labels)


def study_layers(model: Study) -> list[Layer]:
    risk, targeted = model.risk, model.perils[0].surfaces.targeted if model.counted else ()
    raw = model.districts["raw_relativity"].to_numpy()
    spread = max(map(spread_of, (risk.relativity, risk.frequency, risk.severity)))
    smooth = {"frequency": risk.frequency, "severity": risk.severity}
    exposure = np.where(risk.exposure > 0, risk.exposure, np.nan)
    return [
        zone_layer(model),
        *_present_layers(model),
        relativity_layer("combined", "Combined relativity", risk.relativity, spread),
        *(relativity_layer(c, f"Smooth {c}", smooth[c], spread) for c in targeted),
        relativity_layer("raw", "Raw ratio, observed over predicted", raw, spread_of(raw)),
        amount_layer("exposure", "Exposure, in years", exposure, "{:,.10g}"),
        amount_layer(
            "uncertainty", "Uncertainty, 95% margin", Z95 * risk.standard_error * 100, "±{:g}%"
        ),
    ]


def share_layer(title: str, shares: np.ndarray) -> Layer:
    edges = np.array([0.3, 0.5, 0.7, 0.9])
    return _classed("share", title, shares, edges, [f"{edge:.0%}" for edge in edges], _SEQUENTIAL)
