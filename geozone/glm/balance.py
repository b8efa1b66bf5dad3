"""Setting a tariff's base rate so that it collects what the book cost."""

from collections.abc import Mapping

import numpy as np

from geozone.glm.base import BaseModel
from geozone.glm.fitting import GlmFit


def balanced(
    model: BaseModel,
    fits: Mapping[str, GlmFit],
    zone_factors: Mapping[str, np.ndarray],
    *,
    costs_too: bool,
) -> dict[str, GlmFit]:
    """``fits`` of the model's designs, with intercepts that give its observed claims.

    A Poisson GLM of every row does so by itself, but a negative binomial does not, nor a fit that
    left rows out. ``costs_too`` also spreads the cost of those rows back over the book.
    ``zone_factors`` has each row's factor for both components.
    """
    result, problems = dict(fits), model.problems
    # A zone that a refit cannot price has no claims, unless no zone has a price.
    frequency, severity = (np.nan_to_num(zone_factors[c]) for c in ("frequency", "severity"))
    if "frequency" in fits:
        claims = problems["frequency"].predict(fits["frequency"]) * frequency
        if claims.any():
            observed = problems["frequency"].response.sum()
            result["frequency"] = fits["frequency"].scaled(observed / claims.sum())
    else:
        claims = model.rows.pred_claims * frequency
    if costs_too and "severity" in fits and (claims * severity).any():
        problem = problems["severity"]
        predicted = np.average(problem.predict(fits["severity"]) * severity, weights=claims)
        observed = np.average(problem.response, weights=problem.weights)
        result["severity"] = fits["severity"].scaled(observed / predicted)
    return result
