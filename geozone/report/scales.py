"""The map's layers and their colours, shared by the page and the pictures."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geozone.glm.refit import Z95
from geozone.study.result import Study

NO_VALUE = "#c9ccd1"
#: Fewer predicted claims than this make a district thin.
THIN_CLAIMS = 5
# Blue to red through near-white, which stays apart under the common kinds of colour blindness.
_DIVERGING = ("#1c4f8f", "#4d8fc6", "#a6cbe3", "#f3f0e8", "#f6bd92", "#dd6f48", "#9c1c24")
_SEQUENTIAL = ("#f5f2f8", "#b7b0d8", "#7465ae", "#35206b")


@dataclass(frozen=True, eq=False)
class Layer:
    """``classes`` gives each district's position in ``colours`` and ``labels``; -1 for none."""

    key: str
    title: str
    classes: np.ndarray
    colours: list[str]
    labels: list[str]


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


def study_layers(model: Study) -> list[Layer]:
    risk, zones, targeted = model.risk, model.zones, model.perils[0].surfaces.targeted
    raw = model.districts["raw_relativity"].to_numpy()
    spread = max(map(spread_of, (risk.relativity, risk.frequency, risk.severity)))
    labels = [f"Zone {z}: {r:.3f}" for z, r in zip(zones["zone"], zones["relativity"], strict=True)]
    colours = zone_colours(zones["relativity"].to_numpy() * model.off_balance)
    smooth = {"frequency": risk.frequency, "severity": risk.severity}
    exposure = np.where(risk.exposure > 0, risk.exposure, np.nan)
    return [
        Layer("zones", "Zones", model.zoning.position, colours, labels),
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
