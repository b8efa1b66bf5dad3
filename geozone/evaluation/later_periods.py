"""Later experience, period by period, beside a model's predictions."""

import numpy as np
import pandas as pd

from geozone.evaluation import metrics
from geozone.evaluation.calibration import clearly_off
from geozone.evaluation.chain import later_periods
from geozone.evaluation.resampling import across_periods
from geozone.evaluation.scored import Prediction, Scored, Stack
from geozone.evaluation.splits import units_of
from geozone.glm.refit import Z95
from geozone.messages import InputError, recorded_warnings, warn
from geozone.portfolio.totals import Totals, total_by_district
from geozone.smoothing.experience import Experience
from geozone.study.later import LaterBook, to_fitted_base
from geozone.study.result import Study

ALL = "all periods"
#: A period, a metric, and its value, lower and upper bound.
Line = tuple[str, str, float, float, float]


class LaterPeriods:
    """``parts`` names each period that has claims and, if there are several, all together.

    It gives their positions in the lists and grids here, which hold those periods only.
    """

    def __init__(self, model: Study, books: list[LaterBook]) -> None:
        self._model, self._books = model, books
        self._stack = Stack([book.rows for book in books], [book.settings.cap for book in books])
        targeted = model.perils[0].surfaces.targeted
        self.components = [c for c in targeted if self._stack.has_cost or c == "frequency"]
        if not self.components:
            raise InputError("The model zones severity, so monitor needs costs. Name --cost.")
        self._kept = self._periods_with_claims()
        self.names = [self._stack.first.periods[i] for i in self._kept]
        self.parts = {name: [i] for i, name in enumerate(self.names)}
        if len(self.names) > 1:
            self.parts[ALL] = list(range(len(self.names)))
        self._maps = [self._maps_of(i) for i in range(len(books))]
        self.totals = [self._totals(i) for i in range(len(books))]

    def experiences(self, peril: int, component: str) -> list[Experience]:
        """Each period's, against the predictions without geography."""
        periods = later_periods(self.totals[peril], component)
        return [periods[i] for i in self._kept]

    def premium(self, peril: int) -> np.ndarray:
        """What the model charges, by period and district, at each period's own level."""
        component = "pure_premium" if self._stack.has_cost else "frequency"
        rows, size = self._books[peril].rows, len(self._model.geography)
        cell = rows["period"].astype(np.intp) * size + rows["district"]
        charged = self._predict("zones", peril, component)
        charged = charged * self._stack.period_levels(peril, component, charged)
        grid = np.bincount(cell, charged, len(rows.periods) * size)
        return grid.reshape(-1, size)[self._kept]

    @property
    def has_cost(self) -> bool:
        return self._stack.has_cost

    def performance(
        self,
        events: np.ndarray,
        swings: dict[str, float],
        resamples: int,
        random: np.random.Generator,
    ) -> tuple[list[Line], pd.DataFrame]:
        """Each part's metrics, and its actual against expected and exposure mix by zone.

        ``events`` marks the periods and districts whose claims do not show a zone to be mispriced.
        ``swings`` are the variances of a zone between periods, which few periods cannot show.
        """
        model, rows = self._model, self._stack.first
        fitted = model.zones["exposure_share"].to_numpy()
        everything = self._scored(np.zeros_like(events))
        calm = self._scored(events) if events.any() else everything
        lines, tables = [], []
        for part, periods in self.parts.items():
            among = np.isin(rows["period"], self._kept[periods])
            district, exposure, period = (
                rows[c][among] for c in ("district", "exposure", "period")
            )
            unit = units_of(rows)[among]
            draws = across_periods(
                model.geography, district, exposure, period, unit, resamples, random
            )
            for scored in everything:
                lines += _measure(part, scored.within(among), draws.take(scored.rows[among]))
            mix = np.bincount(model.zoning.position[district], exposure, len(fitted))
            mix = mix / mix.sum()
            shift = np.abs(mix - fitted).sum() / 2
            lines.append((part, "exposure_mix_shift", shift, np.nan, np.nan))
            swing = {component: value / len(periods) for component, value in swings.items()}
            own = self._by_zone(everything, among, draws, swing)
            judged = own if calm is everything else self._by_zone(calm, among, draws, swing)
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
                "without_events": judged["zones"],
                "clearly_off": clearly_off(judged["zones"], judged["error"], judged["component"]),
            }
            tables.append(pd.DataFrame(table))
        return lines, pd.concat(tables, ignore_index=True)

    def _periods_with_claims(self) -> np.ndarray:
        names = np.array(self._stack.first.periods)
        claims = [
            np.bincount(rows["period"], self._stack.observed(i, "frequency"), len(names))
            for i, rows in enumerate(self._stack.perils)
        ]
        kept = np.min(claims, axis=0) > 0
        for name in names[~kept]:
            warn(f"Period {name} has no claims for a peril, so it is left out.")
        if not kept.any():
            raise InputError("No period has claims for every peril. Use a longer --period-unit.")
        return np.flatnonzero(kept)

    def _maps_of(self, peril: int) -> dict[str, dict[str, np.ndarray]]:
        """By model and component, each district's factor. The zones' are those that are charged."""
        model, prices = self._model, self._model.peril_prices[peril]
        zones = {
            c: prices[f"{c}_relativity"].to_numpy()[model.zoning.position]
            for c in ("frequency", "severity")
        }
        none = to_fitted_base(model, model.perils[peril], self._books[peril])
        return {"none": none, "zones": zones}

    def _prediction(self, model: str, peril: int, mean_cost: np.ndarray) -> Prediction:
        rows = self._books[peril].rows
        values = {"frequency": rows.pred_claims, "severity": mean_cost}
        for name, factor in self._maps[peril][model].items():
            values[name] = values[name] * factor[rows["district"]]
        return values["frequency"], values["severity"]

    def _predict(self, model: str, peril: int, component: str) -> np.ndarray:
        book, stack = self._books[peril], self._stack
        mean_cost = book.rows.pred_mean_cost
        if stack.has_cost and component != "frequency" and "severity" not in book.rated:
            mean_cost = book.rows.mean_cost_under(book.settings.cap)
        return stack.expected(peril, component, self._prediction(model, peril, mean_cost))

    def _scored(self, events: np.ndarray) -> list[Scored]:
        stack, rows = self._stack, self._stack.first
        counted = np.zeros((len(rows.periods), events.shape[1]), bool)
        counted[self._kept] = ~events
        among = counted[rows["period"], rows["district"]]
        return [
            stack.scored(component, ["none", "zones"], self._predict, among, by_period=True)
            for component in stack.components(self.components)
        ]

    def _by_zone(
        self,
        components: list[Scored],
        among: np.ndarray,
        draws: metrics.Bootstrap,
        swing: dict[str, float],
    ) -> pd.DataFrame:
        zoning = self._model.zoning
        zone, numbers = zoning.position[self._stack.first["district"]], zoning.numbers.tolist()
        tables = [
            own.within(among).actual_against_expected(zone, numbers, draws.take(own.rows[among]))
            for own in components
        ]
        table = pd.concat(tables, ignore_index=True)
        return table.assign(error=np.sqrt(table["error"] ** 2 + table["component"].map(swing)))

    def _totals(self, peril: int) -> Totals:
        book, stack = self._books[peril], self._stack
        claims, mean = self._prediction("none", peril, book.rows.pred_mean_cost)
        if "severity" in self.components:  # so that the automatic cap keeps pace with inflation
            expected = stack.expected(peril, "severity", (claims, mean))
            mean = mean * stack.period_levels(peril, "severity", expected)
        portfolio = book.rows.assign(pred_claims=claims, pred_mean_cost=mean).portfolio()
        geography, capped = self._model.geography, "severity" in book.rated
        with recorded_warnings(quiet=True):
            return total_by_district(
                portfolio, geography, book.settings.cap, predicts_capped=capped
            )


def _measure(part: str, scored: Scored, draws: metrics.Bootstrap) -> list[Line]:
    outcome, models, power = scored.outcome, scored.models, metrics.POWERS[scored.component]
    if not outcome.observed.any():
        return []
    without, within = (metrics.deviance(outcome, p, power, draws) for p in models.values())
    gain = without - within
    samples = {
        "deviance_gain": gain,
        "error_removed": metrics.error_removed(gain, outcome, models["none"], power, draws),
        "deviance_r2": metrics.deviance_r2(outcome, models["zones"], power, draws),
        "gini": metrics.gini(outcome, models["zones"], draws),
    }
    return [(part, f"{scored.component}_{n}", *draws.interval(s)) for n, s in samples.items()]
