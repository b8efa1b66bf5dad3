"""One training set: everything is learnt again, then used on the rows that it has not seen."""

from collections.abc import Sequence

import numpy as np

from geozone.evaluation.scored import Prediction
from geozone.geography.districts import Geography
from geozone.glm.base import BaseModel
from geozone.glm.fitting import GlmFit
from geozone.glm.refit import refit_on_offsets
from geozone.settings.options import Settings
from geozone.smoothing import raw
from geozone.smoothing.stage import experience_of
from geozone.study.books import Book
from geozone.study.current import Current
from geozone.study.estimation import Estimate, estimate
from geozone.study.refitting import refit
from geozone.zoning.prices import price_zones
from geozone.zoning.stage import ZoneOptions, Zoning, draw_zones


def run_fold(
    books: Sequence[Book],
    training: Sequence[np.ndarray],
    geography: Geography,
    settings: Settings,
    current: Current | None,
) -> tuple[list[dict[str, Prediction]], np.ndarray]:
    """Each peril's predictions by model for all its rows, and each district's zoned relativity."""
    estimates = [
        estimate(b, geography, np.flatnonzero(t)) for b, t in zip(books, training, strict=True)
    ]
    perils = [one.peril for one in estimates]
    zoning = draw_zones(perils, geography, settings.subset(ZoneOptions))
    predictions = [
        _predictions(book, one, rows, zoning, current)
        for book, one, rows in zip(books, estimates, training, strict=True)
    ]
    refits = [
        {c: refit_on_offsets(p.totals, zoning.position, c) for c in p.surfaces.targeted}
        for p in perils
    ]
    return predictions, price_zones(perils, zoning, refits)["relativity"].to_numpy()[
        zoning.position
    ]


def _base(book: Book, fits: dict[str, GlmFit]) -> Prediction:
    rows = book.rows
    assert rows is not None
    values = {"frequency": rows.pred_claims, "severity": rows.pred_mean_cost}
    for name, fit in fits.items():
        design = book.designs[name][0]
        values[name] = np.exp(design.matrix.matvec(fit.coefficients[: len(design.names)]))
        values[name] = values[name] * (rows.at_risk if name == "frequency" else 1)
    return values["frequency"], values["severity"]


def _predictions(
    book: Book,
    one: Estimate,
    training: np.ndarray,
    zoning: Zoning,
    current: Current | None,
) -> dict[str, Prediction]:
    rows, peril, ones = book.rows, one.peril, np.ones(len(zoning.zone))
    assert rows is not None and isinstance(one.plain, BaseModel) and one.base is not None
    targeted, refitted = peril.surfaces.targeted, refit(one, zoning)
    prices = price_zones([peril], zoning, [refitted.refits])
    plain, base = _base(book, one.plain.fits), _base(book, one.base.fits)

    def by_zone(effect: np.ndarray, position: np.ndarray) -> np.ndarray:
        """A zone that the training claims cannot price is taken as average."""
        known = np.isfinite(effect)
        return np.exp(np.where(known, effect, effect[known].mean() if known.any() else 0))[position]

    def each(values: dict[str, np.ndarray]) -> Prediction:
        return values.get("frequency", ones), values.get("severity", ones)

    unsmoothed = {
        c: np.exp(raw.effect_of(experience_of(peril.totals, c, robust=False))) for c in targeted
    }
    models = {
        "none": (plain, (ones, ones)),
        "raw": (base, each(unsmoothed)),
        "smooth": (base, peril.smooth()),
        "zones": (
            base,
            each({c: prices[f"{c}_relativity"].to_numpy()[zoning.position] for c in targeted}),
        ),
        "refit": (
            _base(book, one.plain.fits | refitted.fits),
            each({c: by_zone(r.effect, zoning.position) for c, r in refitted.refits.items()}),
        ),
    }
    if current is not None:
        factors = {
            c: by_zone(refit_on_offsets(peril.totals, current.zone, c).effect, current.zone)
            for c in targeted
        }
        if current.relativity is not None:
            frequency = current.relativity if current.frequency is None else current.frequency
            factors = {"frequency": frequency, "severity": current.relativity / frequency}
        models["current"] = plain, each(factors)
    cost = rows.cost_under(book.settings.cap) if peril.totals.has_cost else None
    result = {}
    for name, ((claims, mean), (frequency, severity)) in models.items():
        claims, mean = claims * frequency[rows["district"]], mean * severity[rows["district"]]
        claims = claims * rows["claims"][training & (claims > 0)].sum() / claims[training].sum()
        if cost is not None:
            costed = training & np.isfinite(cost) & (mean > 0)
            mean = mean * (cost[costed] / mean[costed]).sum() / rows["claims"][costed].sum()
        result[name] = claims, mean
    return result
