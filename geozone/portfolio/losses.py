"""Large losses: where claims are cut."""

from dataclasses import dataclass

import numpy as np

from geozone.portfolio.portfolio import Portfolio

#: Rows that say something about severity.
COSTED = "claims > 0 AND cost IS NOT NULL AND pred_mean_cost > 0"
AUTO_QUANTILE = 0.99
#: The automatic cap is never below this multiple of the usual claim, so that it spares light
#: tails and rows that are already averages of many claims.
AUTO_FLOOR = 4.0
_ALWAYS_CUT = 3


@dataclass(frozen=True)
class Cap:
    """A limit per claim: an amount, or a multiple of the row's predicted mean cost."""

    limit: float = float("inf")
    automatic: bool = False

    def cost_sql(self, portfolio: Portfolio) -> str:
        """A row's cost after the cut. A net recovery counts as a nil claim."""
        if portfolio.has("capped_cost"):
            return "greatest(given_capped_cost, 0e0)"
        if self.limit == float("inf"):
            return "greatest(cost, 0e0)"
        unit = "claims * pred_mean_cost" if self.automatic else "claims"
        return f"least(greatest(cost, 0e0), {self.limit:.17e} * {unit})"


def choose_cap(portfolio: Portfolio, cap: str | float) -> Cap:
    if cap == "none" or not portfolio.has_cost:
        return Cap()
    if not isinstance(cap, str) and cap > 1:
        return Cap(cap)
    size = "cost / claims" + (" / pred_mean_cost" if cap == "auto" else "")
    # A histogram in steps of 0.01% gives a quantile in bounded memory, whatever the row order.
    bins = portfolio.table.query(
        portfolio.used,
        f"SELECT max(size) AS size, sum(claims) AS claims, count(*) AS n FROM "
        f"(SELECT {size} AS size, claims FROM {portfolio.rows_sql()} "
        f"WHERE {COSTED} AND cost > 0) AS sizes "
        "GROUP BY floor(ln(least(size, 1e300) + 1e-300) * 1e4)",
    ).sort_values("size")
    if bins.empty or not np.isfinite(bins[["size", "claims"]].to_numpy(float)).all():
        return Cap()
    sizes, claims = bins["size"].to_numpy(), bins["claims"].to_numpy(float).round(9)
    share = claims.cumsum() / claims.sum()
    if not isinstance(cap, str):
        return Cap(float(sizes[min(share.searchsorted(cap - 1e-12), len(sizes) - 1)]))
    rows_above = bins["n"].sum() - bins["n"].to_numpy().cumsum()
    top = max(min(share.searchsorted(AUTO_QUANTILE), (rows_above >= _ALWAYS_CUT).sum() - 1), 0)
    usual = np.average(np.minimum(sizes, sizes[top]), weights=claims)
    return Cap(float(max(sizes[top], AUTO_FLOOR * usual)), automatic=True)
