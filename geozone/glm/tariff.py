"""The whole tariff as a table: a base rate, and a factor for each level of each rating factor."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geozone.glm.fitting import GlmFit
from geozone.glm.levels import Levels
from geozone.glm.refit import Z95

BASE_RATE = "base rate"
#: How an engine finds a line. A model of format 1 lacks these columns.
_LOOKUP = ["lookup", "band_from", "band_to"]


def tariff_table(
    tables: Sequence[Levels],
    fits: Mapping[str, GlmFit],
    zones: pd.DataFrame,
    zone_columns: Mapping[str, np.ndarray] | None,
) -> pd.DataFrame:
    """``fits`` end in ``zone_columns`` or, where that is None, had the zones as an offset."""
    base = {"factor": [BASE_RATE], "level": "", "exposure": zones["exposure"].sum(), "lookup": ""}
    by_zone = {"level": zones["zone"].astype(str), "exposure": zones["exposure"], "lookup": "exact"}
    parts = [pd.DataFrame(base), *map(_lines, tables), pd.DataFrame(by_zone).assign(factor="zone")]
    table = pd.concat(parts, ignore_index=True)
    table = table.reindex(columns=["factor", "level", "exposure", "key", *_LOOKUP])
    total, total_variance = np.zeros((2, len(table)))
    for name in ("frequency", "severity"):
        effect, variance = np.zeros((2, len(table)))
        if name in fits:
            columns = (zone_columns or {}).get(name, np.zeros((len(zones), 0)))
            effect, variance = _effects(name, fits[name], tables, columns, zones["exposure"])
        if zone_columns is None:  # the exported table itself is the zone factor
            effect[-len(zones) :] = np.log(zones[f"{name}_relativity"])
        elif name not in fits:
            effect[-len(zones) :] = np.log(zones[f"refit_{name}"])
        total, total_variance = total + effect, total_variance + variance
        table = table.assign(**_interval(name, effect, variance))
    return table.assign(**_interval("relativity", total, total_variance), covers=" and ".join(fits))


def _lines(levels: Levels) -> pd.DataFrame:
    keys = levels.keys.to_dict("records")
    lines = pd.DataFrame(
        {
            "factor": ":".join(levels.rules),
            "level": [":".join(key.values()) for key in keys],
            "exposure": levels.exposure,
            "key": keys,
            "lookup": ":".join(levels.rules.values()),
        }
    )
    if len(levels.bands) == 1:
        ((name, bands),) = levels.bands.items()
        position = pd.Index(bands.labels).get_indexer(levels.keys[name])
        edges = np.array([np.nan, *bands.breaks, np.nan])
        lines["band_from"], lines["band_to"] = edges[position], edges[position + 1]
    return lines


def _effects(
    component: str,
    fit: GlmFit,
    tables: Sequence[Levels],
    zone_columns: np.ndarray,
    zone_exposure: pd.Series,
) -> np.ndarray:
    """The log factor of every line, and its variance.

    Each is a contrast of the coefficients with the table's line of most exposure, and the base
    rate stands at all of those lines.
    """
    size = len(fit.coefficients)
    blocks = [
        (levels.own[component], levels.values(component), levels.exposure) for levels in tables
    ]
    blocks.append(
        (np.arange(size - zone_columns.shape[1], size), zone_columns, zone_exposure.to_numpy())
    )

    def contrast(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        variance = np.einsum("ij,ij->i", values @ fit.covariance[np.ix_(columns, columns)], values)
        return np.array([values @ fit.coefficients[columns], variance.clip(0)])

    base, results = np.eye(1, size), []
    for columns, values, exposure in blocks:
        base[0, columns] = values[exposure.argmax()]
        results.append(contrast(columns, values - values[exposure.argmax()]))
    return np.hstack([contrast(np.arange(size), base), *results])


def _interval(name: str, effect: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    half = Z95 * np.sqrt(variance)
    half = np.where(half < 50, half, np.nan)
    return {
        name: np.exp(effect),
        f"{name}_lower": np.exp(effect - half),
        f"{name}_upper": np.exp(effect + half),
    }


def with_zone_prices(
    lines: pd.DataFrame | None, peril: str, before: pd.DataFrame, after: pd.DataFrame
) -> pd.DataFrame | None:
    """The lines with a peril's restricted tariff on new zone prices, at the same level."""
    if lines is None:
        return None
    own = (lines["tariff"] == "restricted") & (lines["peril"] == peril)
    if not own.any():
        return lines
    old_zones = lines.index[own][-len(before) :]
    zones = lines.loc[[old_zones[0]] * len(after)].assign(
        level=after["zone"].astype(str).to_numpy(), exposure=after["exposure"].to_numpy()
    )
    lines, (old, new) = lines.drop(old_zones), map(_average_prices, (before, after))
    for name, column in zip(("frequency", "severity", "relativity"), old, strict=True):
        values = [name, f"{name}_lower", f"{name}_upper"]
        zones[values] = after[[column] * 3].to_numpy()
        lines.loc[own.idxmax(), values] *= old[column] / new[column]
    return pd.concat([lines, zones]).sort_index(kind="stable", ignore_index=True)


def _average_prices(zones: pd.DataFrame) -> dict[str, float]:
    frequency = np.average(zones["frequency_relativity"], weights=zones["pred_claims"])
    total = np.average(zones["relativity"], weights=zones["pred_cost"].fillna(zones["pred_claims"]))
    return {
        "frequency_relativity": frequency,
        "severity_relativity": total / frequency,
        "relativity": total,
    }


def at_loss_ratio(tariff: pd.DataFrame, loss_ratio: float | None) -> pd.DataFrame:
    """The tariff with ``rate``: its factors, and the base rate grossed up to the loss ratio."""
    loading = np.where(tariff["factor"] == BASE_RATE, loss_ratio or 1.0, 1.0)
    table = tariff.drop(columns="key").assign(rate=tariff["relativity"] / loading)
    return table[sorted(table.columns, key=lambda name: name in _LOOKUP)]
