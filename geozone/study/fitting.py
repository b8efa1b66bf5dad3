"""The whole estimate: from checked books to zones, prices and tariffs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.glm.rating import rate
from geozone.messages import InputError, progress, recorded_warnings, warn
from geozone.settings.options import Settings
from geozone.study.books import Book, Inputs
from geozone.study.current import Current, read_current
from geozone.study.estimation import Estimate, estimate
from geozone.study.refitting import refit, tariffs
from geozone.study.repricing import repriced
from geozone.study.result import Study
from geozone.tables.sources import TableSource
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.perils import Peril, risk_map
from geozone.zoning.prices import price_perils, warn_of_disorder
from geozone.zoning.quality import warn_of_lost_perils
from geozone.zoning.stage import ZoneOptions, Zoning, draw_zones
from geozone.zoning.stay import stay_put

_NOWHERE_TO_STAY = "--stay keeps districts in their present zones. Name those with --current."


def fit_books(
    inputs: Inputs,
    books: Sequence[Book],
    settings: Settings,
    overrides: TableSource | None,
    present: TableSource | None = None,
) -> Study:
    """``present`` is the table of the zones in force, if there is one."""
    geography, current = inputs.geography, None
    if present is not None:
        names = [book.name for book in books]
        current = read_current(present, inputs.matcher, books[0].totals.exposure, settings, names)
    elif settings.stay is not None:
        raise InputError(_NOWHERE_TO_STAY)
    moves = (
        None if overrides is None else read_overrides(overrides, inputs.matcher, settings.encoding)
    )
    estimates = [estimate(book, geography) for book in books]
    perils = tuple(replace(one.peril, surfaces=one.peril.surfaces.plain()) for one in estimates)
    progress("Zoning and refitting")
    zoning = choose_zones(perils, geography, settings, current)
    if moves is not None:
        zoning = apply_overrides(zoning, moves, perils, geography, settings.subset(ZoneOptions))
    warn_of_lost_perils(perils, zoning.zone)
    refitted = [refit(one, zoning) for one in estimates]
    refits = tuple(one.refits for one in refitted)
    prices = price_perils(perils, zoning, refits, settings.relativities)
    lines = tariffs(estimates, refitted, prices.perils, zoning)
    orphans = [
        book.portfolio.orphans.assign(peril=book.name)
        for book in books
        if book.portfolio.orphans is not None
    ]
    study = Study(
        settings=settings,
        geography=geography,
        crosswalk=inputs.crosswalk,
        perils=perils,
        zoning=zoning,
        refits=refits,
        zones=prices.zones,
        peril_prices=prices.perils,
        tariff_lines=lines,
        orphans=tuple(orphans),
        present=current,
        tariff_totals={} if lines is None else _tariff_totals(estimates, lines),
    )
    warn_of_disorder(study.zones, study.zone_order)
    if settings.base == "average" and settings.round is None:
        return study
    return replace(repriced(study, zoning, settings, study.chosen), as_fitted=None)


def choose_zones(
    perils: Sequence[Peril], geography: Geography, settings: Settings, current: Current | None
) -> Zoning:
    """Zones drawn afresh or, with ``--stay``, the present ones revised."""
    options = settings.subset(ZoneOptions)
    if settings.stay is None:
        return draw_zones(perils, geography, options)
    if current is None:
        raise InputError(_NOWHERE_TO_STAY)
    risk = risk_map(perils)
    ranks, listed = current.ranks(risk), current.listed
    numbers = np.array(current.order(risk))
    present = np.where(listed >= 0, ranks[listed], -1)
    zoning = stay_put(perils, geography, options, present, numbers, settings.stay)
    pairs = list(zip((current.names[i] for i in ranks.argsort()), numbers.tolist(), strict=True))
    if any(name.lstrip("0") != str(number) for name, number in pairs):
        renamed = ", ".join(f"{name!r} is {number}" for name, number in pairs)
        warn(f"The present zones take numbers, from the cheapest: {renamed}.")
    return zoning


def _tariff_totals(estimates: Sequence[Estimate], lines: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The restricted tariff's sums by district, with which a review keeps the tariff's total."""
    totals = {}
    for one in estimates:
        tariff = lines[(lines["tariff"] == "restricted") & (lines["peril"] == one.peril.name)]
        if one.plain is None or tariff.empty:
            continue
        rows, fitted = one.plain.rows, one.plain.problems
        with recorded_warnings(quiet=True):
            frequency, severity = rate(tariff, rows.factors)
        claims = frequency * (rows.at_risk if "frequency" in fitted else rows.pred_claims)
        cost = claims * severity * (1.0 if "severity" in fitted else rows.pred_mean_cost)
        sums = {"exposure": rows.at_risk, "pred_claims": claims, "pred_cost": cost}
        size = len(one.peril.totals.frame)
        totals[one.peril.name] = pd.DataFrame(
            {name: np.bincount(rows["district"], values, size) for name, values in sums.items()}
        )
    return totals
