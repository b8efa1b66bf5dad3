"""Checking a saved model against later experience."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geozone.evaluation.decision import Findings, is_significant
from geozone.evaluation.later_periods import LaterPeriods
from geozone.evaluation.metrics import on_one_thread
from geozone.evaluation.verdict import gains_text
from geozone.evaluation.watch import Aside, Watch
from geozone.geography.districts import Geography
from geozone.limits import MAX_PERIODS
from geozone.messages import InputError, progress, warn
from geozone.settings.options import Settings
from geozone.study.later import read_later
from geozone.study.record import Record
from geozone.study.result import Study
from geozone.tables.table import Table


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
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    record: Record = field(default_factory=Record)

    def __repr__(self) -> str:
        return f"{self.verdict}\n\n{gains_text(self.metrics, 'period')}"

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("decision", "misallocated_share", "misallocated_premium", "verdict")
        return {
            "monitor": self.metrics,
            "monitor_decision": pd.DataFrame([{name: getattr(self, name) for name in names}]),
            "monitor_zones": self.zones,
            "monitor_changes": self.changes,
            "monitor_events": self.events,
            "monitor_districts": self.districts,
            "monitor_unmatched": self.unmatched,
        }


@on_one_thread
def monitoring_of(model: Study, table: Table, settings: Settings) -> Monitoring:
    if not (settings.period or settings.start):
        raise InputError("monitor needs --period: the column of years, quarters or dates.")
    books = read_later(model, table, _in_fitted_periods(model, settings), [], claims=True)
    count = len(books[0].rows.periods)
    if not 0 < count <= MAX_PERIODS:
        raise InputError(
            f"{table.label} has {count} periods, and monitor takes 1 to {MAX_PERIODS}. "
            "Check --period and --period-unit."
        )
    later = LaterPeriods(model, books)
    watch = Watch(model, later)
    if watch.own_rows:
        warn(f"{table.label} has the very claims that the model was fitted on, so it is no test.")
    random = np.random.default_rng(settings.seed)
    lines, zones = later.performance(
        watch.event_cells(), watch.zone_swings(), settings.resamples, random
    )
    districts = pd.DataFrame({"district": model.geography.codes, "zone": model.zoning.zone})
    for part in later.parts:
        progress(f"Looking for patterns in {part}")
        drift = watch.drift(part, Aside.NOTHING)
        districts[f"residual_{part}"] = drift.factor
        values = drift.moran | {"misallocated_share": drift.misallocated_share}
        lines += [(part, name, value, np.nan, np.nan) for name, value in values.items()]
    metrics = pd.DataFrame(lines, columns=["period", "metric", "value", "lower", "upper"])
    changes, area = watch.changes(Aside.PASSED)
    findings = _findings(watch, later, changes, metrics, zones)
    return Monitoring(
        findings.decision,
        findings.verdict,
        findings.drift.misallocated_share,
        findings.drift.misallocated_premium,
        metrics,
        zones,
        changes,
        districts.assign(in_changed_area=findings.changed & districts.index.isin(area)),
        pd.concat([book.unmatched for book in books], ignore_index=True),
        model.geography,
        events=findings.events,
    )


def _in_fitted_periods(model: Study, settings: Settings) -> Settings:
    """One year of dates would go by quarters, which cannot be compared with the fit's years."""
    fitted = model.perils[0].totals.by_period
    yearly = fitted is not None and all(len(name) == 4 for name in fitted.names)
    if settings.period_unit or not yearly:
        return settings
    return settings.model_copy(update={"period_unit": "year"})


def _findings(
    watch: Watch,
    later: LaterPeriods,
    changes: pd.DataFrame,
    metrics: pd.DataFrame,
    zones: pd.DataFrame,
) -> Findings:
    whole, latest, events = list(later.parts)[-1], later.names[-1], watch.events()
    worst, lasting = changes.iloc[0], watch.changes(Aside.ALL)[0].iloc[0]
    gains = metrics[(metrics["period"] == latest) & metrics["metric"].str.endswith("deviance_gain")]
    return Findings(
        worst,
        watch.drift(worst["period"] if is_significant(worst) else whole, Aside.PASSED),
        watch.drift(lasting["period"], Aside.ALL) if is_significant(lasting) else None,
        harmful=bool(
            (gains["upper"].iloc[:1] < -1e-6).any() and latest not in events["period"].array
        ),
        mispriced=zones[(zones["period"] == whole) & zones["clearly_off"]],
        events=events,
        swings_known=watch.periods > 2,
    )
