"""Policies' experience beside several models' predictions, all perils added together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import Outcome, ratio
from geozone.portfolio.rows import Rows

#: For one peril: each row's expected claims and expected cost per claim.
Prediction = tuple[np.ndarray, np.ndarray]


class Stack:
    """Adds the perils' rows up by policy, in the order of the first peril."""

    def __init__(self, perils: Sequence[Rows], caps: Sequence[str | float]) -> None:
        self.perils, self.first = perils, perils[0]
        home = pd.Index(self.first.source)
        #: For each peril, the position of each of its rows among the first peril's.
        self.places = [home.get_indexer(rows.source) for rows in perils]
        self.has_cost = all("cost" in rows.frame for rows in perils)
        self.costs = [
            rows.cost_under(cap) if self.has_cost else np.full(len(rows), np.nan)
            for rows, cap in zip(perils, caps, strict=True)
        ]

    def add(self, values: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros(len(self.first))
        for place, own in zip(self.places, values, strict=True):
            total[place] += own
        return total

    def experience(
        self, models: dict[str, list[Prediction]], components: Sequence[str]
    ) -> "Scored":
        """A claim without a prediction, or without a cost, is left out of that component."""
        rated = [rows["claims"] * (rows.pred_claims > 0) for rows in self.perils]
        costed = [
            rows["claims"] * np.isfinite(cost)
            for rows, cost in zip(self.perils, self.costs, strict=True)
        ]
        cost = [np.nan_to_num(own) for own in self.costs]
        exposure = self.first["exposure"]
        outcomes = {
            "frequency": Outcome(self.add(rated), exposure),
            "severity": Outcome(self.add(cost), self.add(costed)),
            "pure_premium": Outcome(
                self.add([c * (r > 0) for c, r in zip(cost, rated, strict=True)]), exposure
            ),
        }
        predicted = {
            name: {
                "frequency": self.add([claims for claims, _ in own]),
                "severity": self.add([n * mean for n, (_, mean) in zip(costed, own, strict=True)]),
                "pure_premium": self.add([claims * mean for claims, mean in own]),
            }
            for name, own in models.items()
        }
        return Scored({c: outcomes[c] for c in components}, predicted)


@dataclass(frozen=True, eq=False)
class Scored:
    """Outcomes by component, and predicted totals by model and component."""

    outcomes: dict[str, Outcome]
    predicted: dict[str, dict[str, np.ndarray]]

    def usable(
        self, component: str, among: np.ndarray
    ) -> tuple[np.ndarray, Outcome, dict[str, np.ndarray]]:
        """The rows, of those given, that have weight and a prediction, with their values."""
        observed, weight = self.outcomes[component]
        first = next(iter(self.predicted.values()))[component]
        rows = np.flatnonzero(among & (weight > 0) & (first > 0))
        models = {name: own[component][rows] for name, own in self.predicted.items()}
        return rows, Outcome(observed[rows], weight[rows]), models

    def actual_against_expected(
        self, group: np.ndarray, names: Sequence[object], among: np.ndarray
    ) -> pd.DataFrame:
        """By component and group: actual, and actual over each model's expected.

        ``error`` is the standard error of the log of actual, from the rows' own spread.
        """
        tables = []
        for component in self.outcomes:
            rows, (observed, weight), models = self.usable(component, among)

            def total(values: np.ndarray, rows: np.ndarray = rows) -> np.ndarray:
                return np.bincount(group[rows], values, len(names))

            actual, first = total(observed), next(iter(models.values()))
            spread = total((observed - first * ratio(actual, total(first))[group[rows]]) ** 2)
            table = {
                "component": component,
                "level": names,
                "weight": total(weight),
                "actual": actual,
            }
            table["error"] = ratio(
                np.sqrt(np.maximum(spread, actual * (component == "frequency"))), actual
            )
            tables.append(
                pd.DataFrame(table | {m: ratio(actual, total(p)) for m, p in models.items()})
            )
        return pd.concat(tables, ignore_index=True)


def measured_components(targeted: Sequence[str], has_cost: bool) -> list[str]:
    kept = [name for name in targeted if has_cost or name == "frequency"]
    return [*kept, "pure_premium"] if len(kept) == 2 else kept
