"""Applying people's decisions to a saved study, without its policies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.messages import InputError, listing, recorded_warnings, warn
from geozone.settings.options import Settings
from geozone.study.record import today
from geozone.study.repricing import repriced
from geozone.study.result import Study
from geozone.tables.sources import TableSource
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.prices import DISORDER, base_row, warn_of_disorder
from geozone.zoning.selection import merged, no_selections, read_selections
from geozone.zoning.stage import ZoneOptions

#: The options of a model that a review may change.
CHANGEABLE = {"base", "relativities", "round", "loss_ratio", "street_map", "title"}
#: How the warnings begin that each review decides afresh.
_REPLACED = ("The overrides", "The selected", "Without the policies")


def reviewed(
    model: Study,
    asked: Settings,
    overrides: TableSource | None = None,
    select: TableSource | None = None,
) -> Study:
    """The study with districts moved and prices chosen. Earlier decisions stand unless replaced."""
    changes = asked.model_dump(include=asked.model_fields_set & CHANGEABLE)
    settings, zoning, new = model.settings.model_copy(update=changes), model.zoning, no_selections()
    if asked.loss_ratio and model.tariff_lines is None:
        raise InputError(
            "--loss-ratio sets a tariff's base rate, and this model has none. Fit with formulas."
        )
    with recorded_warnings() as warnings:
        if overrides is not None:
            moves = read_overrides(overrides, model.matcher, asked.encoding)
            zoning = apply_overrides(
                zoning, moves, model.perils, model.geography, settings.subset(ZoneOptions)
            )
        if select is not None:
            names = [peril.name for peril in model.perils]
            numbers = sorted({*zoning.numbers.tolist(), *model.chosen["zone"]})
            new = read_selections(select, numbers, names, asked.encoding, asked.decimal)
        chosen = merged(model.chosen, new, zoning.numbers)
        if len(chosen):
            settings = _on_a_fixed_base(model, settings, zoning.zone, chosen, new)
        if _same_prices(model, settings, zoning.zone, chosen):
            result = replace(model, settings=settings, zoning=zoning, chosen=chosen)
            return replace(result, record=replace(model.record, title=settings.title))
        result = repriced(model, zoning, settings, chosen)
        warn_of_disorder(result.zones, result.zone_order)
        fitted = result.as_fitted
        if fitted is not None and not np.array_equal(zoning.zone, fitted.zone):
            warn(
                "Without the policies only the zone factor is refitted, and the tariff keeps "
                "its other factors as they were. Run fit with --overrides for the full refit."
            )
    # Only new overrides are checked against the constraints, so the old warnings stand without.
    replaced = _REPLACED if overrides is not None else _REPLACED[1:]
    earlier = [t for t in model.warnings if not t.startswith(replaced) and DISORDER not in t]
    return replace(
        result,
        warnings=tuple(dict.fromkeys(earlier + warnings)),
        record=replace(model.record, title=settings.title, reviewed=today()),
    )


def _same_prices(model: Study, settings: Settings, zone: np.ndarray, chosen: pd.DataFrame) -> bool:
    before, prices = model.settings, ["zone", "peril", "relativity"]
    return (
        np.array_equal(zone, model.zoning.zone)
        and base_row(model.zones, settings.base) == base_row(model.zones, before.base)
        and (settings.relativities, settings.round) == (before.relativities, before.round)
        and chosen[prices].to_numpy().tolist() == model.chosen[prices].to_numpy().tolist()
    )


def _on_a_fixed_base(
    model: Study, settings: Settings, zone: np.ndarray, chosen: pd.DataFrame, new: pd.DataFrame
) -> Settings:
    """A chosen value means a price only on its base, so that base may no longer shift."""
    if settings.base == "largest":
        largest = pd.Series(model.risk.exposure).groupby(zone).sum().idxmax()
        settings = settings.model_copy(update={"base": int(largest)})
    renewed = set(zip(new["zone"], new["peril"], strict=True))
    keys = zip(chosen["zone"], chosen["peril"], strict=True)
    standing = sorted({number for number, peril in keys if (number, peril) not in renewed})
    if standing and settings.base != model.settings.base:
        raise InputError(
            f"The price of zone {listing(standing)} was selected on another base, and --base would "
            "change what it means. Leave --base out, or choose those prices again on the new "
            "base with review --select."
        )
    return settings
