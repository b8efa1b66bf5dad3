"""The whole estimate: from checked books to zones, prices and tariffs."""

from collections.abc import Sequence
from dataclasses import replace

from geozone.messages import progress
from geozone.settings.options import Settings
from geozone.study.books import Book, Inputs
from geozone.study.estimation import estimate
from geozone.study.refitting import refit, tariffs
from geozone.study.result import Study
from geozone.tables.sources import TableSource
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.prices import price_zones, warn_of_disorder
from geozone.zoning.stage import ZoneOptions, draw_zones


def fit_books(
    inputs: Inputs, books: Sequence[Book], settings: Settings, overrides: TableSource | None
) -> Study:
    geography = inputs.geography
    moves = (
        None if overrides is None else read_overrides(overrides, inputs.matcher, settings.encoding)
    )
    estimates = [estimate(book, geography) for book in books]
    perils = tuple(replace(one.peril, surfaces=one.peril.surfaces.plain()) for one in estimates)
    progress("Zoning and refitting")
    zoning = draw_zones(perils, geography, settings.subset(ZoneOptions))
    if moves is not None:
        zoning = apply_overrides(zoning, moves, perils, geography, settings.subset(ZoneOptions))
    refitted = [refit(one, zoning) for one in estimates]
    refits = tuple(one.refits for one in refitted)
    zones = price_zones(perils, zoning, refits, settings.relativities, settings.base)
    warn_of_disorder(zones)
    own = [
        price_zones([p], zoning, [r], settings.relativities, settings.base)
        for p, r in zip(perils, refits, strict=True)
    ]
    orphans = [
        book.portfolio.orphans.assign(peril=book.name)
        for book in books
        if book.portfolio.orphans is not None
    ]
    return Study(
        settings=settings,
        geography=geography,
        crosswalk=inputs.crosswalk,
        perils=perils,
        zoning=zoning,
        refits=refits,
        zones=zones,
        peril_prices=tuple(own),
        tariff_lines=tariffs(estimates, refitted, own, zoning),
        orphans=tuple(orphans),
    )
