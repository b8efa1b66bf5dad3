"""Held-out evidence for a study."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.evaluation import curves, metrics, stability
from geozone.evaluation.folds import run_fold
from geozone.evaluation.scored import Prediction, Scored, Stack, measured_components
from geozone.evaluation.splits import Split, split_rows
from geozone.evaluation.verdict import verdict
from geozone.geography.districts import Geography
from geozone.messages import InputError, progress, recorded_warnings, warn
from geozone.portfolio.rows import label_key
from geozone.study.books import Book, Inputs
from geozone.study.current import read_current
from geozone.study.result import Study
from geozone.tables.segments import segments
from geozone.tables.sources import TableSource
from geozone.tables.text import text_table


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

    def __repr__(self) -> str:
        gains = self.metrics[self.metrics["metric"].str.endswith("deviance_gain")]
        styles = {"metric": "", "model": ""} | dict.fromkeys(("value", "lower", "upper"), ",.1f")
        return f"{self.verdict}\n\n{text_table(gains[gains['model'] != 'none'], styles)}"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "validation": self.metrics,
            "validation_actual_expected": self.actual_expected,
            "validation_stability": self.stability,
            "validation_districts": self.district_stability,
            "validation_zone_differences": self.zone_differences,
        }


def validate_books(
    inputs: Inputs, books: Sequence[Book], model: Study, present: TableSource | None
) -> Validation:
    settings, label = model.settings, inputs.table.label
    random = np.random.default_rng(settings.seed)
    stack = Stack([book.rows for book in books if book.rows], [book.settings.cap for book in books])
    split = split_rows(stack.first, inputs.geography, settings, label, random)
    current = None
    if present is not None:
        current = read_current(present, inputs.matcher, model.risk.exposure, settings)
    if len(model.overrides):
        warn("Overrides were chosen with all the data in view, so validation leaves them out.")
    held_out: dict[str, list[Prediction]] = {}
    fold_prices = []
    for fold in range(split.fold.max() + 1):
        progress(f"Validating, fold {fold + 1} of {split.fold.max() + 1}")
        training = [split.fold[place] != fold for place in stack.places]
        try:
            with recorded_warnings(quiet=True):
                predictions, prices = run_fold(books, training, inputs.geography, settings, current)
        except InputError as error:
            raise InputError(
                f"The training rows of fold {fold + 1} are not enough: {error}"
            ) from None
        fold_prices.append(prices)
        for name in predictions[0]:
            earlier = held_out.setdefault(name, [own[name] for own in predictions])
            for kept, own, seen in zip(earlier, predictions, training, strict=True):
                for values, new in zip(kept, own[name], strict=True):
                    values[~seen] = new[~seen]
    scored = stack.experience(
        held_out, measured_components(list(model.perils[0].surfaces.targeted), stack.has_cost)
    )
    return _evidence(model, stack, scored, split, fold_prices, random)


def _evidence(
    model: Study,
    stack: Stack,
    scored: Scored,
    split: Split,
    fold_prices: list[np.ndarray],
    random: np.random.Generator,
) -> Validation:
    settings, rows, tested = model.settings, stack.first, split.fold >= 0
    progress(f"Resampling {settings.resamples:,} times")
    draws = metrics.Bootstrap.of(split.unit[tested], settings.resamples, random)
    lines, charts = [], {}
    for component in scored.outcomes:
        chosen, outcome, models = scored.usable(component, tested)
        if not outcome.observed.any():
            raise InputError(
                f"The held-out rows have no {component} experience. Hold out more of them."
            )
        lines += _measure(component, outcome, models, draws.take(tested.cumsum()[chosen] - 1))
        rival = "current" if "current" in models else "none"
        shown = {name: models[name] for name in (rival, "zones")}
        charts[component] = {
            "gains": curves.gains(outcome, {n: p for n, p in models.items() if n != "refit"}),
            "lift": curves.lift(outcome, models["zones"] / outcome.weight, shown),
            "double_lift": curves.lift(outcome, models["zones"] / models[rival], shown),
        }
    table = pd.DataFrame(lines, columns=["model", "metric", "value", "lower", "upper"])
    zone, numbers = model.zoning.position[rows["district"]], model.zoning.numbers.tolist()
    # The final zones saw the held-out claims, and grouping by them would show a false slope.
    by_fold = stability.fold_zones(model, fold_prices)
    unseen_zone = by_fold[split.fold, rows["district"]]
    groupings: list[tuple[str, np.ndarray, Sequence[object]]] = [("zone", unseen_zone, numbers)]
    groupings += [(c, *segments(rows.factors[label_key(c)], rows["exposure"])) for c in settings.by]
    by_group = [
        scored.actual_against_expected(g, names, tested).assign(column=c)
        for c, g, names in groupings
    ]
    quarter = random.permutation(split.unit.max() + 1)[split.unit] % 4
    parts = {f"random quarter {i + 1}": quarter == i for i in range(4)}
    parts |= {name: split.period == i for i, name in enumerate(split.period_names)}
    return Validation(
        verdict(table, split.description, "refit" if settings.relativities == "refit" else "zones"),
        table,
        pd.concat(by_group, ignore_index=True),
        stability.relativities_by_part(scored, zone, numbers, parts),
        stability.fold_agreement(model, by_fold),
        stability.zone_differences(model),
        charts,
        split.description,
        model.geography,
    )


def _measure(
    component: str,
    outcome: metrics.Outcome,
    models: dict[str, np.ndarray],
    draws: metrics.Bootstrap,
) -> list[tuple[object, ...]]:
    power = metrics.POWERS[component]
    deviances = {name: metrics.deviance(outcome, p, power, draws) for name, p in models.items()}
    ginis = {name: metrics.gini(outcome, p, draws) for name, p in models.items()}
    lines: list[tuple[object, ...]] = []
    for name, predicted in models.items():
        samples = {
            "deviance_gain": deviances["none"] - deviances[name],
            "deviance_r2": metrics.deviance_r2(outcome, predicted, power, draws),
            "gini": ginis[name],
            "gini_gain": ginis[name] - ginis["none"],
        }
        for rival in sorted({"zones", "current"} & models.keys() - {name}):
            samples[f"deviance_gain_over_{rival}"] = deviances[rival] - deviances[name]
            samples[f"gini_gain_over_{rival}"] = ginis[rival] - ginis[name]
        if component == "frequency":
            samples["mann_whitney_u"], samples["mann_whitney_auc"] = metrics.mann_whitney(
                outcome.observed, predicted, draws
            )
        lines += [
            (name, f"{component}_{metric}", *metrics.interval(s)) for metric, s in samples.items()
        ]
    return lines
