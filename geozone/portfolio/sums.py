"""Sums by district code, computed where the rows live and exactly the same in any row order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.portfolio.checks import faults
from geozone.portfolio.losses import COSTED, Cap
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.table import RelationTable, connect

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
_MOST_KEPT = 3_000_000


@dataclass(frozen=True, eq=False)
class Sums:
    """One row per distinct code. ``NAME_rest`` holds the fine part of the sum ``NAME``."""

    codes: list[str]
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


def _grouped(
    portfolio: Portfolio, rows: str, amounts: dict[str, str], counts: dict[str, str]
) -> Sums:
    inner = [f"{sql} AS v_{name}" for name, sql in {**amounts, **counts}.items()]
    outer = [f"count(CASE WHEN v_{name} THEN 1 END) AS {name}" for name in counts]
    for name in amounts:
        coarse = f"((v_{name} + {_COARSE}) - {_COARSE})"
        outer.append(f"coalesce(sum({coarse}), 0e0) AS {name}")
        outer.append(
            f"coalesce(sum(((v_{name} - {coarse}) + {_FINE}) - {_FINE}), 0e0) AS {name}_rest"
        )
    result = portfolio.table.query(
        portfolio.used,
        f"SELECT CAST(code AS STRING) AS text, count(*) AS n, {', '.join(outer)} FROM "
        f"(SELECT code, {', '.join(inner)} FROM {rows}) AS terms GROUP BY code",
    )
    parts = result.drop(columns="text").astype(float)
    return Sums([code if isinstance(code, str) else "" for code in result["text"].tolist()], parts)


def exposure_sums(portfolio: Portfolio) -> Sums:
    """Sums over all rows. Few and cheap, because this pass sets the speed on a large book."""
    amounts = {
        "exposure": "exposure",
        "pred_claims": "pred_claims",
        "pred_squares": "pred_claims * pred_claims",
        "pred_cost": "pred_claims * pred_mean_cost",
    }
    sums = _grouped(portfolio, portfolio.rows_sql(keep_nan=True), amounts, {})
    if sums.parts.isna().any(axis=None):  # looking for NaN is slow, so it is done only if needed
        sums = _grouped(portfolio, portfolio.rows_sql(), amounts, {})
    return sums


def notable_rows(portfolio: Portfolio) -> Portfolio:
    """A portfolio with at least the notable rows: just those, in memory, if they are few enough."""
    if portfolio.table.on_cluster:
        return portfolio
    roles = "".join(f", given_{role} AS {role}" for role in portfolio.columns)
    sql = f"SELECT code{roles} FROM {portfolio.rows_sql(keep_nan=True)} WHERE {_NOTABLE}"
    batches, count = [], 0
    for batch in portfolio.table.stream(portfolio.used, sql):
        batches.append(batch)
        count += len(batch)
        if count > _MOST_KEPT:
            return portfolio
    if not count:
        return portfolio
    rows = pa.Table.from_batches(batches)
    columns = {role: i + 1 for i, role in enumerate(portfolio.columns)}
    table = RelationTable(connect().from_arrow(rows), portfolio.table.label)
    return Portfolio(table, 0, columns, {role: f"c{i}" for role, i in columns.items()})


def claim_sums(portfolio: Portfolio, cap: Cap) -> Sums:
    """Sums over the notable rows, which include every row with a fault."""
    capped = cap.cost_sql(portfolio)
    plain = Cap().cost_sql(portfolio) if cap.automatic else capped
    rows = (
        "(SELECT *, CASE WHEN pred_claims > 0 THEN claims END AS rated, "
        f"CASE WHEN {COSTED} THEN claims END AS costed, "
        f"CASE WHEN {COSTED} THEN {capped} END AS capped, "
        f"CASE WHEN {COSTED} THEN {plain} / pred_mean_cost END AS ratio, "
        f"CASE WHEN {COSTED} THEN {capped} / pred_mean_cost END AS capped_ratio "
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
        "faults": " OR ".join(f"({fault.condition})" for fault in faults(portfolio)) or "false",
        "costed_rows": "costed > 0",
        "capped_rows": "capped < cost",
        "unexposed": "exposure = 0",
        "over_a_year": f"exposure > {_A_YEAR}",
        "unrated": "claims > 0 AND pred_claims = 0",
        "nil": "claims > 0 AND cost = 0",
        "negative": "claims > 0 AND cost < 0",
        "claimless": "claims = 0 AND cost <> 0",
        "uncosted": "claims > 0 AND costed IS NULL",
    }
    return _grouped(portfolio, rows, amounts, counts)
