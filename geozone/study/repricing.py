"""Pricing a study again without its policies, after a move, a new base or a selection."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.glm.refit import Refit, refit_on_offsets
from geozone.glm.tariff import with_zone_prices
from geozone.settings.options import Settings
from geozone.study.current import present_prices
from geozone.study.result import AsFitted, Study
from geozone.zoning.perils import Peril
from geozone.zoning.prices import Prices, price_perils, rebased
from geozone.zoning.selection import selected
from geozone.zoning.stage import Zoning


def repriced(model: Study, zoning: Zoning, settings: Settings, chosen: pd.DataFrame) -> Study:
    """The study with these zones, on these settings' base and rounding, and with chosen prices."""
    fitted = _as_fitted(model)
    moved = not np.array_equal(zoning.zone, fitted.zone)
    refits = fitted.refits
    if moved:
        refits = tuple(
            {c: _carried(peril, c, refit, fitted.zone, zoning) for c, refit in own.items()}
            for peril, own in zip(model.perils, fitted.refits, strict=True)
        )
    indicated = price_perils(model.perils, zoning, refits, settings.relativities)
    prices = selected(
        rebased(indicated, settings.base),
        [peril.name for peril in model.perils],
        np.array([np.bincount(zoning.position, premium) for premium in model.premiums]),
        chosen,
        settings.round,
    )
    return replace(
        model,
        settings=settings,
        zoning=zoning,
        refits=refits,
        zones=prices.zones,
        peril_prices=prices.perils,
        tariff_lines=_tariff(model, fitted, zoning, prices),
        chosen=chosen,
        as_fitted=fitted if len(model.coefficients) or model.tariff_lines is not None else None,
    )


def _as_fitted(model: Study) -> AsFitted:
    return model.as_fitted or AsFitted(
        model.zoning.zone, model.refits, model.peril_prices, model.tariff_lines
    )


def _positions(zone: np.ndarray) -> np.ndarray:
    return np.unique(zone, return_inverse=True)[1]


def _expected(peril: Peril, component: str, refit: Refit, fitted_zone: np.ndarray) -> np.ndarray:
    """What the refitted GLM expects of each district, before its zone factor.

    A full refit moves the other factors too. The districts of each zone carry their joint effect
    there, so that the zone's observed over expected is the refit's own relativity.
    """
    expected, position = peril.totals.against_base(component)[1], _positions(fitted_zone)
    if refit.coefficients is None:
        return expected
    shift = refit_on_offsets(peril.totals, position, component).effect - refit.effect
    known = np.isfinite(shift)
    shift = np.where(known, shift, shift[known].mean() if known.any() else np.nan)
    return expected * np.exp(shift)[position]


def _carried(
    peril: Peril, component: str, refit: Refit, fitted_zone: np.ndarray, zoning: Zoning
) -> Refit:
    """The zone factor for new zones, with the other factors held as the refit left them."""
    plain = refit_on_offsets(peril.totals, zoning.position, component)
    if refit.coefficients is None:
        return plain
    held = np.bincount(zoning.position, _expected(peril, component, refit, fitted_zone))
    base = np.bincount(zoning.position, peril.totals.against_base(component)[1])
    # Estimating the other factors widened each zone's interval, and it stays as much wider.
    widening = (
        refit.error / refit_on_offsets(peril.totals, _positions(fitted_zone), component).error
    )
    widening = pd.Series(widening, np.unique(fitted_zone)).reindex(zoning.numbers).fillna(1.0)
    shift = np.log(np.divide(base, held, out=np.ones(len(base)), where=base > 0))
    return replace(plain, effect=plain.effect + shift, error=plain.error * widening.to_numpy())


def _tariff(model: Study, fitted: AsFitted, zoning: Zoning, prices: Prices) -> pd.DataFrame | None:
    lines = fitted.tariff_lines
    if lines is None:
        return None
    if not np.array_equal(zoning.zone, fitted.zone):  # the free refit was for other zones
        lines = lines[lines["tariff"] == "restricted"]
    for peril, before, after in zip(model.perils, fitted.peril_prices, prices.perils, strict=True):
        totals = model.tariff_totals.get(peril.name)
        lines = with_zone_prices(
            lines, peril.name, _on(totals, before, fitted.zone), _on(totals, after, zoning.zone)
        )
    return lines


def _on(totals: pd.DataFrame | None, prices: pd.DataFrame, zone: np.ndarray) -> pd.DataFrame:
    """Prices weighted by the tariff's own premium, so that its base rate keeps its total."""
    if totals is None:
        return prices
    sums = {str(name): np.bincount(_positions(zone), values) for name, values in totals.items()}
    return prices.assign(**sums)


def repricing(model: Study) -> dict[str, object]:
    """What the review page needs to price a move as `repriced` does.

    For each peril, a zone's frequency or severity is the sum of the first array over its
    districts, over the sum of the second. Their product is balanced, rebased and selected.
    """
    fitted, present = _as_fitted(model), None
    if model.present is not None:
        present = present_prices(model.present, model.perils)
    perils = []
    for i, (peril, refits) in enumerate(zip(model.perils, fitted.refits, strict=True)):
        # The floor gives a zone without premium the plain mean of its districts.
        premium = peril.totals.premium + 1e-14 * peril.totals.premium.mean()
        if model.settings.relativities == "refit":
            sums = dict.fromkeys(("frequency", "severity"), (premium, premium))
            for component, refit in refits.items():
                observed = peril.totals.against_base(component)[0]
                sums[component] = observed, _expected(peril, component, refit, fitted.zone)
        else:
            frequency, severity = peril.smooth()
            sums = {
                "frequency": (premium * frequency, premium),
                "severity": (premium * frequency * severity, premium * frequency),
            }
        own = None if present is None else present[i]
        perils.append({"name": peril.name, "premium": premium, **sums, "present": own})
    return {
        "perils": perils,
        "base": model.settings.base,
        "selections": model.chosen[["zone", "peril", "relativity"]].to_dict("records"),
        "round": model.settings.round,
    }
