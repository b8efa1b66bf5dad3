"""The relativities of the zones."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geozone.glm.refit import Z95, Refit
from geozone.messages import InputError, listing, warn
from geozone.settings.names import Base
from geozone.smoothing.stage import experience_of, hidden_by_cap, unsmoothed_variance
from geozone.zoning.bands import group_means
from geozone.zoning.perils import Peril
from geozone.zoning.stage import Zoning

RELATIVITIES = ["frequency_relativity", "severity_relativity", "relativity"]
DISORDER = "has a lower relativity than the zone"
Refits = Mapping[str, Refit]
#: Each estimate's columns: frequency, severity, and their product with its interval.
_SMOOTHED_OR_REFIT = (
    [*RELATIVITIES, "lower", "upper"],
    [f"refit_{name}" for name in ("frequency", "severity", "relativity", "lower", "upper")],
)


class Prices(NamedTuple):
    """Tables in the columns of ``zones.csv``: for all perils together, and for each."""

    zones: pd.DataFrame
    perils: tuple[pd.DataFrame, ...]


def _smoothed(peril: Peril, position: np.ndarray) -> np.ndarray:
    """Frequency, severity and standard error by zone, from the means of the surfaces."""
    frequency, severity = peril.smooth()
    premium = peril.totals.premium
    premium = np.where(np.bincount(position, premium)[position] > 0, premium, 1.0)
    by_zone = (
        group_means(frequency, premium, position),
        group_means(severity, premium * frequency, position),
    )
    variance = np.zeros(position.max() + 1)
    for component, surface in peril.surfaces.targeted.items():
        weights = experience_of(peril.totals, component).weights(surface.effect)
        own = surface.band_share * unsmoothed_variance(weights, position)
        own += group_means(hidden_by_cap(component, surface, peril.totals), weights, position) ** 2
        # A zone with few claims is still known as well as its average district.
        average = group_means(np.sqrt(surface.variance), weights, position) ** 2
        variance += np.minimum(own, average).clip(0)
    prices = _balanced(peril, position, *by_zone, np.sqrt(variance))
    if peril.surfaces.severity.is_flat:  # the balance of premium is then frequency's to keep
        prices[0], prices[1] = prices[0] * prices[1], 1.0
    return prices


def _refitted(peril: Peril, position: np.ndarray, refits: Refits) -> np.ndarray:
    zeros = np.zeros(position.max() + 1)
    effects = [refits[c].effect if c in refits else zeros for c in ("frequency", "severity")]
    error = np.sqrt(sum(refit.error**2 for refit in refits.values()))
    return _balanced(peril, position, np.exp(effects[0]), np.exp(effects[1]), error)


def _balanced(
    peril: Peril,
    position: np.ndarray,
    frequency: np.ndarray,
    severity: np.ndarray,
    error: np.ndarray,
) -> np.ndarray:
    first = np.unique(position, return_index=True)[1]
    frequency, severity = peril.balanced(frequency[position], severity[position])
    return np.array([frequency[first], severity[first], error])


def peril_shares(premiums: np.ndarray) -> np.ndarray:
    """Each peril's share of the premium in each column. One without premium takes the book's."""
    premiums = np.where(premiums.sum(axis=0) > 0, premiums, premiums.sum(axis=1, keepdims=True))
    return premiums / premiums.sum(axis=0)


def _combined(parts: list[np.ndarray], premiums: np.ndarray) -> np.ndarray:
    """Perils' relativities weighted by their expected cost in each zone."""
    frequencies, severities, errors = np.array(parts).transpose(1, 0, 2)
    shares = peril_shares(premiums)

    def total(values: np.ndarray) -> np.ndarray:
        return np.where(shares > 0, values, 0).sum(axis=0)

    costs = shares * frequencies * severities
    frequency, relativity = total(shares * frequencies), total(costs)
    severity = severities[0] if len(parts) == 1 else relativity / frequency
    return np.array([frequency, severity, np.sqrt(total((costs * errors) ** 2)) / relativity])


