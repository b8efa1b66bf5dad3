"""The numbers behind the gains and lift charts."""

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import Outcome, ratio, score_levels


def cumulative(
    score: np.ndarray, weight: np.ndarray, values: np.ndarray, points: int
) -> np.ndarray:
    """``values`` summed from the lowest score up, at equal steps of weight."""
    score = score_levels(score)
    order = score.argsort()
    score.sort()
    ends = np.append(score[1:] != score[:-1], True)  # tied rows make one straight piece
    del score
    mass = np.append(0, weight[order].cumsum()[ends])
    total = np.append(0, values[order].cumsum()[ends])
    return np.interp(np.linspace(0, mass[-1], points + 1), mass, total)


def gains(outcome: Outcome, models: dict[str, np.ndarray]) -> pd.DataFrame:
    """The share of claims or cost in the riskiest share of exposure."""
    observed, weight = outcome
    curves = {
        m: cumulative(weight / p, weight, observed, 100) / observed.sum() for m, p in models.items()
    }
    return pd.DataFrame({"share": np.linspace(0, 1, 101), **curves})


def lift(outcome: Outcome, score: np.ndarray, models: dict[str, np.ndarray]) -> pd.DataFrame:
    """Actual and predicted rates, against their means, in ten bins of equal weight by ``score``."""
    columns = {"actual": outcome.observed, **models}
    binned = {n: np.diff(cumulative(score, outcome.weight, v, 10)) for n, v in columns.items()}
    return pd.DataFrame(
        {"bin": np.arange(1, 11), **{n: ratio(v, v.mean()) for n, v in binned.items()}}
    )
