"""Large losses: where claims are cut."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from geozone.portfolio.portfolio import Portfolio

#: Rows that say something about severity.
COSTED = "claims > 0 AND cost IS NOT NULL AND pred_mean_cost > 0"
AUTO_QUANTILE = 0.99
#: The automatic cap is never below this multiple of the usual claim, so that it spares light
#: tails and rows that are already averages of many claims.
AUTO_FLOOR = 4.0
_ALWAYS_CUT = 3


@dataclass(frozen=True, eq=False)
class KeptShare:
    """The share of expected cost that a cap leaves, as a broken line in the log of a unit of size.

    A cap takes more from a dear risk than from a cheap one, so a capped cost must be compared
    with a capped prediction. The share comes from the book's own spread of cost over the unit.
    """

    log_units: np.ndarray
    shares: np.ndarray

    @classmethod
    def under(cls, limit: float, sizes: pd.DataFrame) -> "KeptShare":
        """``sizes`` is a `histogram` of costs in the unit."""
        size, claims = sizes["size"].to_numpy(), sizes["claims"].to_numpy()
        # From the unit at which the largest claim is cut, to that at which nearly all are.
        room = np.geomspace(size[-1], min(size[len(size) // 20], size[-1] / 2), 24)
        shares = np.minimum(size, room[:, None]) @ claims / (size @ claims)
        return cls(np.log(limit / room), shares)

    def at(self, unit: np.ndarray) -> np.ndarray:
        logs = np.interp(np.log(unit.clip(1e-300)), self.log_units, np.log(self.shares))
        return np.exp(logs)

    def sql(self, unit: str) -> str:
        slopes = np.diff(np.log(self.shares)) / np.diff(self.log_units)
        pieces = (
            f"{slope:.17e} * least(greatest(ln(greatest({unit}, 1e-300)) - ({start:.17e}), 0e0), "
            f"{end - start:.17e})"
            for slope, (start, end) in zip(slopes, pairwise(self.log_units), strict=True)
        )
        return f"exp({' + '.join(pieces)})"


@dataclass(frozen=True)
class Cap:
    """A limit per claim: an amount, or a multiple of the row's predicted mean cost."""

    limit: float = float("inf")
    automatic: bool = False
    #: Under an amount: the share of a predicted mean cost that is expected to lie below it.
    kept: "KeptShare | None" = field(default=None, compare=False)

    def prediction_sql(self) -> str:
        """What a claim's capped cost is compared with."""
        if self.kept is None:
            return "pred_mean_cost"
        return f"(pred_mean_cost * {self.kept.sql('pred_mean_cost')})"

    def cost_sql(self, portfolio: Portfolio) -> str:
        """A row's cost after the cut. A net recovery counts as a nil claim."""
        if portfolio.has("capped_cost"):
            return "greatest(given_capped_cost, 0e0)"
        if self.limit == float("inf"):
            return "greatest(cost, 0e0)"
        unit = "claims * pred_mean_cost" if self.automatic else "claims"
        return f"least(greatest(cost, 0e0), {self.limit:.17e} * {unit})"


def histogram(portfolio: Portfolio, size: str, claims: str, where: str) -> pd.DataFrame:
    """Sizes in steps of 0.01%, which give a quantile in bounded memory, whatever the row order.

    It is empty if any size is not a number.
    """
    bins = portfolio.table.query(
        portfolio.used,
        f"SELECT max(size) AS size, sum(claims) AS claims, count(*) AS n FROM "
        f"(SELECT {size} AS size, {claims} AS claims FROM {portfolio.rows_sql()} "
        f"WHERE {where} AND cost > 0) AS sizes "
        "GROUP BY floor(ln(least(greatest(size, 0e0), 1e300) + 1e-300) * 1e4)",
    ).astype(float)
    if not np.isfinite(bins.to_numpy()).all():
        return bins.iloc[:0]
    return bins.sort_values("size").round({"claims": 9})


def quantile_of(sizes: pd.DataFrame, share: float) -> float:
    below = sizes["claims"].cumsum().to_numpy() / sizes["claims"].sum()
    return float(sizes["size"].iat[min(below.searchsorted(share - 1e-12), len(sizes) - 1)])


def automatic_limit(sizes: pd.DataFrame) -> float:
    size, claims = sizes["size"].to_numpy(), sizes["claims"].to_numpy()
    share = claims.cumsum() / claims.sum()
    rows_above = sizes["n"].sum() - sizes["n"].to_numpy().cumsum()
    top = max(min(share.searchsorted(AUTO_QUANTILE), (rows_above >= _ALWAYS_CUT).sum() - 1), 0)
    usual = np.average(np.minimum(size, size[top]), weights=claims)
    return float(max(size[top], AUTO_FLOOR * usual))


def choose_cap(portfolio: Portfolio, cap: str | float, *, predicts_capped: bool = False) -> Cap:
    """``predicts_capped`` says that the predictions come from a GLM of the capped costs."""
    if cap == "none" or "severity" not in portfolio.components:
        return Cap()
    relative = "cost / claims / pred_mean_cost"
    if isinstance(cap, str):
        sizes = histogram(portfolio, relative, "claims", COSTED)
        return Cap(automatic_limit(sizes), automatic=True) if len(sizes) else Cap()
    if cap < 1:
        sizes = histogram(portfolio, "cost / claims", "claims", COSTED)
        if sizes.empty:
            return Cap()
        cap = quantile_of(sizes, cap)
    if predicts_capped or not portfolio.has("pred_mean_cost"):
        return Cap(cap)
    sizes = histogram(portfolio, relative, "claims", COSTED)
    return replace(Cap(cap), kept=KeptShare.under(cap, sizes) if len(sizes) else None)