def price_zones(
    perils: Sequence[Peril],
    zoning: Zoning,
    refits: Sequence[Refits],
    relativities: str = "smoothed",
    base: Base = "average",
) -> pd.DataFrame:
    """One row per zone, in the columns of ``zones.csv``."""
    position, numbers = zoning.position, zoning.numbers

    def by_zone(column: str) -> np.ndarray:
        return np.sum([np.bincount(position, p.totals.shown(column)) for p in perils], axis=0)

    premiums = np.array([np.bincount(position, peril.totals.premium) for peril in perils])
    smoothed = _combined([_smoothed(peril, position) for peril in perils], premiums)
    refitted = _combined(
        [_refitted(peril, position, own) for peril, own in zip(perils, refits, strict=True)],
        premiums,
    )
    exported = refitted if relativities == "refit" else smoothed
    if not np.isfinite(exported[:2]).all():
        raise InputError(
            f"The refit cannot price zone {listing(numbers[~np.isfinite(exported[:2]).all(0)])}: "
            "it has no claims, or a rating factor already fixes it. Use --relativities smoothed, "
            "or fewer --zones."
        )
    exposure = np.bincount(position, perils[0].totals.exposure)
    relativity, refit = exported[0] * exported[1], refitted[0] * refitted[1]
    zones = pd.DataFrame(
        {
            "zone": numbers,
            "districts": np.bincount(position),
            "exposure": exposure,
            "claims": by_zone("claims"),
            "cost": by_zone("cost"),
            **dict(zip(RELATIVITIES, (*exported[:2], relativity), strict=True)),
            "refit_frequency": refitted[0],
            "refit_severity": refitted[1],
            "refit_relativity": refit,
            "lower": relativity * np.exp(-Z95 * exported[2]),
            "upper": relativity * np.exp(Z95 * exported[2]),
            "refit_lower": refit * np.exp(-Z95 * refitted[2]),
            "refit_upper": refit * np.exp(Z95 * refitted[2]),
            "exposure_share": exposure / exposure.sum(),
            "pred_claims": by_zone("pred_claims"),
            "pred_cost": by_zone("pred_cost"),
        }
    )
    return _divided(zones, zones, base_row(zones, base))


def price_perils(
    perils: Sequence[Peril], zoning: Zoning, refits: Sequence[Refits], relativities: str
) -> Prices:
    """The indicated prices, each table averaging 1."""
    zones = price_zones(perils, zoning, refits, relativities)
    if len(perils) == 1:
        return Prices(zones, (zones,))
    own = (
        price_zones([peril], zoning, [refit], relativities)
        for peril, refit in zip(perils, refits, strict=True)
    )
    return Prices(zones, tuple(own))


def base_row(zones: pd.DataFrame, base: Base) -> int | None:
    """The row of the zone that has relativity 1, or None if the average has."""
    if base == "average":
        return None
    if base == "largest":
        return int(zones["exposure"].argmax())
    if base not in zones["zone"].tolist():
        raise InputError(
            f"--base {base} is not a zone. The zones are {listing(zones['zone'], 50)}."
        )
    return int((zones["zone"] == base).argmax())


def rebased(prices: Prices, base: Base) -> Prices:
    """Prices that average 1, put on another base.

    Every peril is divided by the base zone's relativity for all perils together, so that one
    off-balance factor keeps the total of each.
    """
    row = base_row(prices.zones, base)
    zones, *own = (_divided(table, prices.zones, row) for table in (prices.zones, *prices.perils))
    return Prices(zones, tuple(own))


def _divided(table: pd.DataFrame, divisors: pd.DataFrame, row: int | None) -> pd.DataFrame:
    if row is None:
        return table
    table = table.copy()
    for frequency, severity, *combined in _SMOOTHED_OR_REFIT:
        level, total = divisors[frequency].iat[row], divisors[combined[0]].iat[row]
        if (table[severity].dropna() == 1).all():  # a flat component stays at 1
            level = total
        table[frequency] /= level
        table[severity] /= total / level
        table[combined] /= total
    return table


def warn_of_disorder(zones: pd.DataFrame, order: Sequence[int] | None = None) -> None:
    """``order`` lists the zones from the cheapest, where their numbers do not say it."""
    numbers = zones["zone"].tolist()
    order = numbers if order is None else [number for number in order if number in numbers]
    prices = zones.set_index("zone")["relativity"][order]
    if len(falls := prices.index[prices.diff() < -1e-9]):
        before = "numbered before it" if order == numbers else "next below it in the present table"
        warn(f"Zone {listing(falls)} {DISORDER} {before}.")
