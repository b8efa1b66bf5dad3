"""The territories in force, priced so that they meet the new zones on equal terms."""

from collections.abc import Sequence

import numpy as np

from geozone.glm.full_refit import refit_in_full
from geozone.glm.refit import Refit, refit_on_offsets
from geozone.study.current import Current
from geozone.study.estimation import Estimate
from geozone.zoning.bands import group_means
from geozone.zoning.perils import Peril

#: A map: by component, each district's relativity.
Factors = dict[str, np.ndarray]


def comparable(current: Current, components: Sequence[str], perils: int) -> Sequence[str]:
    """The components on which the present table has an opinion. The last is what is priced."""
    split = current.relativity is None or (current.frequency is not None and perils == 1)
    return components if split else components[-1:]


def present_factors(current: Current, one: Estimate, perils: int, relativities: str) -> Factors:
    """The table's own prices or, if it has none, those that the training claims give its zones."""
    peril = one.peril
    smooth = dict(zip(("frequency", "severity"), peril.smooth(), strict=True))
    targeted, given = peril.surfaces.targeted, current.of_peril(peril.name)
    if given is None:
        return {
            c: _credible(_refit(one, c, current.zone, relativities), smooth[c], peril, current.zone)
            for c in targeted
        }
    if current.frequency is not None and perils == 1 and peril.totals.counted:
        factors = {"frequency": current.frequency, "severity": given / current.frequency}
    elif len(targeted) == 1:
        factors = dict.fromkeys(targeted, given)
    else:  # only the product is judged, but the GLMs under it need a sensible split
        factors = {"frequency": given / smooth["severity"], "severity": smooth["severity"]}
    if "severity" in targeted:
        factors["severity"] = _under_cap(factors["severity"], one)
    return {component: factors[component] for component in targeted}


def _refit(one: Estimate, component: str, zone: np.ndarray, relativities: str) -> Refit:
    """The other rating factors move with the zones only if they do so for the new ones."""
    plain = one.plain
    if relativities != "refit" or plain is None or component not in plain.problems:
        return refit_on_offsets(one.peril.totals, zone, component)
    numbers, by_row = np.arange(zone.max() + 1), zone[plain.rows["district"]]
    return refit_in_full(plain.problems[component], plain.fits[component], by_row, numbers)[0]


def _credible(refit: Refit, smooth: np.ndarray, peril: Peril, zone: np.ndarray) -> np.ndarray:
    """Each zone's mean of the smooth map, moved towards its own claims as far as they deserve.

    The mean alone would blur a true boundary, and the claims alone would make small zones noisy.
    """
    premium = peril.totals.premium
    effect = np.log(group_means(smooth, premium + 1e-9 * premium.mean(), zone))
    known = np.isfinite(refit.effect) & (refit.error > 0)
    if known.sum() > 1:
        precision, gap = refit.error[known] ** -2, (refit.effect - effect)[known]
        gap -= np.average(gap, weights=precision)
        between = max(precision @ gap**2 - (known.sum() - 1), 0) / precision.sum()
        effect[known] += gap * between / (between + 1 / precision)
    return np.exp(effect)[zone]


def _under_cap(severity: np.ndarray, one: Estimate) -> np.ndarray:
    """What relativities of whole claims come to once claims are cut, as the scored costs are."""
    cap = one.peril.totals.cap
    if cap.automatic or np.isinf(cap.limit) or one.plain is None:
        return severity
    rows = one.plain.rows
    costed = (rows["claims"] > 0) & (rows["cost"] > 0)
    claims = rows["claims"][costed]
    sizes = rows["cost"][costed] / claims / severity[rows["district"][costed]]
    steps = np.linspace(np.log(severity.min()), np.log(severity.max()), 20)
    kept = [claims @ np.minimum(sizes * np.exp(step), cap.limit) for step in steps]
    return np.exp(np.interp(np.log(severity), steps, np.log(kept / np.mean(kept))))
