"""Sums by district code, computed where the rows live and exactly the same in any row order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.portfolio.checks import faults
from geozone.portfolio.losses import COSTED, Cap
from geozone.portfolio.pieces import PiecesTable
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.table import ArrowTable, Table

# Adding and removing one of these rounds a value to a grid (2^-16, then 2^-46 for what is left).
# Sums of values on a grid have no rounding error, so they do not depend on the order.
_COARSE, _FINE = "1.03079215104e11", "96e0"
_A_YEAR = "1.01e0"  # with room for leap years
#: Rows with a claim, a cost, or any value out of the ordinary.
_NOTABLE = (
    "CASE WHEN claims = 0 AND coalesce(cost, 0e0) = 0 AND cover = 1 "
    f"AND exposure > 0 AND exposure <= {_A_YEAR} AND pred_claims > 0 AND pred_mean_cost > 0 "
    "AND pred_claims + pred_mean_cost < 1e308 THEN false ELSE true END"
)
_ODD_EXPOSURE = {
    "unexposed": "exposure = 0",
    "cancelled": "exposure < 0",
    "over_a_year": f"exposure > {_A_YEAR}",
}
_MOST_KEPT = 3_000_000
#: Expected claims. Not a round number, so that no rounding error decides who has more.
_LARGE_ACCOUNT = "1.999991e0"
#: Sizes are kept in bands from this share of the automatic cap upwards, so it can fall that far.
LOWEST_CAP = 0.25


@dataclass(frozen=True, eq=False)
class Sums:
    """One row per code, period and account. ``NAME_rest`` holds the fine part of the sum ``NAME``.

    The account is empty for the rows of all small accounts.
    """

    codes: list[str]
    periods: np.ndarray
    accounts: np.ndarray
    parts: pd.DataFrame

    def by(self, position: np.ndarray, size: int) -> pd.DataFrame:
        """The sums gathered into ``size`` groups. A negative position is left out."""
        kept = position >= 0
        gathered = {
            str(name): np.bincount(position[kept], column.to_numpy()[kept], size).astype(float)
            for name, column in self.parts.items()
        }
        return pd.DataFrame(
            {
                name: total + gathered.get(f"{name}_rest", 0)
                for name, total in gathered.items()
                if not name.endswith("_rest")
            }
        )

    def by_cell(self, district: np.ndarray, accounts: pd.Index) -> pd.DataFrame:
        """The sums for each district, period and account, and each band if they have bands."""
        keys = pd.DataFrame(
            {
                "district": district,
                "period": self.periods,
                "account": accounts.get_indexer(self.accounts) if len(accounts) else -1,
                "band": self.parts.get("band", 0),
            }
        )
        groups = keys.groupby(list(keys.columns))
        cells = groups.size().index.to_frame(index=False).drop(columns="band")
        sums = self.by(groups.ngroup().to_numpy(), len(cells))
        cells = cells.join(sums.drop(columns="band", errors="ignore"))
        return cells[cells["district"] >= 0].reset_index(drop=True)


def grouped(
    portfolio: Portfolio,
    rows: str,
    amounts: dict[str, str],
    counts: dict[str, str],
    band: str | None = None,
) -> Sums:
    """The sum of each of ``amounts``, and the number of ``rows`` that meet each of ``counts``."""
    keys = {"code": "code"}
    if portfolio.periods:
        keys["period"] = "period_number"
    if portfolio.account is not None:
        keys["account"] = "large_account"
        rows += f" LEFT JOIN {_large_accounts(portfolio)} ON account_name = large_account"
    if band:
        keys["band"] = band
    inner = [f"{sql} AS {name}" for name, sql in keys.items()]
    inner += [f"{sql} AS v_{name}" for name, sql in {**amounts, **counts}.items()]
    outer = [*list(keys)[1:], "count(*) AS n"]
    outer += [f"count(CASE WHEN v_{name} THEN 1 END) AS {name}" for name in counts]
    for name in amounts:
        coarse = f"((v_{name} + {_COARSE}) - {_COARSE})"
        outer.append(f"coalesce(sum({coarse}), 0e0) AS {name}")
        outer.append(
            f"coalesce(sum(((v_{name} - {coarse}) + {_FINE}) - {_FINE}), 0e0) AS {name}_rest"
        )
    result = portfolio.table.query(
        portfolio.used,
        f"SELECT CAST(code AS STRING) AS text, {', '.join(outer)} FROM "
        f"(SELECT {', '.join(inner)} FROM {rows}) AS terms GROUP BY {', '.join(keys)}",
    )
    codes = [code if isinstance(code, str) else "" for code in result.pop("text").tolist()]
    periods, accounts = np.zeros(len(codes), int), np.full(len(codes), "", object)
    if "period" in keys:
        periods = result.pop("period").to_numpy(int)
    if "account" in keys:
        accounts = result.pop("account").astype(object).fillna("").to_numpy()
    return Sums(codes, periods, accounts, result.astype(float))


def _large_accounts(portfolio: Portfolio) -> str:
    """A subquery of the accounts that are large enough to move a district."""
    book = portfolio.rows_sql()
    return (
        "(SELECT account_name AS large_account FROM "
        f"(SELECT account_name, sum(pred_claims) AS size FROM {book} GROUP BY account_name) AS a "
        f"CROSS JOIN (SELECT sum(claims) AS seen, sum(pred_claims) AS whole FROM {book}) AS b "
        f"WHERE size * seen > {_LARGE_ACCOUNT} * whole) AS large_accounts"
    )


def _faulty(portfolio: Portfolio) -> str:
    return " OR ".join(f"({fault.condition})" for fault in faults(portfolio)) or "false"


def _claimed_apart(portfolio: Portfolio) -> Table | None:
    """The rows with claims, if a claims file has set them apart and they can be summed alone."""
    if isinstance(portfolio.table, PiecesTable) and portfolio.counted and portfolio.account is None:
        return portfolio.table.claimed
    return None


def exposure_sums(portfolio: Portfolio) -> Sums:
    """Sums over all rows. Few and cheap, because this pass sets the speed on a large book.

    Where it is the only pass over the rows without claims, it also checks them. Its counts then
    take the place of those of `claim_sums`.
    """
    amounts = {
        "exposure": "exposure",
        "pred_claims": "pred_claims",
        "pred_squares": "pred_claims * abs(pred_claims)",
        "pred_cost": "pred_claims * pred_mean_cost",
    }
    if portfolio.orphans is not None and portfolio.account is None:  # spare the claims file's join
        portfolio = portfolio.without("claims", "cost", "capped_cost")
    # A term that is split between periods is still one row of the user's file.
    counts = {"continued": "given_continued > 0" if portfolio.has("continued") else "false"}
    if _claimed_apart(portfolio):
        counts |= _ODD_EXPOSURE | {"faults": f"CASE WHEN {_NOTABLE} THEN {_faulty(portfolio)} END"}
    sums = grouped(portfolio, portfolio.rows_sql(keep_nan=True), amounts, counts)
    if sums.parts.isna().any(axis=None):  # looking for NaN is slow, so it is done only if needed
        sums = grouped(portfolio, portfolio.rows_sql(), amounts, counts)
    return sums


def notable_rows(portfolio: Portfolio) -> Portfolio:
    """A portfolio with the rows that `claim_sums` needs: just those, in memory, if they are few."""
    portfolio = replace(portfolio, table=_claimed_apart(portfolio) or portfolio.table)
    if portfolio.table.on_cluster or portfolio.account is not None:  # accounts need all their rows
        return portfolio
    roles = "".join(f", given_{role} AS {role}" for role in portfolio.columns)
    sql = (
        f"SELECT code, period_number{roles} FROM {portfolio.rows_sql(keep_nan=True)} "
        f"WHERE {_NOTABLE}"
    )
    batches, count = [], 0
    for batch in portfolio.table.stream(portfolio.used, sql):
        batches.append(batch)
        count += len(batch)
        if count > _MOST_KEPT:
            return portfolio
    if not count:
        return portfolio
    rows = pa.Table.from_batches(batches)
    columns = {role: i + 2 for i, role in enumerate(portfolio.columns)}
    table = ArrowTable(rows, portfolio.table.label)
    values = {role: f"c{i}" for role, i in columns.items()}
    return replace(
        portfolio,
        table=table,
        district=0,
        code=None,
        period=1,
        period_sql="c1",
        columns=columns,
        values=values,
    )


def claim_sums(portfolio: Portfolio, cap: Cap) -> Sums:
    """Sums over the notable rows, with a count of those that have a fault."""
    capped, predicted = cap.cost_sql(portfolio), cap.prediction_sql()
    plain = Cap().cost_sql(portfolio) if cap.automatic else capped
    rows = (
        "(SELECT *, CASE WHEN pred_claims <> 0 THEN claims END AS rated, "
        f"CASE WHEN {COSTED} THEN claims END AS costed, "
        f"CASE WHEN {COSTED} THEN {capped} END AS capped, "
        f"CASE WHEN {COSTED} THEN {plain} / {predicted} END AS ratio, "
        f"CASE WHEN {COSTED} THEN {capped} / {predicted} END AS capped_ratio "
        f"FROM {portfolio.rows_sql()} WHERE {_NOTABLE}) AS notable"
    )
    amounts = {
        "claims": "claims",
        "rated_claims": "rated",
        "claim_pairs": "rated * (rated - 1)",
        "cost": "cost",
        "costed_claims": "costed",
        "capped_cost": "capped",
        "severity": "ratio",
        "severity_squares": "ratio * ratio / costed",
        "robust": "capped_ratio",
        "robust_squares": "capped_ratio * capped_ratio / costed",
        "excess": "greatest(cost, 0e0) - capped",
    }
    counts = {
        "faults": _faulty(portfolio),
        "costed_rows": "costed > 0",
        "capped_rows": "capped < cost",
        **_ODD_EXPOSURE,
        "unrated": "claims > 0 AND pred_claims = 0",
        "nil": "claims > 0 AND cost = 0",
        "negative": "claims > 0 AND cost < 0",
        "claimless": "claims = 0 AND cost <> 0",
        "uncosted": "claims > 0 AND costed IS NULL",
    }
    if not portfolio.counted:
        counts["capped_rows"] = "ratio > 1.000001e0"
    else:
        counts["claimed"] = "claims > 0"
        counts["fractional"] = "claims <> floor(claims)"
    return grouped(portfolio, rows, amounts, counts)


def size_sums(portfolio: Portfolio, cap: Cap) -> Sums:
    """Sums over the rows with a cost. Under the automatic cap they are uncut, and in bands."""
    cost = Cap().cost_sql(portfolio) if cap.automatic else cap.cost_sql(portfolio)
    rows = (
        f"(SELECT *, {cost} / {cap.prediction_sql()} AS ratio FROM {portfolio.rows_sql()} "
        f"WHERE {COSTED}) AS costed"
    )
    band = None
    if cap.automatic:  # eight bands to a doubling, with an edge at the cap itself
        size = f"ratio / claims / {cap.limit * (1 + 1e-9):.17e}"
        band = f"floor(8 * log2(least(greatest({size}, {LOWEST_CAP * 0.99:.3e}), 1e6)))"
    amounts = {"claims": "claims", "total": "ratio", "squares": "ratio * ratio / claims"}
    return grouped(portfolio, rows, amounts, {}, band)
