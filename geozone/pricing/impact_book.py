"""The little that an impact study keeps of each policy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from geozone.messages import InputError, recorded_warnings, warn
from geozone.portfolio.rows import Rows, label_key
from geozone.settings.loading import by_peril
from geozone.settings.options import Settings
from geozone.study.later import LaterBook, read_later
from geozone.study.result import Study
from geozone.tables.table import Table


@dataclass(frozen=True, eq=False)
class ImpactBook:
    """The rows that found a district, in the table's order. ``source`` is their place in it."""

    source: np.ndarray
    district: np.ndarray
    exposure: np.ndarray
    #: For each peril, the premium without geography.
    bases: list[np.ndarray]
    labels: dict[str, pd.Series]
    #: Whichever are known of ``cost``, ``claims``, ``expected_claims`` at the new prices,
    #: ``period`` and ``account``.
    experience: dict[str, np.ndarray]
    unmatched: pd.DataFrame

    @property
    def base(self) -> np.ndarray:
        return reduce(np.add, self.bases)

    def priced(self, relativities: np.ndarray) -> np.ndarray:
        """Each row's premium, at relativities by peril and district."""
        parts = zip(self.bases, relativities, strict=True)
        return reduce(np.add, (base * own[self.district] for base, own in parts))


def read_book(model: Study, table: Table, settings: Settings, labels: Sequence[str]) -> ImpactBook:
    """Claims are read only for ``--by``, and only if the table has them: quotes have none."""
    books = _with_claims(model, table, settings, labels) if settings.by else None
    claimed = books is not None
    if books is None:
        undated = settings.model_copy(update={"period": None, "group": None})
        books = read_later(model, table, undated, labels, claims=False)
    perils = [book.rows for book in books]
    first, orders = perils[0], [rows.source.argsort() for rows in perils]
    order = orders[0]
    return ImpactBook(
        first.source[order].astype(np.uint32),
        first["district"].astype(np.int32)[order],
        first["exposure"][order],
        [
            (rows.pred_claims * rows.pred_mean_cost * level)[own]
            for rows, own, level in zip(perils, orders, _levels(model), strict=True)
        ],
        {name: first.factors[label_key(name)].iloc[order] for name in labels},
        _experience(model, perils, orders) if claimed else {},
        books[0].unmatched,
    )


def _levels(model: Study) -> list[float]:
    """What takes the off-balance out of each peril's prediction: a tariff's base rate has it."""
    tariffed = set() if model.tariff_lines is None else set(model.tariff_lines["peril"])
    return [1 / factor if name in tariffed else 1.0 for name, factor in model.off_balances.items()]


def _with_claims(
    model: Study, table: Table, settings: Settings, labels: Sequence[str]
) -> list[LaterBook] | None:
    for own in by_peril(settings).values():
        column = (own.claims or "claims") if model.counted else (own.cost or "cost")
        if not own.claims_file and table.find(column) is None:
            return None
    try:
        with recorded_warnings(quiet=True) as warnings:
            books = read_later(model, table, settings, labels, claims=True)
    except InputError as error:
        warn(f"The groups have no actual over expected, as the claims cannot be used. {error}")
        return None
    for text in warnings:
        warn(text)
    return books


def _experience(
    model: Study, perils: Sequence[Rows], orders: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    def added(values: Sequence[np.ndarray]) -> np.ndarray:
        return reduce(np.add, (own[order] for own, order in zip(values, orders, strict=True)))

    first = perils[0]
    found = {name: first[name][orders[0]] for name in ("period", "account") if name in first.frame}
    if all("cost" in rows.frame for rows in perils):
        found["cost"] = added([np.nan_to_num(rows["cost"]) for rows in perils])
    if model.counted:
        expected = []
        for rows, peril, prices in zip(perils, model.perils, model.peril_prices, strict=True):
            frequency = prices["frequency_relativity"].to_numpy()[model.zoning.position]
            frequency = frequency / np.average(frequency, weights=peril.totals.pred_claims)
            expected.append(rows.pred_claims * frequency[rows["district"]])
        found["claims"] = added([rows["claims"] for rows in perils])
        found["expected_claims"] = added(expected)
    return found
