"""Policies' experience beside several models' predictions, all perils added together."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import POWERS, Bootstrap, Outcome, ratio
from geozone.portfolio.rows import Rows

#: For one peril: each row's expected claims and expected cost per claim.
Prediction = tuple[np.ndarray, np.ndarray]
#: From a model's name, a peril's position and a component, to each of that peril's rows' totals.
Predictor = Callable[[str, int, str], np.ndarray]


class Stack:
    """Adds the perils' rows up by policy, in the order of the first peril."""

    def __init__(self, perils: Sequence[Rows], caps: Sequence[str | float]) -> None:
        self.perils, self.first = perils, perils[0]
        #: For each peril, the position of each of its rows among the first peril's.
        self.places = [np.arange(len(self.first), dtype=np.int32)]
        self.places += [pd.Index(self.first.source).get_indexer(r.source) for r in perils[1:]]
        self.has_cost = all("cost" in rows.frame for rows in perils)
        self.costs = [
            rows.cost_under(cap) if self.has_cost else np.full(len(rows), np.nan)
            for rows, cap in zip(perils, caps, strict=True)
        ]

    def add(self, values: Iterable[np.ndarray]) -> np.ndarray:
        total = np.zeros(len(self.first))
        for place, own in zip(self.places, values, strict=True):
            total[place] += own
        return total

    def components(self, targeted: Iterable[str]) -> list[str]:
        """What can be measured of the zoned components. The last is what is priced."""
        if "premium" in self.first.frame:
            return ["pure_premium"]
        kept = [name for name in targeted if self.has_cost or name == "frequency"]
        return [*kept, "pure_premium"] if len(kept) == 2 else kept

    def observed(self, peril: int, component: str) -> np.ndarray:
        """A claim without a prediction, or without a cost, is left out of that component."""
        rows = self.perils[peril]
        values = rows["claims"] if component == "frequency" else np.nan_to_num(self.costs[peril])
        return values if component == "severity" else values * (rows.pred_claims > 0)

    def expected(self, peril: int, component: str, prediction: Prediction) -> np.ndarray:
        claims, mean = prediction
        if component == "frequency":
            return claims
        return mean * (self._costed(peril) if component == "severity" else claims)

    def period_levels(self, peril: int, component: str, expected: np.ndarray) -> np.ndarray:
        """For each row, its period's observed over expected."""
        period = self.perils[peril]["period"]
        observed = self.observed(peril, component) * (expected > 0)
        levels = ratio(np.bincount(period, observed), np.bincount(period, expected))
        return np.where(levels > 0, levels, 1)[period]

    def scored(
        self,
        component: str,
        models: Sequence[str],
        predict: Predictor,
        among: np.ndarray,
        *,
        by_period: bool,
    ) -> "Scored":
        """The rows, of those given, that have weight and a prediction from the first model.

        ``by_period`` scales the predictions to each period's total on those rows, so that inflation
        is not read as a fault of the map.
        """
        perils = range(len(self.perils))

        def expected(model: str, peril: int) -> np.ndarray:
            values = predict(model, peril, component) * among[self.places[peril]]
            return values * self.period_levels(peril, component, values) if by_period else values

        weight = self.first["exposure"]
        if component == "severity":
            weight = self.add(self._costed(i) for i in perils)
        usable = weight > 0
        predicted: dict[str, np.ndarray] = {}
        for model in models:
            values = self.add(expected(model, i) for i in perils)
            if not predicted:
                usable &= values > 0
            predicted[model] = values[usable]
        observed = self.add(self.observed(i, component) for i in perils)
        return Scored(component, usable, Outcome(observed[usable], weight[usable]), predicted)

    def _costed(self, peril: int) -> np.ndarray:
        return self.perils[peril]["claims"] * np.isfinite(self.costs[peril])


@dataclass(frozen=True, eq=False)
class Scored:
    """One component's outcome and each model's predicted totals, on the ``rows`` that are true."""

    component: str
    rows: np.ndarray
    outcome: Outcome
    models: dict[str, np.ndarray]

    def within(self, among: np.ndarray) -> "Scored":
        kept = among[self.rows]
        return Scored(
            self.component,
            self.rows & among,
            Outcome(self.outcome.observed[kept], self.outcome.weight[kept]),
            {name: values[kept] for name, values in self.models.items()},
        )

    def actual_against_expected(
        self, group: np.ndarray, names: Sequence[object], draws: Bootstrap
    ) -> pd.DataFrame:
        """By group: actual, and actual over each model's expected. ``draws`` are of these rows.

        ``error`` is the standard error of the log of actual. It is the largest of three: by the
        group's own rows; by the spread of all rows, since a group may have been spared its large
        claims; and by the bootstrap, which knows of periods and accounts.
        """
        group, (observed, weight) = group[self.rows], self.outcome

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(group, values, len(names))

        actual, first = total(observed), next(iter(self.models.values()))
        fitted = first * np.nan_to_num(ratio(actual, total(first)))[group]
        own = total((observed - fitted) ** 2)
        shape = total(weight * (fitted / weight) ** POWERS[self.component])
        dispersion = max(own.sum() / max(shape.sum(), 1e-300), self.component == "frequency")
        resampled = draws.errors(observed - fitted, group, len(names))
        error = np.max([np.sqrt(own), np.sqrt(dispersion * shape), resampled], axis=0)
        table = {"component": self.component, "level": names, "weight": total(weight)}
        table |= {"actual": actual, "error": ratio(error, actual)}
        return pd.DataFrame(table | {m: ratio(actual, total(p)) for m, p in self.models.items()})
