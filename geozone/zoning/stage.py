"""Drawing zones on the smooth map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.geography.neighbours import bridged, sharing_a_border
from geozone.messages import InputError, counted, warn
from geozone.zoning.bands import BestBands, equal_weight_breaks, group_means
from geozone.zoning.constraints import largest_step, limit_steps, remove_specks
from geozone.zoning.perils import Peril, RiskMap, risk_map
from geozone.zoning.quality import REAL_DEVIANCE, captured, deviance_gain, expected_gain
from geozone.zoning.regions import contiguous_zones

DEFAULT_SHARE = 0.02
#: The default share gives way if it costs this much of the map's variance.
_DEAR_SHARE = 0.02
#: What one more zone must add: a share of the map's variance, and expected deviance (the 5% point).
_WORTH_SHARE, _WORTH_DEVIANCE = 0.01, 3.84
STEP_COLUMNS = ["step", "districts_moved", "exposure_moved", "captured", "deviance_gain"]
OVERRIDE_COLUMNS = ["district", "zone", "reason", "fitted_zone"]

Steps = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class ZoneOptions:
    """See `geozone.settings.options` for each."""

    zones: Literal["auto"] | int
    breaks: Literal["equal-exposure"] | tuple[float, ...] | None
    min_zone_share: float | None
    cohesion: float
    max_step: int | None
    contiguous: bool


class _Unmet(Exception):
    """The constraints cannot be met from these bands. Wider ones may still serve."""


@dataclass(frozen=True, eq=False)
class Zoning:
    """Each district's zone, numbered from 1, and how it came about.

    ``breaks`` are the relativities between bands, before any constraint moved a district.
    ``choice`` compares zone counts, and ``steps`` gives the fit left after each constraint.
    """

    zone: np.ndarray
    breaks: np.ndarray
    choice: pd.DataFrame
    steps: pd.DataFrame
    overrides: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=OVERRIDE_COLUMNS))

    @property
    def numbers(self) -> np.ndarray:
        return np.unique(self.zone)

    @property
    def position(self) -> np.ndarray:
        """Each district's row in a table of zones."""
        return self.numbers.searchsorted(self.zone)


def step_row(
    name: str, zone: np.ndarray, before: np.ndarray, perils: Sequence[Peril], risk: RiskMap
) -> list[object]:
    moved = zone != before
    share = risk.exposure[moved].sum() / risk.exposure.sum()
    return [name, int(moved.sum()), float(share), captured(risk, zone), deviance_gain(perils, zone)]


def draw_zones(perils: Sequence[Peril], geography: Geography, options: ZoneOptions) -> Zoning:
    risk = risk_map(perils)
    values = np.log(risk.relativity).round(10)
    if np.ptp(values[risk.exposure > 0]) == 0:
        warn(
            "The data hold no spatial signal: the differences between districts are what chance "
            "would give. Every district is in one zone, with relativity 1."
        )
        steps, breaks = [("one zone", np.zeros(len(values), int))], np.empty(0)
        choice = pd.DataFrame(columns=["zones", "captured", "expected_gain", "chosen"])
    else:
        gain, bands = expected_gain(perils), BestBands(values, risk.expected_cost, risk.exposure)
        count, choice = _zone_count(bands, gain, risk, options)
        least = _least_share(bands, gain, risk, count, options)
        steps, breaks = _constrained(bands, risk, geography, count, least, options)
        if not least and options.min_zone_share is None:
            _warn_of_small_zones(steps[-1][1], risk)
    zone = steps[-1][1]
    rows = [
        step_row(name, after, steps[max(i - 1, 0)][1], perils, risk)
        for i, (name, after) in enumerate(steps)
    ]
    return Zoning(zone + 1, np.exp(breaks), choice, pd.DataFrame(rows, columns=STEP_COLUMNS))


