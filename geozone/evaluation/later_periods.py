"""Later experience, period by period, beside a model's predictions."""

import numpy as np
import pandas as pd

from geozone.evaluation import metrics
from geozone.evaluation.scored import Prediction, Scored, Stack, measured_components
from geozone.glm.refit import Z95
from geozone.messages import InputError, recorded_warnings, warn
from geozone.portfolio.totals import Totals, total_by_district
from geozone.study.later import LaterBook
from geozone.study.result import Study

ALL = "all periods"
#: A period, a metric, and its value, lower and upper bound.
Line = tuple[str, str, float, float, float]


class LaterPeriods:
    """``parts`` selects the rows of each period and, if there are several, of all together."""

    def __init__(
        self, model: Study, books: list[LaterBook], period: np.ndarray, names: list[str]
    ) -> None:
        self._model, self._books, self._period = model, books, period
        self._stack = Stack([book.rows for book in books], [book.settings.cap for book in books])
        targeted = model.perils[0].surfaces.targeted
        self.components = [c for c in targeted if self._stack.has_cost or c == "frequency"]
        if not self.components:
            raise InputError("The model zones severity, so monitor needs costs. Name --cost.")
        with_claims = [
            np.bincount(period[place], book.rows["claims"] * book.rows.pred_claims, len(names)) > 0
            for book, place in zip(books, self._stack.places, strict=True)
        ]
        self.parts = {}
        for i, name in enumerate(names):
            if all(own[i] for own in with_claims):
                self.parts[name] = period == i
            else:
                warn(f"Period {name} has no claims for a peril, so it is left out.")
        if not self.parts:
            raise InputError("No period has claims for every peril. Use a longer --period-unit.")
        self.latest = list(self.parts)[-1]
        if len(self.parts) > 1:
            self.parts[ALL] = np.any(list(self.parts.values()), axis=0)
        self._predictions = {
            name: [self._prediction(i, zoned=name == "zones") for i in range(len(books))]
            for name in ("none", "zones")
        }

    def _prediction(self, peril: int, *, zoned: bool) -> Prediction:
        """Scaled to each period's totals, so that inflation is not read as a broken map."""
        rows, cost = self._books[peril].rows, self._stack.costs[peril]
        period = self._period[self._stack.places[peril]]
        claims, mean = rows.pred_claims, rows.pred_mean_cost
        if zoned:
            zone = self._model.zoning.position[rows["district"]]
            prices = self._model.peril_prices[peril]
            claims = claims * prices["frequency_relativity"].to_numpy()[zone]
            mean = mean * prices["severity_relativity"].to_numpy()[zone]

        def level(actual: np.ndarray, expected: np.ndarray) -> np.ndarray:
            ratios = metrics.ratio(np.bincount(period, actual), np.bincount(period, expected))
            return np.where(ratios > 0, ratios, 1)[period]

        claims = claims * level(rows["claims"] * (claims > 0), claims)
        return claims, mean * level(np.nan_to_num(cost), rows["claims"] * np.isfinite(cost) * mean)

    def totals(self, part: str) -> list[Totals]:
        """Each peril's district totals, against predictions without geography."""
        result = []
        for i, book in enumerate(self._books):
            claims, mean = self._predictions["none"][i]
            rows = book.rows.assign(pred_claims=claims, pred_mean_cost=mean)
            portfolio = rows.take(
                np.flatnonzero(self.parts[part][self._stack.places[i]])
            ).portfolio()
            with recorded_warnings(quiet=True):
                result.append(
                    total_by_district(portfolio, self._model.geography, book.settings.cap)
                )
        return result

    def performance(
        self, resamples: int, random: np.random.Generator
    ) -> tuple[list[Line], pd.DataFrame]:
        """Each part's metrics, and its actual against expected and exposure mix by zone."""
        model, rows = self._model, self._stack.first
        components = measured_components(self.components, self._stack.has_cost)
        scored = self._stack.experience(self._predictions, components)
        zone = model.zoning.position[rows["district"]]
        fitted = model.zones["exposure_share"].to_numpy()
        lines, tables = [], []
        for part, among in self.parts.items():
            lines += _measure(scored, part, among, resamples, random)
            mix = np.bincount(zone[among], rows["exposure"][among], len(fitted))
            mix = mix / mix.sum()
            lines.append(
                (part, "exposure_mix_shift", np.abs(mix - fitted).sum() / 2, np.nan, np.nan)
            )
            own = scored.actual_against_expected(zone, model.zoning.numbers.tolist(), among)
            table = {
                "period": part,
                "component": own["component"],
                "zone": own["level"],
                "actual": own["actual"],
                "actual_over_expected": own["zones"],
                "lower": own["zones"] * np.exp(-Z95 * own["error"]),
                "upper": own["zones"] * np.exp(Z95 * own["error"]),
                "exposure_share": np.resize(mix, len(own)),
                "fitted_exposure_share": np.resize(fitted, len(own)),
            }
            tables.append(pd.DataFrame(table))
        return lines, pd.concat(tables, ignore_index=True)


def _measure(
    scored: Scored, part: str, among: np.ndarray, resamples: int, random: np.random.Generator
) -> list[Line]:
    lines: list[Line] = []
    for component in scored.outcomes:
        chosen, outcome, models = scored.usable(component, among)
        if not outcome.observed.any():
            continue
        draws, power = metrics.Bootstrap.of(chosen, resamples, random), metrics.POWERS[component]
        without, within = (metrics.deviance(outcome, p, power, draws) for p in models.values())
        samples = {
            "deviance_gain": without - within,
            "deviance_r2": metrics.deviance_r2(outcome, models["zones"], power, draws),
            "gini": metrics.gini(outcome, models["zones"], draws),
        }
        lines += [(part, f"{component}_{n}", *metrics.interval(s)) for n, s in samples.items()]
    return lines
