"""Measures of predictions against experience, each on the data and on bootstrap resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

#: The Tweedie power of each component's deviance.
POWERS = {"frequency": 1.0, "severity": 2.0, "pure_premium": 1.5}
BAGS = 400
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def on_one_thread(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The matrices here are small, and on a busy machine threads only wait for each other."""

    @wraps(function)
    def limited(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with threadpool_limits(1, "blas"):
            return function(*args, **kwargs)

    return limited


def deal(unit: np.ndarray, hands: int, random: np.random.Generator) -> np.ndarray:
    """Each row's hand, when the units, which are whole numbers from 0, are dealt out at random."""
    present = np.bincount(unit) > 0
    hand = np.zeros(len(present), np.int16)
    hand[present] = random.permutation(int(present.sum())) % hands
    return hand[unit]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Rows lie in bags. Each line of ``counts`` says how often each bag is drawn.

    The first line is the data themselves. Independent units are dealt into a few hundred bags at
    random, which leaves the resampling distribution as it is and makes its cost independent of
    the number of rows. Measures that share a bootstrap are paired.

    The other lines fall into ``schemes`` equal runs, each a way of resampling. The least certain
    of them has the last word.
    """

    bag: np.ndarray
    counts: np.ndarray
    schemes: int = 1

    @classmethod
    def of(cls, unit: np.ndarray, resamples: int, random: np.random.Generator) -> "Bootstrap":
        bag = deal(unit, BAGS, random)
        size = int(bag.max()) + 1
        counts = random.multinomial(size, np.full(size, 1 / size), resamples)
        return cls(bag, np.vstack([np.ones(size), counts]))

    def take(self, chosen: np.ndarray) -> "Bootstrap":
        return replace(self, bag=self.bag[chosen])

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.counts @ np.bincount(self.bag, values, self.counts.shape[1])

    def interval(self, samples: np.ndarray) -> tuple[float, float, float]:
        """The value on the data, and the central 95% of the resamples."""
        runs = (run[np.isfinite(run)] for run in np.split(samples[1:], self.schemes))
        bounds = [np.quantile(run, [0.025, 0.975]) for run in runs if len(run)]
        if not bounds:
            return float(samples[0]), np.nan, np.nan
        return float(samples[0]), float(np.min(bounds)), float(np.max(bounds))

    def errors(self, values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """The standard error of each group's total."""
        size = self.counts.shape[1]
        cell = self.bag.astype(np.int64) * groups + group
        totals = self.counts[1:] @ np.bincount(cell, values, size * groups).reshape(size, groups)
        return np.max([run.std(axis=0) for run in np.split(totals, self.schemes)], axis=0)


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


def error_removed(
    gain: np.ndarray, outcome: Outcome, predicted: np.ndarray, power: float, draws: Bootstrap
) -> np.ndarray:
    """A fall in deviance as the error, in every price alike, whose removal would be worth it.

    Prices that are off by a small share e add e² sum(weight rate^(2 - power)) to the deviance.
    """
    size = draws.total(outcome.weight * (predicted / outcome.weight) ** (2 - power))
    share = ratio(gain, size).round(12)
    return np.sign(share) * np.sqrt(np.abs(share))


def score_levels(score: np.ndarray) -> np.ndarray:
    """Values in the order of the scores. Scores that differ only by rounding error tie."""
    return np.log(score).round(10)


def pairs_in_order(
    score: np.ndarray, upper: np.ndarray, lower: np.ndarray, draws: Bootstrap
) -> np.ndarray:
    """The sum of upper_i lower_j over pairs with score_i above score_j; a tie counts half."""
    some, size = np.flatnonzero(upper), draws.counts.shape[1]
    some = some[np.argsort(score_levels(score[some]), kind="stable")]
    levels, bags, mass = score_levels(score[some]), draws.bag[some].astype(np.intp), upper[some]
    order = np.argsort(draws.bag, kind="stable")
    between = np.zeros((size, size))
    for bag, rows in enumerate(np.split(order, draws.bag[order].searchsorted(np.arange(1, size)))):
        own, weight = score_levels(score[rows]), lower[rows] / 2
        # Half of each row is beaten from its own score on, and the other half from the next.
        steps = np.bincount(levels.searchsorted(own, "left"), weight, len(some) + 1)
        steps += np.bincount(levels.searchsorted(own, "right"), weight, len(some) + 1)
        between[:, bag] = np.bincount(bags, mass * np.cumsum(steps[:-1]), size)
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
