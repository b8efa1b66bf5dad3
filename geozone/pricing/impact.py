"""Who pays more and who pays less under the new zones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.messages import InputError, counted, warn
from geozone.pricing.impact_book import ImpactBook, read_book
from geozone.pricing.impact_groups import by_group, findings
from geozone.pricing.impact_tables import Impact, tabulate
from geozone.settings.options import Settings
from geozone.study.current import Current, present_prices, read_current
from geozone.study.later import later_matcher
from geozone.study.result import Study
from geozone.tables.columns import refuse_rows
from geozone.tables.numbers import flag_sql, read_finite
from geozone.tables.sources import TableSource
from geozone.tables.table import Table
from geozone.zoning.bands import group_means
from geozone.zoning.prices import peril_shares


def impact_of(
    model: Study,
    table: Table,
    settings: Settings,
    source: TableSource | None,
    attributes: dict[str, pd.Series],
) -> Impact:
    """``source`` is the table of present zones, and ``attributes`` are labels by district."""
    charged = _present_premium(model, table, settings, source)
    if not model.counted and charged:
        settings = settings.model_copy(update={"premium": model.settings.premium})
    labels = [name for name in settings.by if name not in attributes]
    book, current = read_book(model, table, settings, labels), None
    if charged:
        old = _premiums(table, charged, book.source, settings.decimal)
        new = book.priced(model.balanced_prices)
        if (unpriced := (old > 0) != (new > 0)).any():
            warn(
                f"{table.label}: {counted(unpriced.sum(), 'row')} with no premium or no exposure "
                "cannot be compared, and keep their premium."
            )
    else:
        exposure = np.bincount(book.district, book.exposure, len(model.geography))
        current = _present_zones(model, source, exposure, settings)
        old, new = book.priced(_charged(model, current)), book.priced(model.balanced_prices)
    compared = (old > 0) & (new > 0)
    if not compared.any():
        raise InputError(
            f"{table.label} has no row with both a premium and exposure. Check --premium."
        )
    new *= old.sum(where=compared) / new.sum(where=compared)
    new[~compared] = old[~compared]
    amounts, transition = {"old_premium": old, "new_premium": new}, None
    if (cap := settings.max_change) and current is None:
        amounts["capped_premium"] = old.copy()
        amounts["capped_premium"][compared] = held_within(cap, old[compared], new[compared])
    elif cap and current is not None:
        transition, prices = _transition(model, _charged(model, current), book, cap)
        amounts["capped_premium"] = book.priced(prices)
    if settings.conversion:
        amounts["conversion"] = _conversions(table, settings.conversion, book.source)
    result = tabulate(model, book, amounts, current, transition)
    if not settings.by:
        return result
    groups = by_group(book, amounts, settings.by, attributes)
    return replace(result, by=groups, findings=findings(groups))


def _present_premium(
    model: Study, table: Table, settings: Settings, source: TableSource | None
) -> str | None:
    """The column of present premiums, if the comparison is with one.

    A model without claim counts takes its prediction from a premium too, the one without territory.
    """
    if model.counted:
        if source is not None and settings.premium:
            raise InputError("Give --current or --premium, not both.")
        return settings.premium
    if source is not None or settings.premium == model.settings.premium:
        return None
    if table.find(str(model.settings.premium)) is None:
        raise InputError(
            f"To compare with the premiums in {settings.premium!r}, {table.label} also needs "
            f"{model.settings.premium!r}, the premium without territory that the model was fitted "
            "on. Add that column, or give --current, with which --premium names it."
        )
    return settings.premium


def _premiums(table: Table, name: str, rows: np.ndarray, decimal: str | None) -> np.ndarray:
    column = table.require(name, "premium")
    values = read_finite(table, [column], decimal)[column].to_numpy()
    _refuse(table, column, ~(values >= 0), rows, "is empty or negative")
    return values[rows]


def _conversions(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    column = table.require(name, "conversion")
    flags = table.query([column], f"SELECT {flag_sql(table, column)} FROM source")
    values = flags.iloc[:, 0].to_numpy(float)
    _refuse(table, column, ~np.isfinite(values), rows, "is neither yes nor no")
    return values[rows]


def _refuse(table: Table, column: int, bad: np.ndarray, rows: np.ndarray, problem: str) -> None:
    used = np.zeros(len(bad), bool)
    used[rows] = True
    refuse_rows(table, column, bad & used, problem, "Correct the value.")


def _present_zones(
    model: Study, source: TableSource | None, exposure: np.ndarray, settings: Settings
) -> Current:
    if source is not None:
        names: Sequence[str] = [peril.name for peril in model.perils]
        current = read_current(source, later_matcher(model, settings), exposure, settings, names)
    elif model.present is not None:
        warn("With neither --current nor --premium, the comparison is with the fit's --current.")
        current = model.present
    else:
        warn("With neither --current nor --premium, the comparison is with no geography at all.")
        return Current(np.zeros(len(exposure), int), ["all"], np.ones(len(exposure)), None)
    if current.relativity is not None:
        return current
    warn(
        "The current zones have no relativity column, so each is priced at its mean of the new "
        "smooth map. Add the relativities that you charge to see the real changes."
    )
    prices = group_means(model.risk.relativity, model.risk.premium, current.zone)
    return replace(current, relativity=prices[current.zone])


def _charged(model: Study, current: Current) -> np.ndarray:
    """Present relativities by peril and district, on the level of the user's own table."""
    prices, weights = present_prices(current, model.perils), model.premiums
    assert prices is not None
    given = np.array([current.of_peril(peril.name) for peril in model.perils])
    return prices * np.average(given, weights=weights)


def held_within(
    cap: float, old: np.ndarray, new: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Prices as near to ``new`` as can stay within ``cap`` of ``old`` and keep its total."""
    from scipy.optimize import brentq

    wanted, premium = new / old, old * weights

    def factors(log_scale: float) -> np.ndarray:
        return np.clip(np.exp(log_scale) * wanted, 1 - cap, 1 + cap)

    return old * factors(brentq(lambda x: np.vdot(premium, factors(x) - 1), -60, 60, xtol=1e-14))


def _transition(
    model: Study, old: np.ndarray, book: ImpactBook, cap: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """Relativities on the present table's level, as near to the new ones as the cap allows."""
    weights = np.array([np.bincount(book.district, own, old.shape[1]) for own in book.bases])
    target = model.balanced_prices
    target = target * np.vdot(weights, old) / np.vdot(weights, target)
    held = held_within(cap, old, target, weights)
    now, before, after = ((peril_shares(weights) * p).sum(axis=0) for p in (held, old, target))
    table = model.zone_table[["district", "zone"]].assign(
        relativity=now,
        current_relativity=before,
        target_relativity=after,
        change=(now / before - 1).round(12) + 0.0,
    )
    if len(model.perils) > 1:
        for peril, own, present in zip(model.perils, held, old, strict=True):
            table[f"relativity_{peril.name}"] = own
            table[f"change_{peril.name}"] = (own / present - 1).round(12) + 0.0
    return table, held
