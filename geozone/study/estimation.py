"""Everything that learns from claims, from the base GLM to the zones' prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.glm.base import BaseModel, pose
from geozone.glm.fitting import GlmFit
from geozone.glm.full_refit import refit_in_full
from geozone.glm.refit import Refit, refit_on_offsets
from geozone.glm.tariff import tariff_table
from geozone.messages import progress, warn
from geozone.portfolio.totals import Totals, total_by_district
from geozone.smoothing.stage import SmoothingOptions, smooth_totals
from geozone.study.books import Book
from geozone.study.joint import fit_jointly
from geozone.zoning.perils import Peril
from geozone.zoning.stage import Zoning


@dataclass(frozen=True, eq=False)
class Estimate:
    """A peril's surfaces. ``base`` is the model under them, and ``plain`` that without a map."""

    peril: Peril
    plain: BaseModel | None = None
    base: BaseModel | None = None


def base_totals(
    book: Book, geography: Geography, chosen: np.ndarray | None = None
) -> tuple[Totals, BaseModel | None]:
    """District totals under the base GLMs, fitted to the ``chosen`` rows or to all."""
    if book.rows is None:
        return book.totals, None
    rows, problems = book.rows if chosen is None else book.rows.take(chosen), {}
    for name, (design, family) in book.designs.items():
        own = design if chosen is None else design.take(chosen)
        problems[name] = pose(name, own, family, rows, book.settings.cap)
    if problems and chosen is None:
        progress("Fitting the base GLMs")
    plain = BaseModel(rows, problems).fitted()
    plain.warn_of_weak_terms()
    totals = total_by_district(plain.rows.portfolio(), geography, book.settings.cap)
    return replace(totals, ledger=book.totals.ledger), plain


def estimate(book: Book, geography: Geography, chosen: np.ndarray | None = None) -> Estimate:
    """Fit the base GLMs, total and smooth."""
    totals, plain = base_totals(book, geography, chosen)
    settings, base = book.settings, plain
    if chosen is None:
        progress(f"Smoothing {book.name}".strip())
    surfaces = smooth_totals(totals, geography, settings.select(SmoothingOptions))
    if settings.joint and plain is not None:
        base, totals, surfaces = fit_jointly(plain, surfaces, geography, settings)
    for name, ratio in totals.observed_over_predicted.items():
        if not 0.8 < ratio < 1.25 and totals.claims.sum() > 300:
            warn(
                f"Observed over predicted {name} is {ratio:.3g} for {book.name or 'the book'}. "
                "The relativities do not depend on that level, but check the units and the period."
            )
    return Estimate(
        Peril(book.name, replace(totals, ledger=book.totals.ledger), surfaces), plain, base
    )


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
        designs = {name: problem.design for name, problem in plain.problems.items()}
        restricted = {
            name: problem.fit(
                np.log(zones[f"{name}_relativity"].to_numpy())[zone], plain.fits[name]
            )
            for name, problem in plain.problems.items()
        }
        zones = zones.assign(exposure=np.bincount(zone, rows.at_risk, len(zones)))
        for kind, table in (
            ("restricted", tariff_table(rows, designs, restricted, zones, None)),
            (
                "refit",
                tariff_table(rows, designs, plain.fits | full.fits, zones, full.zone_columns),
            ),
        ):
            table.insert(0, "tariff", kind)
            tables.append(table.assign(peril=one.peril.name))
    return pd.concat(tables, ignore_index=True) if tables else None
