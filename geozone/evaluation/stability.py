"""Whether the zones stay put when the data change."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geozone.evaluation.folds import Fold
from geozone.evaluation.metrics import deal, ratio
from geozone.evaluation.scored import Scored
from geozone.glm.refit import Z95
from geozone.portfolio.rows import Rows
from geozone.study.result import Study

#: Each row's part of the book, and the parts' names.
Parts = tuple[np.ndarray, Sequence[str]]


def parts_of(rows: Rows, unit: np.ndarray, random: np.random.Generator) -> list[Parts]:
    """The book in four random quarters, and by period if periods are known."""
    quarters = deal(unit, 4, random), [f"random quarter {i + 1}" for i in range(4)]
    return [quarters, (rows["period"], rows.periods)] if rows.periods else [quarters]


def relativities_by_part(
    model: Study, rows: Rows, scored: Scored, partitions: Sequence[Parts]
) -> pd.DataFrame:
    """Each zone's observed over predicted without geography, against its part's overall level."""
    zone, numbers = model.zoning.position[rows["district"][scored.rows]], model.zoning.numbers
    tables = []
    for part, names in partitions:
        cell = part[scored.rows].astype(np.intp) * len(numbers) + zone
        actual, expected = (
            np.bincount(cell, values, len(names) * len(numbers)).reshape(len(names), -1)
            for values in (scored.outcome.observed, scored.models["none"])
        )
        level = ratio(actual.sum(axis=1), expected.sum(axis=1))
        table = {
            "part": np.repeat(names, len(numbers)),
            "component": scored.component,
            "zone": np.tile(numbers, len(names)),
            "relativity": ratio(ratio(actual, expected), level[:, None]).ravel(),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def fold_zones(model: Study, folds: Mapping[int, Fold]) -> np.ndarray:
    """For each fold and district, its zone there, as a position among the model's zones.

    A fold with the model's own zone numbers is matched by them, and any other by nearest price.
    """
    prices = model.zones["relativity"].to_numpy() * model.off_balance
    zones = np.zeros((max(folds) + 1, len(model.geography)), np.int16)
    for number, fold in folds.items():
        zones[number] = fold.zoning.position
        if not np.array_equal(fold.zoning.numbers, model.zoning.numbers):
            nearest = np.abs(np.log(fold.relativities[:, None] / prices)).argmin(axis=1)
            zones[number] = nearest[fold.zoning.position]
    return zones


def fold_agreement(model: Study, zones: np.ndarray) -> pd.DataFrame:
    """Each district's share of folds in the same zone."""
    same = zones == model.zoning.position
    table = {"district": model.geography.codes, "zone": model.zoning.zone}
    return pd.DataFrame(table | {"same_zone_share": np.mean(same, axis=0)})


def zone_differences(model: Study) -> pd.DataFrame:
    """For each pair of zones, the log difference of the indicated prices, and its standard error.

    Both come from the zone table's own intervals, so zones that could merge always overlap there.
    """
    lower, upper = np.log(model.zones[["lower", "upper"]].to_numpy(float)).T
    price, own = (upper + lower) / 2, (upper - lower) / (2 * Z95)
    low, high = np.triu_indices(len(price), 1)
    numbers, rank = model.zones["zone"].to_numpy(), price.argsort(kind="stable").argsort()
    difference, error = price[high] - price[low], np.hypot(own[low], own[high])
    adjacent = np.abs(rank[high] - rank[low]) == 1
    return pd.DataFrame(
        {
            "zone": numbers[low],
            "other_zone": numbers[high],
            "log_difference": difference,
            "standard_error": error,
            "could_merge": adjacent & (np.abs(difference) < Z95 * error),
        }
    )
