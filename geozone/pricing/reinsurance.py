"""Choosing an excess-of-loss retention."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geozone.data.checks import refuse_rows
from geozone.data.numbers import read_finite
from geozone.data.rows import read_districts
from geozone.data.sources import open_table
from geozone.data.table import Table
from geozone.messages import InputError, counted, warn
from geozone.report.summary import text_table
from geozone.settings import Settings, load_settings
from geozone.storage.folder import publish
from geozone.storage.model_file import load
from geozone.storage.results import table_files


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


def topsis(benefits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's closeness to the ideal, from 0 to 1. More is better in every column."""
    scaled = benefits / np.maximum(np.linalg.norm(benefits, axis=0), 1e-300) * weights
    best, worst = (np.linalg.norm(scaled - end, axis=1) for end in (scaled.max(0), scaled.min(0)))
    return np.divide(worst, best + worst, out=np.ones(len(best)), where=best + worst > 0)


def retention(claims: Any, *, model: Any = None, config: Any = None, **options: Any) -> Retention:
    """Rank retentions per claim by expected retained profit and retained variance.

    ``claims`` has one row per claim, with its amount in ``cost``. ``loading``,
    ``reinsurer_loading``, ``weights`` and ``retentions`` state the assumptions. A ``model`` adds
    the ceded share by zone. With ``out`` the tables are also written.
    """
    settings = load_settings(config, options)
    weights = np.array(settings.weights)
    if len(weights) != 2 or weights.min() < 0 or not weights.any():
        raise InputError("--weights needs two numbers, for profit and for variance, as 0.7,0.3.")
    table = open_table(
        claims,
        key_column=settings.cost or "cost",
        sheet=settings.sheet,
        encoding=settings.encoding,
        label="the claims",
    )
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
    model = settings.model if model is None else model
    zones = None if model is None else _by_zone(table, model, size, count, grid, settings)
    if settings.out:
        tables = {"retention": ranked, "retention_weights": sensitivity, "retention_zones": zones}
        publish(settings.out, "retention", table_files(tables))
    return Retention(float(grid[ranked["rank"].argmin()]), ranked, sensitivity, zones)


def _claim_sizes(table: Table, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    column = table.require(settings.cost or "cost", "cost")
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
    return np.nan_to_num(cost).clip(0) / count.clip(1), count


def _grid(sizes: np.ndarray) -> np.ndarray:
    """Round amounts from the top tenth of claims up to the largest."""
    return np.unique(
        [float(f"{x:.2g}") for x in np.geomspace(np.quantile(sizes, 0.9), sizes.max(), 15)]
    )


def _by_zone(
    table: Table,
    source: Any,
    size: np.ndarray,
    count: np.ndarray,
    grid: np.ndarray,
    settings: Settings,
) -> pd.DataFrame:
    model = load(source, outlines=False)
    column = table.require(settings.district or model.settings.district or "district", "district")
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
