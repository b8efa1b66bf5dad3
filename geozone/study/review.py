"""Applying overrides to a saved study, without its policies."""

from dataclasses import replace

from geozone.glm.refit import refit_on_offsets
from geozone.glm.tariff import with_zone_prices
from geozone.messages import recorded_warnings, warn
from geozone.settings.options import Settings
from geozone.study.result import Study
from geozone.tables.sources import TableSource
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.prices import price_zones, warn_of_disorder
from geozone.zoning.stage import ZoneOptions

_REPLACED = ("The overrides", "Zone ")


def reviewed(
    model: Study, overrides: TableSource, settings: Settings, encoding: str | None
) -> Study:
    """The study with districts moved, and its relativities and zone-only refit worked out again."""
    with recorded_warnings() as warnings:
        moves = read_overrides(overrides, model.matcher, encoding)
        zoning = apply_overrides(
            model.zoning, moves, model.perils, model.geography, settings.subset(ZoneOptions)
        )
        refits = tuple(
            {c: refit_on_offsets(p.totals, zoning.position, c) for c in p.surfaces.targeted}
            for p in model.perils
        )
        zones = price_zones(model.perils, zoning, refits, settings.relativities, settings.base)
        warn_of_disorder(zones)
        if model.tariff_lines is not None or len(model.coefficients):
            warn(
                "Without the policies only the zone factor is refitted, and the tariff keeps "
                "its other factors as they were. Run fit with --overrides for the full refit."
            )
    own = [
        price_zones([peril], zoning, [refit], settings.relativities, settings.base)
        for peril, refit in zip(model.perils, refits, strict=True)
    ]
    lines = model.tariff_lines
    lines = None if lines is None else lines[lines["tariff"] == "restricted"]
    for peril, before, after in zip(model.perils, model.peril_prices, own, strict=True):
        lines = with_zone_prices(lines, peril.name, before, after)
    earlier = [text for text in model.warnings if not text.startswith(_REPLACED)]
    return replace(
        model,
        settings=settings,
        zoning=zoning,
        refits=refits,
        zones=zones,
        peril_prices=tuple(own),
        tariff_lines=lines,
        warnings=tuple(dict.fromkeys(earlier + warnings)),
    )
