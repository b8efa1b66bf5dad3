"""Applying overrides to a saved study, without its policies."""

from dataclasses import replace
from typing import Any

from geozone.glm.refit import refit_on_offsets
from geozone.glm.tariff import with_zone_prices
from geozone.messages import InputError, recorded_warnings, warn
from geozone.settings import load_settings
from geozone.storage.model_file import load
from geozone.storage.results import save_results
from geozone.territories import Territories
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.prices import price_zones, warn_of_disorder

_REPLACED = ("The overrides", "Zone ")


def review(model: Any, overrides: Any = None, *, config: Any = None, **options: Any) -> Territories:
    """Move districts to other zones, and recompute the relativities and the zone-only refit.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    overrides
        A path or a DataFrame with ``district``, ``zone`` and ``reason``.
    **options
        ``out``, ``no_report``, ``street_map``, ``encoding``, ``base`` and ``relativities``.
    """
    model = load(model)
    asked = load_settings(config, options)
    overrides = asked.overrides if overrides is None else overrides
    if overrides is None:
        raise InputError("review needs --overrides: a table of district, zone and reason.")
    changed = asked.model_fields_set & {"base", "relativities", "street_map"}
    settings = model.settings.model_copy(update={key: getattr(asked, key) for key in changed})
    with recorded_warnings() as warnings:
        moves = read_overrides(overrides, model.matcher, asked.encoding)
        zoning = apply_overrides(model.zoning, moves, model.perils, model.geography, settings)
        refits = tuple(
            {c: refit_on_offsets(p.totals, zoning.position, c) for c in p.surfaces.targeted}
            for p in model.perils
        )
        zones = price_zones(model.perils, zoning, refits, settings)
        warn_of_disorder(zones)
        if model.tariff_lines is not None or len(model.coefficients):
            warn(
                "Without the policies only the zone factor is refitted, and the tariff keeps "
                "its other factors as they were. Run fit with --overrides for the full refit."
            )
    own = [
        price_zones([peril], zoning, [refit], settings)
        for peril, refit in zip(model.perils, refits, strict=True)
    ]
    lines = model.tariff_lines
    lines = None if lines is None else lines[lines["tariff"] == "restricted"]
    for peril, before, after in zip(model.perils, model.peril_prices, own, strict=True):
        lines = with_zone_prices(lines, peril.name, before, after)
    earlier = [text for text in model.warnings if not text.startswith(_REPLACED)]
    result = replace(
        model,
        settings=settings,
        zoning=zoning,
        refits=refits,
        zones=zones,
        peril_prices=tuple(own),
        tariff_lines=lines,
        validation=None,
        warnings=tuple(dict.fromkeys(earlier + warnings)),
    )
    if asked.out:
        save_results({"": result}, asked.out, report=not asked.no_report)
    return result
