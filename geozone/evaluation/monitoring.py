"""Checking a saved model against later experience."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.evaluation.change import areas, scan
from geozone.evaluation.drift import Drift, drift_of
from geozone.evaluation.later_periods import ALL, LaterPeriods
from geozone.evaluation.splits import periods_of
from geozone.geography.districts import Geography
from geozone.limits import MAX_PERIODS
from geozone.messages import InputError, counted, progress
from geozone.portfolio.totals import Totals
from geozone.settings.options import Settings
from geozone.study.later import LaterBook, read_later
from geozone.study.result import Study
from geozone.tables.table import Table
from geozone.tables.text import text_table

#: The chance of a false alarm, over all the tests together.
FALSE_ALARM = 0.05
#: The share of premium charged in the wrong place from which the zones need rebuilding.
REBUILD_SHARE = 0.05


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


def monitoring_of(model: Study, table: Table, settings: Settings) -> Monitoring:
    if settings.period is None:
        raise InputError("monitor needs --period: the column of years, quarters or dates.")
    books = read_later(model, table, settings, [settings.period], claims=True)
    period, names = periods_of(books[0].rows, settings, table.label)
    if len(names) > MAX_PERIODS:
        raise InputError(
            f"{table.label} has {len(names)} periods, and the limit is {MAX_PERIODS}. "
            "Use a longer --period-unit."
        )
    return _judge(model, books, LaterPeriods(model, books, period, names), settings)


def _judge(
    model: Study, books: list[LaterBook], periods: LaterPeriods, settings: Settings
) -> Monitoring:
    random, geography = np.random.default_rng(settings.seed), model.geography
    lines, zones = periods.performance(settings.resamples, random)
    districts = pd.DataFrame({"district": geography.codes, "zone": model.zoning.zone})
    totals, drifts = {}, {}
    for part in periods.parts:
        progress(f"Looking for patterns in {part}")
        own = periods.totals(part)
        drifts[part] = drift = drift_of(model, own, periods.components)
        districts[f"residual_{part}"] = drift.factor
        values = drift.moran | {"misallocated_share": drift.misallocated_share}
        lines += [(part, name, value, np.nan, np.nan) for name, value in values.items()]
        if part in (periods.latest, ALL):
            totals[part] = own
    table = pd.DataFrame(lines, columns=["period", "metric", "value", "lower", "upper"])
    changes, area = _changes(model, totals, periods.components, random)
    changed = changes["p_value"].iat[0] < FALSE_ALARM
    districts["in_changed_area"] = changed & districts.index.isin(area)
    drift = drifts[changes["period"].iat[0] if changed else list(drifts)[-1]]
    best_gain = table.set_index(["period", "metric"])["upper"]
    harmful = best_gain.get((periods.latest, f"{periods.components[0]}_deviance_gain"), 0) < -1e-6
    decision = "keep"
    if changed:
        decision = "rebuild" if drift.misallocated_share >= REBUILD_SHARE or harmful else "refresh"
    return Monitoring(
        decision,
        _verdict(decision, changes.iloc[0], drift, bool(harmful)),
        drift.misallocated_share,
        drift.misallocated_premium,
        table,
        zones,
        changes,
        districts,
        pd.concat([book.unmatched for book in books], ignore_index=True),
        geography,
    )


def _changes(
    model: Study,
    totals: dict[str, list[Totals]],
    components: list[str],
    random: np.random.Generator,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Every test, the most significant first, and the districts of that one."""
    windows = areas(model.geography, model.zoning.position)
    tests = [
        (scan(peril.totals, own, component, windows, random), part, peril.name, component)
        for part, later in totals.items()
        for peril, own in zip(model.perils, later, strict=True)
        for component in components
    ]
    tests.sort(key=lambda test: test[0].p_value)
    rows = []
    for change, part, peril, component in tests:
        whole_zone = change.centre < 0 and len(change.districts)
        rows.append(
            {
                "period": part,
                "peril": peril or None,
                "component": component,
                "p_value": min(change.p_value * len(tests), 1.0),
                "centre": model.geography.codes[change.centre] if change.centre >= 0 else None,
                "zone": model.zoning.zone[change.districts[0]] if whole_zone else None,
                "districts": len(change.districts),
                "later_over_fitted": change.ratio,
            }
        )
    return pd.DataFrame(rows), tests[0][0].districts


def _verdict(decision: str, worst: pd.Series, drift: Drift, harmful: bool) -> str:
    money = f" ({drift.misallocated_premium:,.0f})" if drift.misallocated_premium > 0.5 else ""
    cost = f"Against a refreshed map, {drift.misallocated_share:.1%} of risk premium{money}"
    cost += " is misallocated."
    if harmful:
        cost += " The zones now predict worse than no geography."
    if decision == "keep":
        return f"Keep the zones. No area has changed by more than chance allows. {cost}"
    area = f"the {counted(worst['districts'], 'district')} round {worst['centre']}"
    area = f"zone {worst['zone']:.0f}" if pd.isna(worst["centre"]) else area
    what = " ".join(worst[["peril", "component"]].dropna())
    return (
        f"{decision.capitalize()} the zones. In {worst['period']}, {what} in {area} is "
        f"{worst['later_over_fitted']:.2f} times what it was, against the rest of the book. {cost}"
    )
