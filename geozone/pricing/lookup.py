"""A model's price for each district, and for one code at a time."""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geozone.geography.prefixes import warn_of_stored_prefix
from geozone.study.result import Study

#: What ``zone_source`` may say. `DISTRICT`, `NEAREST` and `NEUTRAL` are positions in it.
SOURCES = np.array(["district", "nearest", "neutral"])
DISTRICT, NEAREST, NEUTRAL = range(3)


class Quote(NamedTuple):
    """One code's zone and relativities. With perils, ``relativity_NAME`` follows for each."""

    zone: int
    frequency_relativity: float
    severity_relativity: float
    relativity: float
    zone_source: str


class PriceList:
    """The columns that scoring adds, by district."""

    def __init__(self, model: Study) -> None:
        table = model.zone_table.drop(columns="district")
        self._prices = {str(name): column.to_numpy() for name, column in table.items()}
        self.names = [*Quote._fields, *(name for name in table if name not in Quote._fields)]
        #: A district of the zone that is priced nearest to the portfolio's average.
        self.neutral = int(np.abs(np.log(table["relativity"] * model.off_balance)).argmin())
        exposure = sum(peril.totals["exposure"] for peril in model.perils)
        warn_of_stored_prefix(model.geography.codes, model.settings.prefix, np.asarray(exposure))

    def columns(self, district: np.ndarray, source: np.ndarray) -> dict[str, np.ndarray]:
        district = np.where(source == NEUTRAL, self.neutral, district)
        columns = {name: prices[district] for name, prices in self._prices.items()}
        columns["zone_source"] = SOURCES[source]
        return {name: columns[name] for name in self.names}


class Quotes:
    """Every answer made in advance, so that a quote costs only the matching of its code."""

    def __init__(self, model: Study) -> None:
        prices, count = PriceList(model), len(model.geography)
        # The last is the neutral quote, which the position of an unmatched code, -1, picks.
        columns = prices.columns(np.arange(count + 1), np.array([DISTRICT] * count + [NEUTRAL]))
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        by_zone = {row: _quote(tuple(prices.names), row) for row in set(rows)}
        self._quotes = [by_zone[row] for row in rows]
        self._find = model.matcher.find

    def of(self, code: object) -> Quote:
        return self._quotes[self._find(None if code is pd.NA else code)]


def _quote(names: tuple[str, ...], values: tuple[Any, ...]) -> Quote:
    if names == Quote._fields:
        return Quote(*values)
    # A peril's name may have spaces and hyphens, which an attribute cannot.
    fields = [name.replace(" ", "_").replace("-", "_") for name in names]
    parts = namedtuple("parts", fields, rename=True)  # type: ignore[misc]
    picklable = {"__slots__": (), "__reduce__": lambda quote: (_quote, (names, tuple(quote)))}
    return type("Quote", (parts,), picklable)(*values)
