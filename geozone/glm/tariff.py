"""The whole tariff as a table: a base rate, and a factor for each level of each rating factor."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geozone.glm.design import Design
from geozone.glm.fitting import GlmFit
from geozone.glm.lookup import level_name
from geozone.glm.refit import Z95
from geozone.messages import warn
from geozone.portfolio.rows import Rows

#: A factor with more distinct values than this is tabulated at quantiles.
MOST_LEVELS = 2000
BASE_RATE = "base rate"


def _groups(designs: Mapping[str, Design]) -> list[list[str]]:
    """Rating factors that share a term must share a table."""
    groups: list[frozenset[str]] = []
    for factors in (f for design in designs.values() for f in design.factors if f):
        touching = [group for group in groups if group & factors]
        if touching != [factors]:
            groups = [g for g in groups if g not in touching] + [factors.union(*touching)]
    return [sorted(group) for group in groups]


def _levels(rows: Rows, group: list[str]) -> pd.DataFrame:
    """Each level's name, its exposure, and a row that has it."""
    code = rows.factors.groupby(group, observed=True).ngroup().to_numpy()
    first, exposure = np.unique(code, return_index=True)[1], np.bincount(code, rows.at_risk)
    if len(first) > MOST_LEVELS and any(rows.factors[name].dtype == float for name in group):
        warn(
            f"{' and '.join(group)} takes {len(first):,} values, so the tariff lists it at "
            "percentiles. Interpolate between them, or band it in the formula."
        )
        share = exposure.cumsum() / exposure.sum()
        kept = np.unique(share.searchsorted(np.linspace(0, 1 - 1e-12, 101)))
        first, exposure = first[kept], np.diff(exposure.cumsum()[kept], prepend=0)
    parts = [
        [level_name(value) for value in values]
        for values in rows.factors[group].iloc[first].itertuples(index=False)
    ]
    keys = [dict(zip(group, values, strict=True)) for values in parts]
    names = [":".join(values) for values in parts]
    return pd.DataFrame({"level": names, "exposure": exposure, "key": keys, "row": first})


def tariff_table(
    rows: Rows,
    designs: Mapping[str, Design],
    fits: Mapping[str, GlmFit],
    zones: pd.DataFrame,
    zone_columns: Mapping[str, np.ndarray] | None,
) -> pd.DataFrame:
    """``fits`` end in ``zone_columns`` or, where that is None, had the zones as an offset."""
    # Each line is a contrast of the coefficients, plus a known log factor for a restricted zone.
    lines: list[pd.DataFrame] = []
    contrasts: dict[str, list[np.ndarray]] = {name: [] for name in fits}
    base = {name: np.eye(1, len(fit.coefficients))[0] for name, fit in fits.items()}
    for group in _groups(designs):
        levels = _levels(rows, group)
        lines.append(levels[["level", "exposure", "key"]].assign(factor=":".join(group)))
        for name, design in designs.items():
            own = np.flatnonzero([bool(f) and f <= set(group) for f in design.factors])
            values = np.zeros((len(levels), len(base[name])))
            values[:, own] = design.matrix[levels["row"].to_numpy(), :].toarray()[:, own]
            reference = values[levels["exposure"].argmax()].copy()
            base[name] += reference
            contrasts[name].append(values - reference)
    largest = int(zones["exposure"].argmax())
    lines.append(
        pd.DataFrame(
            {"factor": "zone", "level": zones["zone"].astype(str), "exposure": zones["exposure"]}
        )
    )
    lines.insert(
        0, pd.DataFrame({"factor": [BASE_RATE], "level": "", "exposure": rows.at_risk.sum()})
    )
    table = pd.concat(lines, ignore_index=True).reindex(
        columns=["factor", "level", "exposure", "key"]
    )
    total, total_variance = np.zeros((2, len(table)))
    for name in ("frequency", "severity"):
        effect, variance = np.zeros((2, len(table)))
        if name in fits:
            fit, rating = fits[name], len(designs[name].names)
            values = np.zeros((len(zones), len(base[name])))
            if zone_columns and name in zone_columns:
                values[:, rating:] = zone_columns[name]
            contrast = np.vstack(
                [base[name] + values[largest], *contrasts[name], values - values[largest]]
            )
            effect = contrast @ fit.coefficients
            variance = np.einsum("ij,ij->i", contrast @ fit.covariance, contrast).clip(0)
        if zone_columns is None:  # the exported table itself is the zone factor
            effect[-len(zones) :] = np.log(zones[f"{name}_relativity"])
        elif name not in fits:
            effect[-len(zones) :] = np.log(zones[f"refit_{name}"])
        total, total_variance = total + effect, total_variance + variance
        table = table.assign(**_interval(name, effect, variance))
    return table.assign(**_interval("relativity", total, total_variance), covers=" and ".join(fits))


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
    return tariff.drop(columns="key").assign(rate=tariff["relativity"] / loading)
