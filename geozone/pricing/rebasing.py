"""A study on another base, or at another loss ratio."""

from dataclasses import replace

from geozone.glm.tariff import with_zone_prices
from geozone.settings.options import Settings
from geozone.study.result import Study
from geozone.zoning.prices import rebased


def restated(model: Study, asked: Settings) -> Study:
    changes = asked.model_dump(include=asked.model_fields_set & {"base", "loss_ratio"})
    model = replace(model, settings=model.settings.model_copy(update=changes))
    if "base" not in changes:
        return model
    zones, *own = (rebased(table, asked.base) for table in (model.zones, *model.peril_prices))
    lines = model.tariff_lines
    for peril, before, after in zip(model.perils, model.peril_prices, own, strict=True):
        lines = with_zone_prices(lines, peril.name, before, after)
    return replace(model, zones=zones, peril_prices=tuple(own), tariff_lines=lines)
