"""Refitting every coefficient with the zone factor."""

import numpy as np
import pandas as pd

from geozone.glm.base import Problem
from geozone.glm.fitting import GlmFit
from geozone.glm.refit import Z95, Refit, centred_errors


def coefficient_table(model: str, names: list[str], fit: GlmFit) -> pd.DataFrame:
    estimate = np.where(fit.aliased, np.nan, fit.coefficients)
    error = np.where(fit.aliased, np.nan, np.sqrt(fit.covariance.diagonal().clip(0)))
    table = {"model": model, "term": names, "estimate": estimate, "std_error": error}
    return pd.DataFrame(table | {"lower": estimate - Z95 * error, "upper": estimate + Z95 * error})


def refit_in_full(
    problem: Problem, without: GlmFit, zone: np.ndarray, numbers: np.ndarray, inflation: float = 1.0
) -> tuple[Refit, GlmFit, np.ndarray]:
    """``zone`` is each row's position in ``numbers``; ``without`` is the fit without zones.

    The claims vary ``inflation`` times as much as the GLM assumes.
    Also returns the whole fit, and each zone's row in the zone columns of its design.
    """
    count, rating = len(numbers), len(problem.design.names)
    observed = np.bincount(zone[problem.used], problem.weights * problem.response, count)
    # The reference must be a zone with claims, so the first of those changes places with zone 1.
    order = np.arange(count)
    reference = int((observed > 0).argmax())
    order[[0, reference]] = reference, 0
    fit = problem.fit(start=without, zone=order[zone]).widened(inflation)
    present = len(fit.coefficients) - rating + 1
    effect, covariance = np.full(count, np.nan), np.zeros((count, count))
    effect[:present] = np.append(0, np.where(fit.aliased, np.nan, fit.coefficients)[rating:])
    covariance[1:present, 1:present] = fit.covariance[rating:, rating:]
    effect, covariance = (
        np.where(observed > 0, effect[order], np.nan),
        covariance[np.ix_(order, order)],
    )
    known = np.isfinite(effect)
    if (observed[~known] > 0).any():  # the rating factors fix some zones, so no contrast is safe
        effect[:] = np.nan
    error = np.where(np.isfinite(effect), centred_errors(covariance, observed * known), np.nan)
    names = list(problem.design.names)
    zones = [f"zone[{number}]" for number in numbers[order][1:present]]
    tables = (
        coefficient_table("base", names, without.widened(inflation)),
        coefficient_table("refit", names + zones, fit),
    )
    refit = Refit(
        effect,
        error,
        fit.deviance - without.deviance,
        fit.dispersion,
        int((~fit.aliased[rating:]).sum()),
        len(problem.used),
        pd.concat(tables, ignore_index=True),
    )
    return (
        refit,
        fit,
        np.where(np.isfinite(effect)[:, None], np.eye(count)[order, 1:present], np.nan),
    )
