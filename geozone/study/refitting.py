"""Refitting the GLMs with the zone factor, and the tariffs that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geozone.glm.fitting import GlmFit
from geozone.glm.full_refit import refit_in_full
from geozone.glm.levels import tariff_levels
from geozone.glm.refit import Refit, refit_on_offsets
from geozone.glm.tariff import tariff_table
from geozone.messages import warn
from geozone.study.estimation import Estimate
from geozone.zoning.stage import Zoning


@dataclass(frozen=True, eq=False)
class Refitted:
    """By component: the zone factor and, for a full refit, its GLM and zone columns."""

    refits: dict[str, Refit]
    fits: dict[str, GlmFit] = field(default_factory=dict)
    zone_columns: dict[str, np.ndarray] = field(default_factory=dict)


def refit(estimate: Estimate, zoning: Zoning) -> Refitted:
    plain, result = estimate.plain, Refitted({})
    for name in estimate.peril.surfaces.targeted:
        if plain is None or name not in plain.problems:
            result.refits[name] = refit_on_offsets(estimate.peril.totals, zoning.position, name)
        else:
            zone = zoning.position[plain.rows["district"]]
            result.refits[name], result.fits[name], result.zone_columns[name] = refit_in_full(
                plain.problems[name], plain.fits[name], zone, zoning.numbers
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
        rows, zone = plain.rows, zoning.position[plain.rows["district"]]
        restricted, free = {}, {}
        for name, problem in plain.problems.items():
            offset = np.log(zones[f"{name}_relativity"].to_numpy())[zone]
            restricted[name] = problem.balanced(problem.fit(offset, plain.fits[name]), offset)
            fit = full.fits.get(name, plain.fits[name])
            columns = full.zone_columns.get(name, np.zeros((len(zones), 0)))
            effect = columns @ fit.coefficients[len(problem.design.names) :]
            # A zone that the refit cannot price has no claims, or leaves no zone with a price.
            priced = np.isfinite(effect)
            free[name] = (
                problem.balanced(fit, np.where(priced, effect, -np.inf)[zone])
                if priced.any()
                else fit
            )
        designs = {name: problem.design for name, problem in plain.problems.items()}
        levels = tariff_levels(rows, designs, [restricted, free])
        zones = zones.assign(exposure=np.bincount(zone, rows.at_risk, len(zones)))
        for kind, table in (
            ("restricted", tariff_table(levels, restricted, zones, None)),
            ("refit", tariff_table(levels, free, zones, full.zone_columns)),
        ):
            table.insert(0, "tariff", kind)
            tables.append(table.assign(peril=one.peril.name))
    return pd.concat(tables, ignore_index=True) if tables else None
