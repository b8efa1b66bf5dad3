"""Training sets: everything is learnt again, then used on the rows that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.evaluation.present import Factors, present_factors
from geozone.evaluation.scored import Prediction, Scored, Stack
from geozone.evaluation.splits import Split
from geozone.glm.fitting import GlmFit
from geozone.messages import InputError, progress, recorded_warnings
from geozone.smoothing import raw
from geozone.smoothing.stage import experience_of
from geozone.study.books import Book
from geozone.study.estimation import Estimate, estimate
from geozone.study.fitting import choose_zones
from geozone.study.refitting import refit
from geozone.study.result import Study
from geozone.zoning.prices import price_zones
from geozone.zoning.stage import Zoning


@dataclass(frozen=True, eq=False)
class _Rating:
    """One model of one peril: its GLMs' coefficients and its map. It holds no rows."""

    coefficients: dict[str, np.ndarray]
    factors: Factors


@dataclass(frozen=True, eq=False)
class Fold:
    """What one training set gave: its zones, their prices, and each peril's models by name."""

    zoning: Zoning
    relativities: np.ndarray
    ratings: list[dict[str, _Rating]]


class HeldOut:
    """Every fold's models, and their predictions for the rows that they did not see.

    Predictions are made when asked for, since all of them together would fill the memory.
    """

    def __init__(self, model: Study, books: Sequence[Book], stack: Stack, split: Split) -> None:
        self._books, self._stack, self._split = books, stack, split
        self.folds: dict[int, Fold] = {}
        for number, fold in enumerate(split.folds, 1):
            progress(f"Validating, fold {number} of {len(split.folds)}")
            training = split.training(fold)
            try:
                with recorded_warnings(quiet=True):
                    self.folds[fold] = _learn(model, books, [training[p] for p in stack.places])
            except InputError as error:
                raise InputError(
                    f"The training rows of fold {number} are not enough: {error}"
                ) from None
        self.models = list(self.folds[split.folds[0]].ratings[0])
        self._mean_costs = [
            rows.mean_cost_under(book.settings.cap) if stack.has_cost else rows.pred_mean_cost
            for book, rows in zip(books, stack.perils, strict=True)
        ]

    def scored(self, component: str, models: Sequence[str], among: np.ndarray) -> Scored:
        by_period = len(self._stack.first.periods) > 1
        return self._stack.scored(component, models, self._predict, among, by_period=by_period)

    def without_geography(self, component: str) -> Scored:
        """All the rows, tested or not, under one fold's model without a map."""
        stack, ratings = self._stack, next(iter(self.folds.values())).ratings

        def predict(model: str, peril: int, component: str) -> np.ndarray:
            return stack.expected(peril, component, self._prediction(peril, ratings[peril][model]))

        every_row = np.ones(len(stack.first), bool)
        return stack.scored(component, ["none"], predict, every_row, by_period=False)

    def _predict(self, model: str, peril: int, component: str) -> np.ndarray:
        """Each row from the fold that tests it, scaled to that fold's training total."""
        stack, place = self._stack, self._stack.places[peril]
        observed, tested_in = stack.observed(peril, component), self._split.fold[place]
        result = np.zeros(len(place))
        for number, fold in self.folds.items():
            prediction = self._prediction(peril, fold.ratings[peril][model])
            expected = stack.expected(peril, component, prediction)
            training = self._split.training(number)[place]
            level = observed.sum(where=training) / expected.sum(where=training)
            np.multiply(expected, level, out=result, where=tested_in == number)
        return result

    def _prediction(self, peril: int, rating: _Rating) -> Prediction:
        rows = self._stack.perils[peril]
        values = {"frequency": rows.pred_claims, "severity": self._mean_costs[peril]}
        for name, coefficients in rating.coefficients.items():
            rate = np.exp(self._books[peril].designs[name][0].matrix.matvec(coefficients))
            values[name] = rate * rows.at_risk if name == "frequency" else rate
        for name, factor in rating.factors.items():
            values[name] = values[name] * factor[rows["district"]]
        return values["frequency"], values["severity"]


def _learn(model: Study, books: Sequence[Book], training: Sequence[np.ndarray]) -> Fold:
    geography, settings = model.geography, model.settings
    estimates = [
        estimate(b, geography, np.flatnonzero(t)) for b, t in zip(books, training, strict=True)
    ]
    perils = [one.peril for one in estimates]
    zoning = choose_zones(perils, geography, settings, model.present)
    refitted = [refit(one, zoning) for one in estimates]
    ratings = []
    for one, own in zip(estimates, refitted, strict=True):
        maps = _maps(one, zoning, price_zones([one.peril], zoning, [own.refits]))
        rated = {name: _restricted(one, factors) for name, factors in maps.items()}
        effects = {c: _known(r.effect)[zoning.position] for c, r in own.refits.items()}
        rated["refit"] = _rating(one, own.fits, effects)
        if model.present is not None:
            factors = present_factors(model.present, one, len(books), settings.relativities)
            rated["current"] = _restricted(one, factors)
        ratings.append(rated)
    prices = price_zones(perils, zoning, [own.refits for own in refitted])
    return Fold(zoning, prices["relativity"].to_numpy(), ratings)


def _maps(one: Estimate, zoning: Zoning, prices: pd.DataFrame) -> dict[str, Factors]:
    peril, targeted = one.peril, one.peril.surfaces.targeted
    smooth = dict(zip(("frequency", "severity"), peril.smooth(), strict=True))
    return {
        "none": {},
        "raw": {
            c: np.exp(raw.effect_of(experience_of(peril.totals, c, robust=False))) for c in targeted
        },
        "smooth": {c: smooth[c] for c in targeted},
        "zones": {c: prices[f"{c}_relativity"].to_numpy()[zoning.position] for c in targeted},
    }


def _known(effect: np.ndarray) -> np.ndarray:
    """Relativities, with a zone that the training claims cannot price taken as average."""
    known = np.isfinite(effect)
    return np.exp(np.where(known, effect, effect[known].mean() if known.any() else 0))


def _restricted(one: Estimate, factors: Factors) -> _Rating:
    """A map with the GLMs fitted again beside it, as in the tariff that would be charged.

    A GLM fitted without geography has taken some of it into its factors, and would count that
    part twice under a map that has all of it.
    """
    plain = one.plain
    assert plain is not None
    fits = {
        name: problem.fit(np.log(factors[name])[plain.rows["district"]], plain.fits[name])
        for name, problem in plain.problems.items()
        if name in factors and np.ptp(factors[name]) > 0
    }
    return _rating(one, fits, factors)


def _rating(one: Estimate, fits: dict[str, GlmFit], factors: Factors) -> _Rating:
    plain = one.plain
    assert plain is not None
    coefficients = {
        name: fit.coefficients[: len(plain.problems[name].design.names)]
        for name, fit in (plain.fits | fits).items()
    }
    return _Rating(coefficients, factors)
