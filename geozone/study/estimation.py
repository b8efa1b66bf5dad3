"""Everything that learns from claims, from the base GLM to the zones' prices."""

from dataclasses import dataclass, replace

import numpy as np

from geozone.geography.districts import Geography
from geozone.glm.base import BaseModel, pose
from geozone.messages import progress, warn
from geozone.portfolio.totals import Totals
from geozone.smoothing.stage import SmoothingOptions, smooth_totals
from geozone.study.books import Book
from geozone.study.finding_tables import warn_of_findings
from geozone.study.joint import fit_jointly, totals_under, warn_of_factors_that_follow_place
from geozone.zoning.perils import Peril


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
    totals = totals_under(plain, geography, book.settings.cap)
    return replace(totals, ledger=book.totals.ledger), plain


def estimate(book: Book, geography: Geography, chosen: np.ndarray | None = None) -> Estimate:
    """Fit the base GLMs, total and smooth."""
    totals, plain = base_totals(book, geography, chosen)
    settings, base = book.settings, plain
    if chosen is None:
        progress(f"Smoothing {book.name}".strip())
    surfaces = smooth_totals(totals, geography, settings.subset(SmoothingOptions))
    if settings.joint and plain is not None:
        base, totals, surfaces = fit_jointly(plain, surfaces, geography, settings)
    elif plain is not None and chosen is None:
        warn_of_factors_that_follow_place(plain, surfaces, geography, settings)
    for name, ratio in totals.observed_over_predicted.items():
        # A premium holds loadings, so its loss ratio may rightly be far from 1.
        lowest, highest = (0.8, 1.25) if totals.counted else (0.2, 3)
        if not lowest < ratio < highest and totals.claims.sum() > 300:
            warn(
                f"Observed over predicted {name} is {ratio:.3g} for {book.name or 'the book'}. "
                "The relativities do not depend on that level, but check the units and the period."
            )
    peril = Peril.of(book.name, replace(totals, ledger=book.totals.ledger), surfaces)
    warn_of_findings(peril, geography)
    return Estimate(peril, plain, base)