def _least_share(
    bands: BestBands, gain: float, risk: RiskMap, count: int, options: ZoneOptions
) -> float:
    """The user's least share of exposure; else the default, or none if that costs real fit."""
    if options.min_zone_share is not None:
        return options.min_zone_share
    least = min(DEFAULT_SHARE, 0.25 / count)
    free, held = (bands.breaks(count, share) for share in (0.0, least))
    if options.breaks or free is None or held is None:
        return least
    best, allowed = (
        captured(risk, cuts.searchsorted(bands.values, "right")) for cuts in (free, held)
    )
    lost = best - allowed
    return 0.0 if lost >= _DEAR_SHARE and lost * gain >= REAL_DEVIANCE else least


def _warn_of_small_zones(zone: np.ndarray, risk: RiskMap) -> None:
    shares = np.bincount(zone, risk.exposure) / risk.exposure.sum()
    if shares.min() < DEFAULT_SHARE:
        warn(
            f"Zone {shares.argmin() + 1} holds only {shares.min():.2%} of exposure. The usual "
            f"least share of {DEFAULT_SHARE:.0%} gave way, since filling that zone would misprice "
            f"the districts added to it. To insist, add --min-zone-share {DEFAULT_SHARE}."
        )


def _breaks(
    bands: BestBands, risk: RiskMap, count: int, least: float, options: ZoneOptions
) -> np.ndarray | None:
    if isinstance(options.breaks, tuple):
        return np.log(options.breaks)
    if options.breaks:
        return equal_weight_breaks(bands.values, risk.exposure, count)
    breaks = bands.breaks(count, least)
    if breaks is None and options.min_zone_share is None:
        return bands.breaks(count, 0.0)
    return breaks


def _zone_count(
    bands: BestBands, gain: float, risk: RiskMap, options: ZoneOptions
) -> tuple[int, pd.DataFrame]:
    distinct = len(np.unique(bands.values[risk.exposure > 0]))
    wanted = len(options.breaks) + 1 if isinstance(options.breaks, tuple) else options.zones
    counts = set(range(min(3, distinct), 7)) | ({wanted} if wanted != "auto" else set())
    shares = {}
    for count in [wanted] if isinstance(options.breaks, tuple) else sorted(counts):
        count = int(count)
        least = _least_share(bands, gain, risk, count, options)
        breaks = _breaks(bands, risk, count, least, options)
        if breaks is not None:
            shares[count] = captured(risk, breaks.searchsorted(bands.values, "right"))
    if not shares or (wanted != "auto" and wanted not in shares):
        asked = min(counts) if wanted == "auto" else int(wanted)
        raise InputError(
            f"There cannot be {asked} zones: only {distinct} districts with exposure have "
            "different relativities. Ask for fewer with --zones."
            if distinct < asked
            else f"The districts cannot be cut into {asked} bands that each hold "
            f"{options.min_zone_share:.1%} of exposure. Lower --min-zone-share or --zones."
        )
    chosen = min(shares)
    for count in sorted(shares)[1:]:
        added = (shares[count] - shares[chosen]) / (count - chosen)
        if added >= _WORTH_SHARE and added * gain >= _WORTH_DEVIANCE:
            chosen = count
    chosen = chosen if wanted == "auto" else int(wanted)
    rows = [(count, share, share * gain, count == chosen) for count, share in shares.items()]
    return chosen, pd.DataFrame(rows, columns=["zones", "captured", "expected_gain", "chosen"])


def _constrained(
    bands: BestBands,
    risk: RiskMap,
    geography: Geography,
    count: int,
    least: float,
    options: ZoneOptions,
) -> tuple[Steps, np.ndarray]:
    """Apply the constraints. If they squeeze a zone too small, start again from wider bands."""
    free, problem = bands.breaks(count, 0.0), None
    start = [] if free is None else [("best bands", free.searchsorted(bands.values, "right"))]
    fallback: tuple[Steps, np.ndarray] | None = None
    widths = [least, *(w for w in np.linspace(least, 0.9 / count, 6)[1:] if w > least)]
    for width in widths[: 1 if options.breaks else None]:
        breaks = _breaks(bands, risk, count, width, options)
        if breaks is None:
            break
        name = f"--min-zone-share {least:.3g}"
        name = "--breaks" if options.breaks else name
        try:
            steps = _tidied(name, breaks, bands.values, risk, geography, width, options)
        except _Unmet as unmet:
            problem = problem or str(unmet)
            continue
        smallest = np.bincount(steps[-1][1], risk.exposure, count).min() / risk.exposure.sum()
        if smallest >= least - 1e-12:
            return start + steps, breaks
        problem = (
            f"The smallest zone holds {smallest:.2%} of exposure, and --min-zone-share is "
            f"{least:.2%}. Lower that or --zones, or loosen the other constraints."
        )
        if options.min_zone_share is None and fallback is None:
            fallback = start + steps, breaks
    if fallback is None:
        raise InputError(str(problem))
    shares = np.bincount(fallback[0][-1][1], risk.exposure) / risk.exposure.sum()
    warn(f"Zone {shares.argmin() + 1} is a sliver, with {shares.min():.2%} of exposure.")
    return fallback


