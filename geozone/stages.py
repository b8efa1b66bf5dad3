"""The stages of `geozone.fit`, one at a time. Each takes the options of ``fit`` that concern it.

>>> import geozone
>>> from geozone import stages
>>> book = geozone.simulate(policies=50_000)
>>> totals = stages.aggregate(book.policies, book.geography)
>>> surfaces = stages.smooth(totals, book.geography, method="mrf")
>>> zoning = stages.zone(totals, surfaces, book.geography, zones=4)
>>> stages.price(totals, surfaces, zoning)["zone"].tolist()
[1, 2, 3, 4]
"""

from typing import Unpack

import pandas as pd

from geozone.geography.districts import Geography
from geozone.geography.options import MapOptions
from geozone.geography.reading import MapSource, build_geography
from geozone.glm.refit import refit_on_offsets
from geozone.portfolio.totals import Totals
from geozone.settings.keywords import (
    AggregateKeywords,
    PriceKeywords,
    ReadGeographyKeywords,
    SmoothKeywords,
    ZoneKeywords,
)
from geozone.settings.loading import load_settings
from geozone.settings.public import public
from geozone.smoothing.stage import SmoothingOptions, smooth_totals
from geozone.smoothing.surface import Surface, Surfaces
from geozone.study.books import read_inputs
from geozone.study.estimation import base_totals
from geozone.study.finding_tables import warn_of_findings
from geozone.tables.sources import TableSource
from geozone.zoning.perils import Peril
from geozone.zoning.prices import price_zones
from geozone.zoning.stage import ZoneOptions, Zoning, draw_zones

__all__ = [
    "Geography", "Surface", "Surfaces", "Totals", "Zoning",
    "aggregate", "price", "read_geography", "smooth", "zone",
]  # fmt: skip


@public
def read_geography(shapes: MapSource, **options: Unpack[ReadGeographyKeywords]) -> Geography:
    """Districts from polygons or a table of centres."""
    return build_geography(shapes, load_settings(None, options).subset(MapOptions))


@public
def aggregate(
    policies: TableSource, geography: Geography, **options: Unpack[AggregateKeywords]
) -> Totals:
    """Observed and predicted totals by district, fitting the base GLMs if formulas are given."""
    book = read_inputs(policies, geography, load_settings(None, options), {}).books[0]
    return base_totals(book, geography)[0]


@public
def smooth(totals: Totals, geography: Geography, **options: Unpack[SmoothKeywords]) -> Surfaces:
    """The frequency and severity surfaces."""
    settings = load_settings(None, options)
    surfaces = smooth_totals(totals, geography, settings.subset(SmoothingOptions)).plain()
    warn_of_findings(Peril.of("", totals, surfaces), geography)
    return surfaces


@public
def zone(
    totals: Totals, surfaces: Surfaces, geography: Geography, **options: Unpack[ZoneKeywords]
) -> Zoning:
    """Each district's zone."""
    return draw_zones(
        [Peril.of("", totals, surfaces)],
        geography,
        load_settings(None, options).subset(ZoneOptions),
    )


@public
def price(
    totals: Totals, surfaces: Surfaces, zoning: Zoning, **options: Unpack[PriceKeywords]
) -> pd.DataFrame:
    """The table of zones: smoothed relativities, and the zone factor refitted on the offsets."""
    peril = Peril.of("", totals, surfaces)
    refits = {c: refit_on_offsets(peril.totals, zoning.position, c) for c in surfaces.targeted}
    settings = load_settings(None, options)
    return price_zones([peril], zoning, [refits], settings.relativities, settings.base)
