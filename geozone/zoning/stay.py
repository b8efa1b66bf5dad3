"""Revising the zones in force: a district keeps its zone unless the evidence moves it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.messages import InputError, listing, warn
from geozone.settings.names import MAX_ZONES
from geozone.zoning.bands import equal_weight_breaks, group_means
from geozone.zoning.constraints import limit_steps, remove_specks
from geozone.zoning.perils import Peril, RiskMap, risk_map
from geozone.zoning.quality import captured, expected_gain
from geozone.zoning.stage import STEP_COLUMNS, Steps, ZoneOptions, Zoning, step_row

_MOST_ROUNDS = 100


def stay_put(
    perils: Sequence[Peril],
    geography: Geography,
    options: ZoneOptions,
    present: np.ndarray,
    numbers: np.ndarray,
    errors: float,
) -> Zoning:
    """Keep each district unless it lies more than ``errors`` standard errors outside its band.

    ``present`` is each district's zone, counted from the cheapest, or -1 for a new district.
    ``numbers`` are those zones' numbers, which they keep.
    """
    _check(options, len(numbers))
    risk = risk_map(perils)
    values, allowance = np.log(risk.relativity).round(10), errors * risk.standard_error
    if np.ptp(values[risk.exposure > 0]) == 0:
        warn(
            "The data hold no spatial signal: the differences between districts are what chance "
            "would give. Every district stays in its present zone, and each has relativity 1."
        )
        breaks, largest = np.empty(0), np.bincount(present + 1, risk.exposure)[1:].argmax()
        steps = [("present zones", np.where(present >= 0, present, largest))]
    else:
        breaks = _breaks(values, allowance, risk, present, options)
        steps = [
            ("present zones", _placed(values, np.full(len(values), np.inf), present, breaks)),
            (f"--stay {errors:g}", _placed(values, allowance, present, breaks)),
        ]
        steps += _tidied(steps[-1][1], values, breaks, risk, geography, options)
    zone = steps[-1][1]
    _check_sizes(np.bincount(zone, risk.exposure, len(numbers)), zone, numbers, options)
    rows = [
        step_row(name, after, steps[max(i - 1, 0)][1], perils, risk)
        for i, (name, after) in enumerate(steps)
    ]
    share = captured(risk, zone)
    choice = {"zones": [len(np.unique(zone))], "captured": share}
    choice |= {"expected_gain": share * expected_gain(perils), "chosen": True}
    return Zoning(
        numbers[zone],
        np.exp(breaks),
        pd.DataFrame(choice),
        pd.DataFrame(rows, columns=STEP_COLUMNS),
    )


def _check(options: ZoneOptions, count: int) -> None:
    if not 2 <= count <= MAX_ZONES:
        raise InputError(
            f"--stay revises 2 to {MAX_ZONES} zones, and --current has {count:,}. Drop --stay to "
            "draw the zones afresh; they are still compared with the present ones."
        )
    wanted = len(options.breaks) + 1 if isinstance(options.breaks, tuple) else options.zones
    if wanted not in ("auto", count):
        option = "--breaks" if isinstance(options.breaks, tuple) else "--zones"
        raise InputError(
            f"--stay keeps the {count} present zones, and {option} asks for {wanted}. Drop "
            f"{option} to revise the present zones, or --stay to draw new ones."
        )
    if options.contiguous:
        raise InputError(
            "--stay moves districts between bands of price, wherever they lie, so it cannot keep "
            "zones --contiguous. Drop one of the two."
        )


def _placed(
    values: np.ndarray, allowance: np.ndarray, present: np.ndarray, breaks: np.ndarray
) -> np.ndarray:
    """Each district's present zone if it is near enough to that band, or else its own band."""
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    outside = np.maximum(edges[present] - values, values - edges[present + 1])
    return np.where(
        (present >= 0) & (outside <= allowance), present, breaks.searchsorted(values, "right")
    )


def _breaks(
    values: np.ndarray,
    allowance: np.ndarray,
    risk: RiskMap,
    present: np.ndarray,
    options: ZoneOptions,
) -> np.ndarray:
    """Breaks halfway between the zones' means, once the districts that must move have moved.

    The best bands of a fresh fit can jump with a few claims, and districts would move only
    because their break had. These start from the present zones, and so shift only as those do.
    """
    count, weights = present.max() + 1, risk.expected_cost
    if isinstance(options.breaks, tuple):
        return np.log(options.breaks)
    if options.breaks:
        equal = equal_weight_breaks(values, risk.exposure, count)
        if equal is None:
            raise InputError(f"Too few districts differ for {count} equal bands. Drop --breaks.")
        return equal
    known = present >= 0
    means, zone = np.sort(group_means(values[known], weights[known], present[known])), present
    for _ in range(_MOST_ROUNDS):
        breaks = (means[1:] + means[:-1]) / 2
        earlier, zone = zone, _placed(values, allowance, present, breaks)
        if np.array_equal(zone, earlier):
            break
        means[np.unique(zone)] = group_means(values, weights, zone)[np.unique(zone)]
        means.sort()
    return breaks


def _tidied(
    zone: np.ndarray,
    values: np.ndarray,
    breaks: np.ndarray,
    risk: RiskMap,
    geography: Geography,
    options: ZoneOptions,
) -> Steps:
    steps: Steps = []
    if options.cohesion:
        allowance = options.cohesion * risk.standard_error
        zone = remove_specks(zone, geography.neighbours, values, allowance, breaks)
        steps.append(("--cohesion", zone))
    if options.max_step:
        weights = risk.exposure + 1e-3 * risk.exposure.mean()
        zone = limit_steps(zone, geography.neighbours, weights, options.max_step)
        steps.append((f"--max-step {options.max_step}", zone))
    return steps


def _check_sizes(
    exposure: np.ndarray, zone: np.ndarray, numbers: np.ndarray, options: ZoneOptions
) -> None:
    shares, empty = exposure / exposure.sum(), np.bincount(zone, minlength=len(numbers)) == 0
    if empty.any():
        warn(
            f"Under --stay every district leaves zone {listing(numbers[empty])}. The others keep "
            "their numbers."
        )
    small = ~empty & (shares < (options.min_zone_share or 0) - 1e-12)
    if small.any():
        raise InputError(
            f"Under --stay, zone {listing(numbers[small])} holds {shares[small].min():.2%} of "
            "exposure, below --min-zone-share. Lower that, or drop --stay to draw new zones."
        )
