"""The one fitting engine: a Gaussian prior on log relativities, by Laplace's approximation.

A prior is a function from the likelihood's curvature W to the posterior covariance
S = (K^-1 + W)^-1, where K is the prior covariance. Priors are built by wrapping one another.
Every one leaves the overall level free, which makes the marginal likelihood a restricted one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geozone.smoothing.experience import Experience

_LARGEST_STEP = 2.0
_STRIP = 64


@dataclass(frozen=True)
class Covariance:
    times: Callable[[np.ndarray], np.ndarray]
    diagonal: Callable[[], np.ndarray]
    #: log |I + K W|, in which the free level counts as log sum(W).
    log_determinant: float


Prior = Callable[[np.ndarray], Covariance]


def flat(weights: np.ndarray) -> Covariance:
    """One level for the whole map."""
    total = weights.sum()
    return Covariance(
        lambda vector: np.full(len(weights), vector.sum() / total),
        lambda: np.full(len(weights), 1 / total),
        float(np.log(total)),
    )


def with_own_effects(inner: Prior, variance: float) -> Prior:
    """Add an independent effect for each district."""

    def prior(weights: np.ndarray) -> Covariance:
        share = 1 / (1 + variance * weights)  # 1 less the district's credibility
        shared = inner(weights * share)
        return Covariance(
            lambda vector: share * (shared.times(share * vector) + variance * vector),
            lambda: share**2 * shared.diagonal() + variance * share,
            shared.log_determinant - float(np.log(share).sum()),
        )

    return prior


def with_columns(inner: Prior, columns: np.ndarray) -> Prior:
    """Add a regression on ``columns``, whose coefficients are standard normal."""
    if not columns.shape[1]:
        return inner

    def prior(weights: np.ndarray) -> Covariance:
        rest = inner(weights)
        left = unexplained(rest, weights, columns)
        precision = weighted_products(columns, weights, left) + np.eye(columns.shape[1])
        inverse = np.linalg.inv(precision)
        return Covariance(
            lambda vector: rest.times(vector) + left @ (inverse @ (vector @ left)),
            lambda: rest.diagonal() + np.einsum("ij,ij->i", left @ inverse, left),
            rest.log_determinant + np.linalg.slogdet(precision)[1],
        )

    return prior


def weighted_products(columns: np.ndarray, weights: np.ndarray, left: np.ndarray) -> np.ndarray:
    """columns' W left, where ``left`` is `unexplained`. It is symmetric, so half is worked out."""
    products = np.zeros((columns.shape[1], columns.shape[1]))
    for start in range(0, len(products), _STRIP):
        strip = slice(start, start + _STRIP)
        products[strip, start:] = (columns[:, strip].T * weights) @ left[:, start:]
    return np.triu(products) + np.triu(products, 1).T


def unexplained(covariance: Covariance, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What is left of each column after smoothing it."""
    left = np.empty(columns.shape, order="F")
    for i, column in enumerate(columns.T):
        np.subtract(column, covariance.times(weights * column), out=left[:, i])
    return left


@dataclass(frozen=True, eq=False)
class Posterior:
    effect: np.ndarray
    weights: np.ndarray
    #: The slope of the log likelihood at ``effect``.
    slope: np.ndarray
    covariance: Covariance
    #: The log restricted marginal likelihood, less that of a flat map.
    evidence: float


def posterior(prior: Prior, experience: Experience, start: np.ndarray | None = None) -> Posterior:
    """The most probable surface, by Newton's method with step halving.

    A factorisation costs far more than a solve, so one is reused while it still converges well.
    """
    effect = np.zeros(len(experience.ratio))
    pull = np.zeros_like(effect)  # K^-1 effect, so that the penalty is effect . pull / 2
    weights = experience.derivatives(effect if start is None else start)[1]
    covariance = prior(weights)
    if start is not None:
        target = weights * start + experience.derivatives(start)[0]
        guess = covariance.times(target)
        if np.abs(guess - start).max() < _LARGEST_STEP:
            effect, pull = guess, target - weights * guess
    height = experience.log_likelihood(effect) - effect @ pull / 2
    last = np.inf
    for _ in range(200):
        slope, curvature = experience.derivatives(effect)
        step = covariance.times(slope - pull)
        size = np.abs(step).max()
        if size > 0.5 * last or size > 0.5:
            weights, covariance = curvature, prior(curvature)
            step = covariance.times(slope - pull)
            size = np.abs(step).max()
        pull_step, last = slope - pull - weights * step, size
        # Districts without a claim can lie far below the rest, where a long step does no harm.
        allowed = np.maximum(_LARGEST_STEP, -effect / 2)
        length = 1 / max(1.0, (np.abs(step) / allowed).max())
        while True:
            moved, pulled = effect + length * step, pull + length * pull_step
            reached = experience.log_likelihood(moved) - moved @ pulled / 2
            if reached >= height - 1e-9 * (1 + abs(height)) or length < 1e-6:
                break
            length /= 2
        effect, pull, height = moved, pulled, reached
        if size < 1e-5:
            break
    else:
        raise ArithmeticError("The smoother did not converge. Please report this as a fault.")
    slope, weights = experience.derivatives(effect)
    covariance = prior(weights)
    complexity = (covariance.log_determinant - np.log(experience.information.sum())) / 2
    return Posterior(effect, weights, slope, covariance, float(height - complexity))
