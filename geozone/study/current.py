"""The territories that the insurer uses today."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, warn
from geozone.settings.options import Settings
from geozone.tables.columns import read_labels, refuse_rows
from geozone.tables.numbers import read_finite
from geozone.tables.sources import TableSource, open_table
from geozone.zoning.bands import group_means
from geozone.zoning.perils import Peril, RiskMap

UNLISTED = "(not listed)"


@dataclass(frozen=True, eq=False)
class Current:
    """Each district's position in ``names`` and, if the table gives them, its relativities."""

    zone: np.ndarray
    names: list[str]
    relativity: np.ndarray | None
    frequency: np.ndarray | None
    #: The relativities of the perils that have their own.
    perils: dict[str, np.ndarray] = field(default_factory=dict)

    def of_peril(self, name: str) -> np.ndarray | None:
        return self.perils.get(name, self.relativity)

    @property
    def listed(self) -> np.ndarray:
        """Each district's position in ``names``, or -1 if the table lacks it."""
        return np.where(np.array(self.names)[self.zone] == UNLISTED, -1, self.zone)

    def ranks(self, risk: RiskMap) -> np.ndarray:
        """The listed zones' places from the cheapest, by present price or else by the new map."""
        known = self.listed >= 0
        prices = risk.relativity if self.relativity is None else self.relativity
        means = group_means(prices[known], risk.premium[known], self.zone[known])
        return means.round(10).argsort(kind="stable").argsort()

    def order(self, risk: RiskMap) -> list[int]:
        """The listed zones' numbers, from the cheapest."""
        return self.numbers(risk)[self.ranks(risk).argsort()].tolist()

    def numbers(self, risk: RiskMap) -> np.ndarray:
        """For each name, its number: its own, or its rank if zones are named. Unlisted is 0."""
        names = [name for name in self.names if name != UNLISTED]
        own = [int(name) for name in names if re.fullmatch(r"[0-9]{1,6}", name)]
        numbers = own if len(set(own) - {0}) == len(names) else (self.ranks(risk) + 1).tolist()
        return np.array(numbers + [0] * (len(self.names) - len(names)))


def read_current(
    source: TableSource,
    matcher: CodeMatcher,
    exposure: np.ndarray,
    settings: Settings,
    perils: Sequence[str] = (),
) -> Current:
    """``source`` is a table of district, zone and perhaps relativity, also for each peril."""
    table = open_table(
        source, key_column="district", encoding=settings.encoding, label="the current zones"
    )
    own_name = table.find(settings.district) if settings.district else None
    column = (
        table.require("district")
        if own_name is None or table.find("district") is not None
        else own_name
    )
    rows = pd.DataFrame({"district": read_districts(table, column, matcher)})
    peril_columns = {name: f"relativity_{name}" for name in perils if name}
    for name in ("relativity", "frequency_relativity", *peril_columns.values()):
        if (found := table.find(name)) is not None:
            rows[name] = read_finite(table, [found], settings.decimal)[found]
            bad = ~(rows[name].to_numpy() > 0)
            refuse_rows(table, found, bad, "is empty or not positive", "Give each its relativity.")
    own = {name: column for name, column in peril_columns.items() if column in rows}
    if len(own) == len(perils) == 1:  # one peril of several, now on a map of its own
        rows = rows.assign(relativity=rows[own.pop(perils[0])])
        rows = rows.drop(columns="frequency_relativity", errors="ignore")
    if own and "relativity" not in rows:
        table.require("relativity")
    zone = table.find("zone")
    zone = table.require("relativity" if "relativity" in rows else "zone") if zone is None else zone
    rows["zone"] = read_labels(table, zone)
    refuse_rows(table, zone, rows["zone"].isna().to_numpy(), "is empty", "Give each its zone.")
    distinct = rows[rows["district"] >= 0].drop_duplicates()
    twice = np.zeros(len(rows), bool)
    twice[distinct.index[distinct["district"].duplicated()]] = True
    refuse_rows(table, column, twice, "repeats a district with other values", "Keep one row.")
    rows = distinct.set_index("district").reindex(range(len(exposure)))
    missing = rows["zone"].isna().to_numpy()
    if exposure[missing].any():
        share = exposure[missing].sum() / exposure.sum()
        codes = np.array(matcher.codes)[missing & (exposure > 0)]
        message = f"{table.label} lacks {counted(len(codes), 'district')} ({listing(codes)}) "
        message += f"with {share:.2%} of exposure."
        if missing[exposure > 0].all() or (
            share > UNMATCHED_SHARE and not settings.allow_unmatched
        ):
            raise InputError(
                f"{message} Add them, or treat them as average with --allow-unmatched."
            )
        warn(f"{message} They count as a zone of their own, at the average relativity.")
    names = sorted(
        rows["zone"].dropna().unique(),
        key=lambda name: (len(name) if name.isdecimal() else 0, name),
    )
    position = pd.Index(names, dtype=object).get_indexer(rows["zone"].astype(object))

    def filled(name: str) -> np.ndarray:
        return (
            rows[name]
            .fillna(np.average(rows[name][~missing], weights=exposure[~missing]))
            .to_numpy()
        )

    if missing.any():
        names.append(UNLISTED)
    return Current(
        np.where(missing, len(names) - 1, position),
        names,
        filled("relativity") if "relativity" in rows else None,
        filled("frequency_relativity") if "frequency_relativity" in rows else None,
        {name: filled(column) for name, column in own.items()},
    )


def present_prices(current: Current, perils: Sequence[Peril]) -> np.ndarray | None:
    """Each peril's present relativity by district, scaled to keep the predicted premium.

    Perils with columns of their own may each have their own base, and so each keeps its total.
    """
    if current.relativity is None:
        return None
    prices = np.array([current.of_peril(peril.name) for peril in perils])
    premiums = np.array([peril.totals.premium for peril in perils])
    axis = 1 if current.perils else None
    return prices / np.average(prices, axis, premiums, keepdims=True)
