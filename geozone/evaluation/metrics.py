"""Measures of predictions against experience, each on the data and on bootstrap resamples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

#: The Tweedie power of each component's deviance.
POWERS = {"frequency": 1.0, "severity": 2.0, "pure_premium": 1.5}
_BAGS = 400


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Rows lie in bags. Each line of ``counts`` says how often each bag is drawn.

    The first line is the data themselves. Independent units are dealt into a few hundred bags at
    random, which leaves the resampling distribution as it is and makes its cost independent of
    the number of rows. Measures that share a bootstrap are paired.
    """

    bag: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, unit: np.ndarray, resamples: int, random: np.random.Generator) -> "Bootstrap":
        units, position = np.unique(unit, return_inverse=True)
        size = min(len(units), _BAGS)
        counts = random.multinomial(size, np.full(size, 1 / size), resamples)
        return cls(
            (random.permutation(len(units)) % size)[position], np.vstack([np.ones(size), counts])
        )

    def take(self, chosen: np.ndarray) -> "Bootstrap":
        return Bootstrap(self.bag[chosen], self.counts)

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.counts @ np.bincount(self.bag, values, self.counts.shape[1])


def interval(samples: np.ndarray) -> tuple[float, float, float]:
    """The value on the data, and the central 95% of the resamples."""
    drawn = samples[1:][np.isfinite(samples[1:])]
    lower, upper = np.quantile(drawn, [0.025, 0.975]) if len(drawn) else (np.nan, np.nan)
    return float(samples[0]), float(lower), float(upper)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom != 0, bottom, np.nan)


class Outcome(NamedTuple):
    """Totals by row: ``observed`` claims or cost, over a ``weight`` of exposure or claims."""

    observed: np.ndarray
    weight: np.ndarray


def deviance(
    outcome: Outcome,
    predicted: np.ndarray,
    power: float,
    draws: Bootstrap,
    *,
    rescale: bool = False,
) -> np.ndarray:
    """The deviance of predicted totals; with ``rescale``, after matching the observed total."""
    observed, weight = outcome
    actual, rate = observed / weight, predicted / weight
    scale = ratio(draws.total(observed), draws.total(predicted)) if rescale else np.ones(1)
    scale = np.where(scale > 0, scale, np.nan)
    if power == 1:
        fixed = draws.total(special.xlogy(observed, actual / rate) - observed)
        return 2 * (fixed - np.log(scale) * draws.total(observed) + scale * draws.total(predicted))
    if power == 2:
        # A nil claim's deviance is infinite by a term that no model affects, so that is left out.
        anchor = np.where(actual > 0, actual, observed.sum() / weight.sum())
        fixed = draws.total(weight * (np.log(rate / anchor) - 1))
        return 2 * (
            fixed + draws.total(observed / rate) / scale + np.log(scale) * draws.total(weight)
        )
    low, high = 1 - power, 2 - power
    return 2 * (
        draws.total(weight * actual**high) / (low * high)
        - scale**low * draws.total(observed * rate**low) / low
        + scale**high * draws.total(weight * rate**high) / high
    )


def deviance_r2(
    outcome: Outcome, predicted: np.ndarray, power: float, draws: Bootstrap
) -> np.ndarray:
    """The share of a constant rate's deviance that is explained, both scaled to the total."""
    model, null = (
        deviance(outcome, p, power, draws, rescale=True) for p in (predicted, outcome.weight)
    )
    return 1 - ratio(model, null)


def pairs_in_order(
    score: np.ndarray, upper: np.ndarray, lower: np.ndarray, draws: Bootstrap
) -> np.ndarray:
    """The sum of upper_i lower_j over pairs with score_i above score_j; a tie counts half."""
    rank = np.unique(np.log(score).round(10), return_inverse=True)[1]
    some, size = np.flatnonzero(upper), draws.counts.shape[1]
    levels, level = np.unique(rank[some], return_inverse=True)
    # Each row of ``lower`` is beaten from one level on, and from the next on if it ties.
    first, second = (levels.searchsorted(rank, side) for side in ("left", "right"))
    order = np.argsort(draws.bag, kind="stable")
    between, bags, mass = np.zeros((size, size)), draws.bag[some], upper[some]
    for bag, rows in enumerate(np.split(order, draws.bag[order].searchsorted(np.arange(1, size)))):
        steps = sum(np.bincount(at[rows], lower[rows], len(levels) + 1) for at in (first, second))
        between[:, bag] = np.bincount(bags, mass * np.cumsum(steps)[level] / 2, size)
    return np.einsum("ij,ij->i", draws.counts @ between, draws.counts)


def gini(outcome: Outcome, predicted: np.ndarray, draws: Bootstrap) -> np.ndarray:
    """Twice the area between the gains curve and the diagonal."""
    observed, weight = outcome
    ordered = pairs_in_order(predicted / weight, observed, weight, draws)
    return 2 * ratio(ordered, draws.total(observed) * draws.total(weight)) - 1


def mann_whitney(
    claims: np.ndarray, predicted: np.ndarray, draws: Bootstrap
) -> tuple[np.ndarray, np.ndarray]:
    """U for rows with a claim against rows without, and U as a share of all such pairs."""
    with_claim = (claims > 0).astype(float)
    u = pairs_in_order(predicted, with_claim, 1 - with_claim, draws)
    return u, ratio(u, draws.total(with_claim) * draws.total(1 - with_claim))
