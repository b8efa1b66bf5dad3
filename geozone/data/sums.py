"""Sums by district code, computed where the rows live and exactly the same in any row order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.data.checks import CLAIM_ROLES, any_fault_sql, faults, raise_first_fault
from geozone.data.losses import COSTED, Cap
from geozone.data.portfolio import Portfolio

# Adding and removing one of these rounds a value to a grid (2^-16, then 2^-46 for what is left).
# Sums of values on a grid have no rounding error, so they do not depend on the order.
_COARSE, _FINE = "1.03079215104e11", "96e0"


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
    portfolio: Portfolio, where: str, amounts: dict[str, str], counts: dict[str, str]
) -> Sums:
    inner = [f"{sql} AS v_{name}" for name, sql in {**amounts, **counts}.items()]
    outer = [f"count_if(v_{name}) AS {name}" for name in counts]
    for name in amounts:
        coarse = f"((v_{name} + {_COARSE}) - {_COARSE})"
        outer.append(f"sum({coarse}) AS {name}")
        outer.append(f"sum(((v_{name} - {coarse}) + {_FINE}) - {_FINE}) AS {name}_rest")
    result = portfolio.table.query(
        portfolio.used,
        f"SELECT CAST(code AS STRING) AS text, count(*) AS n, {', '.join(outer)} FROM "
        f"(SELECT code, {', '.join(inner)} FROM {portfolio.rows_sql()} WHERE {where}) AS terms "
        "GROUP BY code",
    )
    parts = result.drop(columns="text").astype(float).fillna(0)
    if parts["faults"].any():
        raise_first_fault(portfolio)
    return Sums([code if isinstance(code, str) else "" for code in result["text"]], parts)


def exposure_sums(portfolio: Portfolio) -> Sums:
    """Sums over all rows. Few and cheap, because this pass sets the speed on a large book."""
    checked = [fault for fault in faults(portfolio) if fault.role not in CLAIM_ROLES]
    amounts = {
        "exposure": "exposure",
        "pred_claims": "pred_claims",
        "pred_squares": "pred_claims * pred_claims",
        "pred_cost": "pred_claims * pred_mean_cost",
    }
    counts = {
        "faults": any_fault_sql(checked),
        "unexposed": "exposure = 0",
        "over_a_year": "exposure > 1.01e0",
    }
    return _grouped(portfolio, "true", amounts, counts)


def claim_sums(portfolio: Portfolio, cap: Cap) -> Sums:
    """Sums over the rows that have a claim or a cost."""

    def costed(sql: str) -> str:
        return f"CASE WHEN {COSTED} THEN {sql} END"

    capped = cap.cost_sql(portfolio)
    plain = Cap().cost_sql(portfolio) if cap.automatic else capped
    amounts = {
        "claims": "claims",
        "rated_claims": "CASE WHEN pred_claims > 0 THEN claims END",
        "claim_pairs": "CASE WHEN pred_claims > 0 THEN claims * (claims - 1) END",
        "cost": "cost",
        "costed_claims": costed("claims"),
        "capped_cost": costed(capped),
        "severity": costed(f"{plain} / pred_mean_cost"),
        "severity_squares": costed(
            f"({plain} / pred_mean_cost) * ({plain} / pred_mean_cost) / claims"
        ),
        "robust": costed(f"{capped} / pred_mean_cost"),
        "robust_squares": costed(
            f"({capped} / pred_mean_cost) * ({capped} / pred_mean_cost) / claims"
        ),
        "excess": costed(f"greatest(cost, 0e0) - {capped}"),
    }
    counts = {
        "faults": any_fault_sql([f for f in faults(portfolio) if f.role in CLAIM_ROLES]),
        "costed_rows": COSTED,
        "capped_rows": f"{COSTED} AND {capped} < cost",
        "unrated": "claims > 0 AND pred_claims = 0",
        "nil": "claims > 0 AND cost = 0",
        "negative": "claims > 0 AND cost < 0",
        "claimless": "claims = 0",
        "uncosted": f"claims > 0 AND NOT ({COSTED})",
    }
    return _grouped(portfolio, "claims IS NULL OR claims <> 0 OR cost <> 0", amounts, counts)
