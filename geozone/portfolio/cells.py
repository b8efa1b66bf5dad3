"""Sums by district, period and account."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

KEYS = ["district", "period", "account"]


@dataclass(frozen=True, eq=False)
class Cells:
    """Long tables whose ``KEYS`` are positions; an account of -1 stands for all the small ones.

    ``sums`` has exposure, claims, cost and predictions. ``sizes`` sorts the rows with a cost into
    narrow bands of cost over predicted mean cost, so that any cap can be applied to them later:
    it has their ``rows``, ``claims``, the ``total`` of that ratio and its ``squares``.
    """

    sums: pd.DataFrame
    sizes: pd.DataFrame
    districts: int
    periods: tuple[str, ...]
    accounts: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return max(len(self.periods), 1), self.districts

    def grid(self, table: pd.DataFrame, values: np.ndarray | pd.Series) -> np.ndarray:
        """``values``, one for each row of ``table``, summed by period and district."""
        shape = self.shape
        cell = table["period"].to_numpy() * self.districts + table["district"].to_numpy()
        return np.bincount(cell, values, shape[0] * shape[1]).astype(float).reshape(shape)


@dataclass(frozen=True, eq=False)
class ByPeriod:
    """Experience as observed, with a row for each period and a column for each district.

    The arrays are rounded, since a model stores them. Those of cost are 0 without costs.
    """

    names: tuple[str, ...]
    claims: np.ndarray
    pred_claims: np.ndarray
    cost: np.ndarray
    costed_claims: np.ndarray
    #: Capped cost over predicted mean cost, summed.
    relative_cost: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> "ByPeriod":
        columns = ("rated_claims", "pred_claims", "cost", "costed_claims", "robust")
        grids = [cells.grid(cells.sums, cells.sums[column]) for column in columns]
        return cls(cells.periods, *(_to_five_digits(grid) for grid in grids))


def _to_five_digits(values: np.ndarray) -> np.ndarray:
    """Rounded to five digits or to a whole number, whichever keeps more."""
    decimals = (4 - np.floor(np.log10(np.abs(values).clip(1e-12)))).clip(0)
    return (values * 10**decimals).round() / 10**decimals