def _tidied(
    name: str,
    breaks: np.ndarray,
    values: np.ndarray,
    risk: RiskMap,
    geography: Geography,
    least: float,
    options: ZoneOptions,
) -> Steps:
    """The zones after each constraint."""
    zone, count = breaks.searchsorted(values, "right"), len(breaks) + 1
    if len(np.unique(zone)) < count:
        raise _Unmet(
            f"--breaks leaves {counted(count - len(np.unique(zone)), 'band')} empty: the smooth "
            f"relativities run from {risk.relativity.min():.3f} to {risk.relativity.max():.3f}. "
            "Move or remove a break."
        )
    steps = [(name, zone)]
    weights = risk.exposure + 1e-3 * risk.exposure.mean()
    if options.contiguous:
        if options.breaks:
            raise _Unmet(
                "--contiguous draws regions, not bands, so it cannot follow --breaks. Drop one."
            )
        regions = _regions(values, risk, geography, count, least)
        if regions is None:
            raise _Unmet(
                f"No {count} connected zones were found that each hold {least:.1%} of exposure. "
                "Lower --min-zone-share or --zones."
            )
        steps.append(("--contiguous", regions))
    elif options.cohesion:
        allowance = options.cohesion * risk.standard_error
        tidy = remove_specks(zone, geography.neighbours, values, allowance, breaks)
        steps.append(("--cohesion", tidy))
    if options.max_step:
        zone = limit_steps(steps[-1][1], geography.neighbours, weights, options.max_step)
        if len(np.unique(zone)) < count or (options.contiguous and (zone != steps[-1][1]).any()):
            kind = "connected zones" if options.contiguous else "zones"
            raise _Unmet(
                f"No {count} {kind} were found whose neighbours "
                f"differ by at most {options.max_step}. Raise --max-step or lower --zones."
            )
        steps.append((f"--max-step {options.max_step}", zone))
    zone = _ranked(steps[-1][1], risk)
    if options.max_step and largest_step(zone, geography.neighbours) > options.max_step:
        raise _Unmet("--max-step puts the zones out of order. Raise it, or lower --zones.")
    return [*steps[:-1], (steps[-1][0], zone)]


def _ranked(zone: np.ndarray, risk: RiskMap) -> np.ndarray:
    return group_means(risk.relativity, risk.premium, zone).argsort(kind="stable").argsort()[zone]


def _regions(
    values: np.ndarray, risk: RiskMap, geography: Geography, count: int, least: float
) -> np.ndarray | None:
    pairs, located = geography.neighbours, geography.located
    if geography.polygons is not None:
        pairs = sharing_a_border(pairs, geography.polygons)
    joined = bridged(pairs, geography.points)
    if len(joined) > len(pairs):
        warn(
            f"The map has {counted(len(joined) - len(pairs), 'detached piece')}. For --contiguous, "
            "each counts as touching the district nearest to it."
        )
    inside = (located.cumsum() - 1)[joined]
    found = contiguous_zones(values[located], risk.exposure[located], inside, count, least)
    if found is None:
        return None
    zone = np.full(
        len(values), np.abs(group_means(values[located], risk.exposure[located], found)).argmin()
    )
    zone[located] = found
    return _ranked(zone, risk)
