"""Refitting the GLMs with the zone factor, and the tariffs that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geozone.glm.balance import balanced
from geozone.glm.base import BaseModel, Problem
from geozone.glm.fitting import GlmFit
from geozone.glm.full_refit import refit_in_full
from geozone.glm.levels import tariff_levels
from geozone.glm.refit import Refit, refit_on_offsets
from geozone.glm.tariff import tariff_table
from geozone.messages import warn
from geozone.smoothing.findings import row_weights
from geozone.study.estimation import Estimate
from geozone.zoning.stage import Zoning

_COMPONENTS = ("frequency", "severity")


@dataclass(frozen=True, eq=False)
class Refitted:
    """By component: the zone factor and, for a full refit, its GLM and zone columns."""

    refits: dict[str, Refit]
    fits: dict[str, GlmFit] = field(default_factory=dict)
    zone_columns: dict[str, np.ndarray] = field(default_factory=dict)


def _as_smoothed(estimate: Estimate, plain: BaseModel, name: str) -> tuple[Problem, float]:
    """A GLM on the experience that the map saw, and how much more that varies than it assumes.

    Events are left out and large accounts tempered, or they would return through the zone factor,
    or through any rating factor that follows place.
    """
    totals, problem = estimate.peril.totals, plain.problems[name]
    inflation = totals.inflation.get(name, 1.0)
    if problem.family == "poisson":
        inflation *= np.average(totals.frequency_dispersion, weights=totals.pred_claims.clip(0))
    return problem.weighted(row_weights(estimate.peril.findings, plain.rows, name)), float(
        inflation
    )


def refit(estimate: Estimate, zoning: Zoning) -> Refitted:
    plain, result = estimate.plain, Refitted({})
    for name in estimate.peril.surfaces.targeted:
        if plain is None or name not in plain.problems:
            result.refits[name] = refit_on_offsets(estimate.peril.totals, zoning.position, name)
            continue
        (problem, inflation), without = _as_smoothed(estimate, plain, name), plain.fits[name]
        if problem is not plain.problems[name]:
            without = problem.fit(start=without)
        zone = zoning.position[plain.rows["district"]]
        result.refits[name], result.fits[name], result.zone_columns[name] = refit_in_full(
            problem, without, zone, zoning.numbers, inflation
        )
    return result


def tariffs(
    estimates: Sequence[Estimate],
    refitted: Sequence[Refitted],
    prices: Sequence[pd.DataFrame],
    zoning: Zoning,
) -> pd.DataFrame | None:
    """The refit and restricted tariffs of each peril that has a GLM to refit."""
    tables = []
    for one, full, zones in zip(estimates, refitted, prices, strict=True):
        plain = one.plain
        if plain is None or not plain.problems:
            continue
        if not all(all(problem.design.factors[1:]) for problem in plain.problems.values()):
            warn("Some terms of the GLM cannot be traced to a column, so there is no tariff.")
            continue
        for name in {*one.peril.totals.predicted} - plain.problems.keys():
            warn(f"The tariff has no {name} GLM, so multiply its rates by your {name} predictions.")
        tables += _peril_tariffs(one, plain, full, zones, zoning.position[plain.rows["district"]])
    return pd.concat(tables, ignore_index=True) if tables else None


def _peril_tariffs(
    estimate: Estimate, plain: BaseModel, full: Refitted, zones: pd.DataFrame, zone: np.ndarray
) -> list[pd.DataFrame]:
    """``zone`` is each row's position in ``zones``."""
    exported = {name: zones[f"{name}_relativity"].to_numpy()[zone] for name in _COMPONENTS}
    estimated = {name: zones[f"refit_{name}"].to_numpy()[zone] for name in _COMPONENTS}
    restricted, free, left_out = {}, {}, False
    for name, whole in plain.problems.items():
        problem, inflation = _as_smoothed(estimate, plain, name)
        left_out |= problem is not whole
        restricted[name] = problem.fit(np.log(exported[name]), plain.fits[name]).widened(inflation)
        if name not in full.fits:  # it was not zoned, so its relativity is the same everywhere
            free[name] = restricted[name].scaled(exported[name][0])
            estimated[name] = np.ones(len(zone))
        else:
            free[name] = full.fits[name]
            effects = full.zone_columns[name] @ free[name].coefficients[len(whole.design.names) :]
            estimated[name] = np.exp(effects)[zone]
    restricted = balanced(plain, restricted, exported, costs_too=left_out)
    free = balanced(plain, free, estimated, costs_too=left_out)
    designs = {name: problem.design for name, problem in plain.problems.items()}
    levels = tariff_levels(plain.rows, designs, [restricted, free])
    if any(list(table.rules) == ["zone"] for table in levels):
        warn("A rating factor is named 'zone', as the tariff's own zone factor is. Rename it.")
    zones = zones.assign(exposure=np.bincount(zone, plain.rows.at_risk, len(zones)))
    tables = {
        "restricted": tariff_table(levels, restricted, zones, None),
        "refit": tariff_table(levels, free, zones, full.zone_columns),
    }
    for kind, table in tables.items():
        table.insert(0, "tariff", kind)
    return [table.assign(peril=estimate.peril.name) for table in tables.values()]
