"""Policies from scikit-learn's ``X``, ``y`` and ``sample_weight``."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geozone.messages import InputError
from geozone.portfolio.options import PolicyOptions
from geozone.tables.table import FrameTable

#: Whole weights that average more than this are days or amounts, not repeats.
_MOST_REPEATS = 100


@dataclass(frozen=True, eq=False)
class Training:
    """One row of ``policies`` for each of ``X``, and how many times it counts."""

    policies: pd.DataFrame
    repeats: np.ndarray
    has_claim: np.ndarray

    def take(self, rows: np.ndarray) -> pd.DataFrame:
        return self.policies.iloc[np.repeat(rows, self.repeats[rows])]


def column_of(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows.iloc[:, FrameTable(rows, "X").require(name)]


def _numbers_in(rows: pd.DataFrame, name: str) -> np.ndarray | None:
    found = FrameTable(rows, "X").find(name)
    if found is None:
        return None
    return pd.to_numeric(rows.iloc[:, found], errors="coerce").to_numpy(float, na_value=np.nan)


def _one_per_row(values: ArrayLike, name: str, rows: int) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if (
        numbers.shape not in ((rows,), (rows, 1))
        or not (np.isfinite(numbers) & (numbers >= 0)).all()
    ):
        raise InputError(f"{name} needs one number, not negative, for each of the {rows:,} rows.")
    return numbers.ravel()


def training_rows(
    rows: pd.DataFrame,
    y: ArrayLike | None,
    sample_weight: ArrayLike | None,
    y_is: str,
    options: PolicyOptions,
) -> Training:
    """``y`` gives the claims only if the rows have none."""
    if y_is not in ("claims", "frequency"):
        raise InputError(f"y_is cannot be {y_is!r}. Use 'claims' or 'frequency'.")
    exposure_name, claims_name = options.exposure or "exposure", options.claims or "claims"
    exposure, claims = _numbers_in(rows, exposure_name), _numbers_in(rows, claims_name)
    repeats = np.ones(len(rows), int)
    if sample_weight is not None:
        weights = _one_per_row(sample_weight, "sample_weight", len(rows))
        if exposure is None and y_is == "frequency":
            exposure, rows = weights, rows.assign(**{exposure_name: weights})
        elif exposure is None or not np.allclose(
            weights * exposure.sum(), exposure * weights.sum()
        ):
            repeats = _repeats(weights)
    if claims is None and y is not None:
        claims = _one_per_row(y, "y", len(rows))
        if options.premium is None:  # a book without counts is zoned on its cost
            claims = _counts(claims, y_is, exposure, exposure_name)
            rows = rows.assign(**{claims_name: claims})
    return Training(rows, repeats, np.zeros(len(rows), bool) if claims is None else claims > 0)


def _repeats(weights: np.ndarray) -> np.ndarray:
    if np.ptp(weights) == 0 and weights[0] % 1:  # equal weights favour no row
        return np.ones(len(weights), int)
    if (weights % 1).any() or not 0 < weights.mean() <= _MOST_REPEATS:
        raise InputError(
            "sample_weight is neither the exposure nor a whole number of times that each row "
            "counts. Put the time at risk in the exposure column, and pass that or no weights."
        )
    return weights.astype(int)


def _counts(y: np.ndarray, y_is: str, exposure: np.ndarray | None, name: str) -> np.ndarray:
    if y_is == "frequency":
        if exposure is None:
            raise InputError(
                f"y is a frequency, so X needs the column {name!r}. Add it, name another in "
                "options['exposure'], or pass the exposure as sample_weight."
            )
        return np.round(y * exposure, 9)
    if not np.allclose(y, y.round()):
        raise InputError(
            "y does not hold whole claim counts. If it is per year, set y_is='frequency'."
        )
    return y.round()
