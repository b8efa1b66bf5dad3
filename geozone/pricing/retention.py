"""Choosing an excess-of-loss retention."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.codes import read_districts
from geozone.messages import InputError, counted, warn
from geozone.settings.options import Settings
from geozone.study.result import Study
from geozone.tables.columns import refuse_rows
from geozone.tables.numbers import read_finite
from geozone.tables.table import Table
from geozone.tables.text import text_table


@dataclass(frozen=True, eq=False, repr=False)
class Retention:
    """The result of `geozone.retention`. ``docs/pricing.md`` describes each table."""

    best: float
    table: pd.DataFrame
    sensitivity: pd.DataFrame
    zones: pd.DataFrame | None

    def __repr__(self) -> str:
        styles = dict.fromkeys(
            ("retention", "ceded_cost", "retained_profit", "retained_sd"), ",.0f"
        )
        parts = [
            f"With these weights and loadings the best retention is {self.best:,.0f}.",
            text_table(
                self.table, styles | {"ceded_share": ".1%", "closeness": ".3f", "rank": "d"}
            ),
            text_table(self.sensitivity, {"profit_weight": ".1f", "best_retention": ",.0f"}),
        ]
        if self.zones is not None:
            chosen = self.zones[self.zones["retention"] == self.best]
            parts.append(text_table(chosen, {"zone": "", "cost": ",.0f", "ceded_share": ".1%"}))
        return "\n\n".join(parts)

    def tables(self) -> dict[str, pd.DataFrame | None]:
        return {
            "retention": self.table,
            "retention_weights": self.sensitivity,
            "retention_zones": self.zones,
        }


def topsis(benefits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's closeness to the ideal, from 0 to 1. More is better in every column."""
    scaled = benefits / np.maximum(np.linalg.norm(benefits, axis=0), 1e-300) * weights
    best, worst = (np.linalg.norm(scaled - end, axis=1) for end in (scaled.max(0), scaled.min(0)))
    return np.divide(worst, best + worst, out=np.ones(len(best)), where=best + worst > 0)


def retention_of(table: Table, model: Study | None, settings: Settings) -> Retention:
    weights = np.array(settings.weights)
    if len(weights) != 2 or weights.min() < 0 or not weights.any():
        raise InputError("--weights needs two numbers, for profit and for variance, as 0.7,0.3.")
    if model is not None:
        settings = _with_columns_of(model.settings, table, settings)
    size, count = _claim_sizes(table, settings)
    grid = np.unique(settings.retentions) if settings.retentions else _grid(size[size > 0])
    if grid.min() <= 0:
        raise InputError("--retentions must be positive amounts, as 25000,50000,100000.")
    total = count @ size
    ceded = np.array([count @ (size - limit).clip(0) for limit in grid])
    # With a Poisson number of claims, the variance of the total is the sum of their squares.
    variance = np.array([count @ np.minimum(size, limit) ** 2 for limit in grid])
    profit = settings.loading * total - settings.reinsurer_loading * ceded
    benefits = np.column_stack([profit, -variance])
    ranked = pd.DataFrame(
        {
            "retention": grid,
            "ceded_cost": ceded,
            "ceded_share": ceded / total,
            "retained_profit": profit,
            "retained_variance": variance,
            "retained_sd": np.sqrt(variance),
            "closeness": topsis(benefits, weights),
        }
    )
    ranked["rank"] = ranked["closeness"].rank(ascending=False, method="first").astype(int)
    shares = np.linspace(0, 1, 11)
    winners = [grid[topsis(benefits, np.array([w, 1 - w])).argmax()] for w in shares]
    sensitivity = pd.DataFrame({"profit_weight": shares, "best_retention": winners})
    zones = None if model is None else _by_zone(table, model, size, count, grid, settings)
    return Retention(float(grid[ranked["rank"].argmin()]), ranked, sensitivity, zones)


def _with_columns_of(fitted: Settings, table: Table, settings: Settings) -> Settings:
    """The fit's column names, where the table has them and the user has named no others."""
    roles = ["claims", "district", *([] if settings.cost else ["cost", "mean_cost"])]
    names = {role: getattr(fitted, role) for role in roles if getattr(settings, role) is None}
    found = {role: name for role, name in names.items() if name and table.find(name) is not None}
    return settings.model_copy(update=found)


def _claim_sizes(table: Table, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The size of each row's claims, and how many it has."""
    per_claim = settings.cost is None and table.find(settings.mean_cost or "cost") is not None
    mean_cost = settings.mean_cost if per_claim else None
    column = table.require(settings.cost or mean_cost or "cost", "cost")
    cost = read_finite(table, [column], settings.decimal)[column].to_numpy()
    found = table.require(settings.claims, "claims") if settings.claims else table.find("claims")
    count = np.ones(len(cost))
    if found is not None:
        count = read_finite(table, [found], settings.decimal)[found].to_numpy()
        refuse_rows(
            table, found, ~(count >= 0), "is empty or negative", "Give the number of claims."
        )
        count = np.where(cost > 0, count.clip(1), count)
    refuse_rows(
        table,
        column,
        np.isnan(cost) & (count > 0),
        "is empty",
        "Give its amount, or remove the row.",
    )
    if len(cost) > 3 and cost[-1] > 0 and np.isclose(cost[-1], np.nansum(cost[:-1]), rtol=1e-6):
        raise InputError(f"{table.label}: the last row is the total of the others. Remove it.")
    if not (cost > 0).any():
        raise InputError(
            f"{table.label} has no positive amount in {table.names[column]!r}. Check --cost."
        )
    if (count > 1).any():
        warn(
            f"{counted((count > 1).sum(), 'row')} hold several claims, taken as equal in size, "
            "which understates what is ceded."
        )
    if (cost < 0).any():
        warn(f"{counted((cost < 0).sum(), 'row')} with a negative amount count as nil claims.")
    return np.nan_to_num(cost).clip(0) / (1 if mean_cost else count.clip(1)), count


def _grid(sizes: np.ndarray) -> np.ndarray:
    """Round amounts from the top tenth of claims up to the largest."""
    return np.unique(
        [float(f"{x:.2g}") for x in np.geomspace(np.quantile(sizes, 0.9), sizes.max(), 15)]
    )


def _by_zone(
    table: Table,
    model: Study,
    size: np.ndarray,
    count: np.ndarray,
    grid: np.ndarray,
    settings: Settings,
) -> pd.DataFrame:
    column = table.require(settings.district or "district", "district")
    district = read_districts(table, column, model.matcher)
    zone = np.where(district < 0, len(model.zones), model.zoning.position[district])
    names = [*map(str, model.zoning.numbers), "unmatched"][: max(zone.max() + 1, len(model.zones))]
    cost = np.bincount(zone, count * size, len(names))
    tables = [
        pd.DataFrame(
            {
                "retention": limit,
                "zone": names,
                "cost": cost,
                "ceded_cost": np.bincount(zone, count * (size - limit).clip(0), len(names)),
            }
        )
        for limit in grid
    ]
    return pd.concat(tables, ignore_index=True).assign(
        ceded_share=lambda t: t["ceded_cost"] / t["cost"]
    )
