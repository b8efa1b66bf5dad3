"""Held-out evidence for a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geozone.evaluation import curves, metrics, stability
from geozone.evaluation.calibration import clearly_off
from geozone.evaluation.folds import HeldOut
from geozone.evaluation.present import comparable
from geozone.evaluation.resampling import across_periods
from geozone.evaluation.scored import Scored, Stack
from geozone.evaluation.splits import Split, split_rows
from geozone.evaluation.verdict import WITHOUT_EVENTS, gains_text, verdict
from geozone.geography.districts import Geography
from geozone.messages import InputError, progress, warn
from geozone.portfolio.rows import Rows, label_key
from geozone.study.books import Book
from geozone.study.record import Record
from geozone.study.result import Study
from geozone.tables.segments import segments


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `geozone.validate`. ``docs/validation.md`` describes each table."""

    verdict: str
    metrics: pd.DataFrame
    actual_expected: pd.DataFrame
    stability: pd.DataFrame
    district_stability: pd.DataFrame
    zone_differences: pd.DataFrame
    charts: dict[str, dict[str, pd.DataFrame]]
    description: str
    geography: Geography
    warnings: tuple[str, ...] = ()
    record: Record = field(default_factory=Record)

    def __repr__(self) -> str:
        shown = self.metrics[self.metrics["model"] != "none"]
        return f"{self.verdict}\n\n{gains_text(shown, 'model')}"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "validation": self.metrics,
            "validation_actual_expected": self.actual_expected,
            "validation_stability": self.stability,
            "validation_districts": self.district_stability,
            "validation_zone_differences": self.zone_differences,
        }


@metrics.on_one_thread
def validate_books(books: Sequence[Book], model: Study, label: str) -> Validation:
    """``model`` is the study of all the rows of the ``books``, whose table has this ``label``."""
    settings = model.settings
    random = np.random.default_rng(settings.seed)
    stack = Stack([book.rows for book in books if book.rows], [book.settings.cap for book in books])
    rows, components = stack.first, stack.components(model.perils[0].surfaces.targeted)
    split = split_rows(rows, model.geography, settings, label, random)
    if len(model.overrides):
        warn("Overrides were chosen with all the data in view, so validation leaves them out.")
    held_out = HeldOut(model, books, stack, split)
    rivalled = comparable(model.present, components, len(books)) if model.present else ()
    progress(f"Resampling {settings.resamples:,} times")
    tested, draws = split.fold >= 0, _bootstrap(model, rows, split, random)
    # The final zones saw the held-out claims, and grouping by them would show a false slope.
    by_fold = stability.fold_zones(model, held_out.folds)
    groupings: list[tuple[str, np.ndarray, Sequence[object]]] = [
        ("zone", by_fold[split.fold, rows["district"]], model.zoning.numbers.tolist()),
        *((c, *segments(rows.factors[label_key(c)], rows["exposure"])) for c in settings.by),
    ]
    parts, calm = stability.parts_of(rows, split.unit, random), tested & ~_in_events(model, rows)
    lines, charts, by_part = [], {}, []
    by_group: list[list[pd.DataFrame]] = [[] for _ in groupings]
    for component in components:
        names = [name for name in held_out.models if name != "current" or component in rivalled]
        scored = held_out.scored(component, names, tested)
        if not scored.outcome.observed.any():
            raise InputError(
                f"The held-out rows have no {component} experience. Hold out more of them."
            )
        lines += _measure(scored, draws.take(scored.rows[tested]))
        charts[component] = _charts(scored)
        everywhere = scored if tested.all() else held_out.without_geography(component)
        by_part.append(stability.relativities_by_part(model, rows, everywhere, parts))
        del everywhere
        if not np.array_equal(calm, tested):
            scored = held_out.scored(component, names, calm)
            lines += _measure(scored, draws.take(scored.rows[tested]), without_events=True)
        own = draws.take(scored.rows[tested])
        for tables, (column, group, levels) in zip(by_group, groupings, strict=True):
            tables.append(scored.actual_against_expected(group, levels, own).assign(column=column))
        del scored  # before the next is made
    table = pd.DataFrame(lines, columns=["model", "metric", "value", "lower", "upper"])
    exported = "refit" if settings.relativities == "refit" else "zones"
    judged = [_with_findings(tables, exported) for tables in by_group]
    stay = settings.stay is not None
    return Validation(
        verdict(table, judged[0], components, split.description, exported, stay=stay),
        table,
        pd.concat(judged, ignore_index=True),
        pd.concat(by_part, ignore_index=True),
        stability.fold_agreement(model, by_fold[split.folds]),
        stability.zone_differences(model),
        charts,
        split.description,
        model.geography,
    )


