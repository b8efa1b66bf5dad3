"""Checking a saved model against later experience."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geozone.data.portfolio import open_policies
from geozone.data.totals import Totals, total_by_district
from geozone.evaluation import metrics
from geozone.evaluation.change import areas, scan
from geozone.evaluation.scored import Prediction, Stack, measured_components
from geozone.evaluation.splits import periods_of
from geozone.geography.districts import Geography
from geozone.glm.refit import Z95
from geozone.messages import InputError, counted, progress, recorded_warnings, warn
from geozone.report.summary import text_table
from geozone.settings import Settings
from geozone.smoothing import mrf
from geozone.smoothing.experience import Experience
from geozone.smoothing.moran import residual_pattern
from geozone.smoothing.stage import experience_of
from geozone.smoothing.terrain import Terrain
from geozone.storage.model_file import load
from geozone.storage.results import publish_page
from geozone.study.later import LaterBook, later_settings, read_later
from geozone.territories import Territories

#: The chance of a false alarm, over all the tests together.
FALSE_ALARM = 0.05
#: The share of premium charged in the wrong place from which the zones need rebuilding.
REBUILD_SHARE = 0.05
MOST_PERIODS = 120
ALL = "all periods"


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """The result of `geozone.monitor`. ``docs/validation.md`` describes each table."""

    decision: str
    verdict: str
    misallocated_share: float
    misallocated_premium: float
    metrics: pd.DataFrame
    zones: pd.DataFrame
    changes: pd.DataFrame
    districts: pd.DataFrame
    unmatched: pd.DataFrame
    geography: Geography
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        gains = self.metrics[self.metrics["metric"].str.endswith("deviance_gain")]
        styles = {"period": "", "metric": ""} | dict.fromkeys(("value", "lower", "upper"), ",.1f")
        return f"{self.verdict}\n\n{text_table(gains, styles)}"

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("decision", "misallocated_share", "misallocated_premium", "verdict")
        return {
            "monitor": self.metrics,
            "monitor_decision": pd.DataFrame([{name: getattr(self, name) for name in names}]),
            "monitor_zones": self.zones,
            "monitor_changes": self.changes,
            "monitor_districts": self.districts,
            "monitor_unmatched": self.unmatched,
        }


def monitor(model: Any, policies: Any, *, config: Any = None, **options: Any) -> Monitoring:
    """Judge a model on later experience, period by period: keep, refresh or rebuild.

    ``period`` names the column of periods. Other column options default to those of the fit.
    With ``out`` the result is also written.
    """
    with recorded_warnings() as warnings:
        model = load(model)
        settings = later_settings(model, config, options)
        if settings.period is None:
            raise InputError("monitor needs --period: the column of years, quarters or dates.")
        table = open_policies(policies, settings)
        books = read_later(model, table, settings, [settings.period], claims=True)
        period, names = periods_of(books[0].rows, settings, table.label)
        if len(names) > MOST_PERIODS:
            raise InputError(
                f"{table.label} has {len(names)} periods, and the limit is {MOST_PERIODS}. "
                "Use a longer --period-unit."
            )
        result = _Monitor(model, books, settings, period, names).run()
    result = replace(result, warnings=tuple(warnings))
    publish_page(settings, "monitor", result)
    return result


class _Monitor:
    def __init__(
        self,
        model: Territories,
        books: list[LaterBook],
        settings: Settings,
        period: np.ndarray,
        names: list[str],
    ) -> None:
        self.model, self.books, self.settings = model, books, settings
        self.random = np.random.default_rng(settings.seed)
        self.stack = Stack([book.rows for book in books], [book.settings.cap for book in books])
        self.targeted = [
            c for c in model.perils[0].surfaces.targeted if self.stack.has_cost or c == "frequency"
        ]
        if not self.targeted:
            raise InputError(
                "The model zones severity, so monitor needs costs. Name them with --cost."
            )
        self.parts = {name: period == i for i, name in enumerate(names)}
        for name in names:
            if not all(
                (b.rows["claims"] * b.rows.pred_claims)[self.parts[name][p]].any()
                for b, p in zip(books, self.stack.places, strict=True)
            ):
                warn(f"Period {name} has no claims for a peril, so it is left out.")
                del self.parts[name]
        if not self.parts:
            raise InputError("No period has claims for every peril. Use a longer --period-unit.")
        self.period, self.latest = period, list(self.parts)[-1]
        if len(self.parts) > 1:
            self.parts[ALL] = np.any(list(self.parts.values()), axis=0)
        self.predictions = {name: self._predictions(name) for name in ("none", "zones")}

    def _predictions(self, name: str) -> list[Prediction]:
        """Scaled to each period's totals, so that inflation is not read as a broken map."""
        result = []
        for i, book in enumerate(self.books):
            rows, period, cost = book.rows, self.period[self.stack.places[i]], self.stack.costs[i]
            claims, mean = rows.pred_claims, rows.pred_mean_cost
            if name == "zones":
                prices = self.model.peril_prices[i].iloc[
                    self.model.zoning.position[rows["district"]]
                ]
                claims = claims * prices["frequency_relativity"].to_numpy()
                mean = mean * prices["severity_relativity"].to_numpy()

            def level(
                actual: np.ndarray, expected: np.ndarray, period: np.ndarray = period
            ) -> np.ndarray:
                ratios = metrics.ratio(np.bincount(period, actual), np.bincount(period, expected))
                return np.where(ratios > 0, ratios, 1)[period]

            costed = rows["claims"] * np.isfinite(cost)
            result.append(
                (
                    claims * level(rows["claims"] * (claims > 0), claims),
                    mean * level(np.nan_to_num(cost), costed * mean),
                )
            )
        return result

    def _totals(self, peril: int, part: str) -> Totals:
        book, (claims, mean) = self.books[peril], self.predictions["none"][peril]
        rows = book.rows.assign(pred_claims=claims, pred_mean_cost=mean)
        rows = rows.take(np.flatnonzero(self.parts[part][self.stack.places[peril]]))
        with recorded_warnings(quiet=True):
            return total_by_district(rows.portfolio(), self.model.geography, book.settings, None)

    def run(self) -> Monitoring:
        model, geography = self.model, self.model.geography
        lines, zones = self._by_period()
        districts = pd.DataFrame({"district": geography.codes, "zone": model.zoning.zone})
        windows, changes, misallocated = areas(geography, model.zoning.position), [], {}
        for part in self.parts:
            progress(f"Looking for patterns in {part}")
            totals = [self._totals(i, part) for i in range(len(self.books))]
            premiums = np.array(
                [
                    t.premium * p["relativity"].to_numpy()[model.zoning.position]
                    for t, p in zip(totals, model.peril_prices, strict=True)
                ]
            )
            drift = np.array([self._drift(i, part, own, lines) for i, own in enumerate(totals)])
            drift /= (drift * premiums).sum(axis=1, keepdims=True) / premiums.sum(
                axis=1, keepdims=True
            )
            districts[f"residual_{part}"] = premiums.sum(axis=1) @ drift / premiums.sum()
            moved = np.abs((premiums * (drift - 1)).sum(axis=0)).sum() / 2 / premiums.sum()
            amount = moved * sum(t["cost"].sum() for t in totals)
            misallocated[part] = float(moved), float(amount)
            lines.append((part, "misallocated_share", moved, np.nan, np.nan))
            if part in (self.latest, ALL):
                changes += [
                    (
                        part,
                        peril.name,
                        component,
                        scan(peril.totals, own, component, windows, self.random),
                    )
                    for peril, own in zip(model.perils, totals, strict=True)
                    for component in self.targeted
                ]
        table = pd.DataFrame(lines, columns=["period", "metric", "value", "lower", "upper"])
        changes.sort(key=lambda entry: entry[3].p_value)
        part, _, _, worst = changes[0]
        changed = worst.p_value * len(changes) < FALSE_ALARM
        districts["in_changed_area"] = changed & np.isin(districts.index, worst.districts)
        found = pd.DataFrame(
            {
                "period": when,
                "peril": peril or None,
                "component": component,
                "p_value": min(change.p_value * len(changes), 1.0),
                "centre": geography.codes[change.centre] if change.centre >= 0 else None,
                "zone": model.zoning.zone[change.districts[0]]
                if change.centre < 0 and len(change.districts)
                else None,
                "districts": len(change.districts),
                "later_over_fitted": change.ratio,
            }
            for when, peril, component, change in changes
        )
        share, amount = misallocated[part if changed else list(self.parts)[-1]]
        gain = table.set_index(["period", "metric"]).loc[
            (self.latest, f"{self.targeted[0]}_deviance_gain"), "upper"
        ]
        decision = (
            "keep"
            if not changed
            else "rebuild"
            if share >= REBUILD_SHARE or gain < 0
            else "refresh"
        )
        verdict = _verdict(decision, found.iloc[0], share, amount, gain < 0)
        unmatched = pd.concat([book.unmatched for book in self.books], ignore_index=True)
        return Monitoring(
            decision, verdict, share, amount, table, zones, found, districts, unmatched, geography
        )

    def _by_period(self) -> tuple[list[tuple[object, ...]], pd.DataFrame]:
        model, rows = self.model, self.stack.first
        scored = self.stack.experience(
            self.predictions, measured_components(self.targeted, self.stack.has_cost)
        )
        zone, fitted = (
            model.zoning.position[rows["district"]],
            model.zones["exposure_share"].to_numpy(),
        )
        lines: list[tuple[object, ...]] = []
        tables = []
        for part, among in self.parts.items():
            for component in scored.outcomes:
                chosen, outcome, models = scored.usable(component, among)
                if not outcome.observed.any():
                    continue
                draws, power = (
                    metrics.Bootstrap.of(chosen, self.settings.resamples, self.random),
                    metrics.POWERS[component],
                )
                without, within = (
                    metrics.deviance(outcome, p, power, draws) for p in models.values()
                )
                samples = {
                    "deviance_gain": without - within,
                    "deviance_r2": metrics.deviance_r2(outcome, models["zones"], power, draws),
                    "gini": metrics.gini(outcome, models["zones"], draws),
                }
                lines += [
                    (part, f"{component}_{name}", *metrics.interval(s))
                    for name, s in samples.items()
                ]
            mix = (
                np.bincount(zone[among], rows["exposure"][among], len(fitted))
                / rows["exposure"][among].sum()
            )
            lines.append(
                (part, "exposure_mix_shift", np.abs(mix - fitted).sum() / 2, np.nan, np.nan)
            )
            own = scored.actual_against_expected(zone, model.zoning.numbers.tolist(), among)
            tables.append(
                pd.DataFrame(
                    {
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
                )
            )
        return lines, pd.concat(tables, ignore_index=True)

    def _drift(
        self, peril: int, part: str, totals: Totals, lines: list[tuple[object, ...]]
    ) -> np.ndarray:
        """Later experience over the model's smooth map, smoothed. Adds Moran's I to ``lines``."""
        geography, fitted = self.model.geography, self.model.perils[peril]
        located, drift = geography.located, np.zeros(len(geography))
        terrain = Terrain(geography.points[located], totals["exposure"][located], urbanity=False)
        for component in self.targeted:
            later, effect = (
                experience_of(totals, component),
                fitted.surfaces.targeted[component].effect,
            )
            weights = later.weights(effect)
            residual = Experience.of(
                later.component, later.ratio * np.exp(-effect) * weights, weights, 1
            ).subset(located)
            if np.count_nonzero(residual.information) > 1:
                drift[located] += mrf.smooth(residual, terrain).effect
            statistic, z = residual_pattern(residual, terrain.points, 0 * residual.ratio)[0]
            name = f"{fitted.name}_{component}".lstrip("_")
            lines += [
                (part, f"{name}_moran_{k}", v, np.nan, np.nan)
                for k, v in (("i", statistic), ("z", z))
            ]
        return np.exp(drift)


def _verdict(decision: str, worst: pd.Series, share: float, amount: float, harmful: bool) -> str:
    money = f" ({amount:,.0f})" if np.isfinite(amount) and amount else ""
    cost = f"Against a refreshed map, {share:.1%} of risk premium{money} is misplaced."
    if decision == "keep":
        return f"Keep the zones. No area has changed by more than chance allows. {cost}"
    area = f"the {counted(worst['districts'], 'district')} round {worst['centre']}"
    area = f"zone {worst['zone']:.0f}" if pd.isna(worst["centre"]) else area
    what = (
        worst["component"] if pd.isna(worst["peril"]) else f"{worst['peril']} {worst['component']}"
    )
    worse = " The zones now predict worse than no geography." * bool(harmful)
    return (
        f"{decision.capitalize()} the zones. In {worst['period']}, {what} in {area} is "
        f"{worst['later_over_fitted']:.2f} times what it was, against the rest of the book. "
        f"{cost}{worse}"
    )