def _bootstrap(
    model: Study, rows: Rows, split: Split, random: np.random.Generator
) -> metrics.Bootstrap:
    """Of the rows that are tested."""
    tested, resamples = split.fold >= 0, model.settings.resamples
    if len(rows.periods) < 2:
        return metrics.Bootstrap.of(split.unit[tested], resamples, random)
    district, exposure, period = (rows[c][tested] for c in ("district", "exposure", "period"))
    return across_periods(
        model.geography, district, exposure, period, split.unit[tested], resamples, random
    )


def _in_events(model: Study, rows: Rows) -> np.ndarray:
    """The rows that the map does not set out to price: those of the events that it leaves out."""
    struck = np.zeros((len(rows.periods), len(model.geography)), bool)
    for event in (event for peril in model.perils for event in peril.findings.events):
        struck[rows.periods.index(event.period), event.districts] |= event.treatment == "left out"
    return struck[rows["period"], rows["district"]] if struck.any() else np.zeros(len(rows), bool)


def _with_findings(tables: list[pd.DataFrame], model: str) -> pd.DataFrame:
    """One grouping's actual over expected, saying which of its levels are clearly off."""
    table = pd.concat(tables, ignore_index=True)
    last = table.pop("column")  # components that the present table skips would leave it earlier
    return table.assign(
        column=last, clearly_off=clearly_off(table[model], table["error"], table["component"])
    )


def _charts(scored: Scored) -> dict[str, pd.DataFrame]:
    outcome, models = scored.outcome, scored.models
    rival = "current" if "current" in models else "none"
    shown = {name: models[name] for name in (rival, "zones")}
    return {
        "gains": curves.gains(outcome, {n: p for n, p in models.items() if n != "refit"}),
        "lift": curves.lift(outcome, models["zones"] / outcome.weight, shown),
        "double_lift": curves.lift(outcome, models["zones"] / models[rival], shown),
    }


def _measure(
    scored: Scored, draws: metrics.Bootstrap, *, without_events: bool = False
) -> list[tuple[object, ...]]:
    """Without events only the gains are measured, for the verdict."""
    component, outcome, models = scored.component, scored.outcome, scored.models
    power, ending = metrics.POWERS[component], WITHOUT_EVENTS if without_events else ""
    deviances = {name: metrics.deviance(outcome, p, power, draws) for name, p in models.items()}
    ginis = (
        {} if without_events else {n: metrics.gini(outcome, p, draws) for n, p in models.items()}
    )
    lines: list[tuple[object, ...]] = []
    for name, predicted in models.items():
        gain = deviances["none"] - deviances[name]
        rivals = sorted({"zones", "current"} & models.keys() - {name})
        samples = {
            "deviance_gain": gain,
            "error_removed": metrics.error_removed(gain, outcome, models["none"], power, draws),
            **{f"deviance_gain_over_{r}": deviances[r] - deviances[name] for r in rivals},
        }
        if ginis:
            samples |= {
                "deviance_r2": metrics.deviance_r2(outcome, predicted, power, draws),
                "gini": ginis[name],
                "gini_gain": ginis[name] - ginis["none"],
                **{f"gini_gain_over_{r}": ginis[r] - ginis[name] for r in rivals},
            }
        if ginis and component == "frequency":
            samples["mann_whitney_u"], samples["mann_whitney_auc"] = metrics.mann_whitney(
                outcome.observed, predicted, draws
            )
        lines += [
            (name, f"{component}_{m}{ending}", *draws.interval(s)) for m, s in samples.items()
        ]
    return lines
