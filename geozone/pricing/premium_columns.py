"""The premiums that scoring adds, where the model holds a whole tariff."""

from collections import Counter

import numpy as np
import pandas as pd

from geozone.messages import counted, listing, progress, warn
from geozone.pricing.premiums import Premiums, has_whole_tariff
from geozone.settings.loading import by_peril
from geozone.settings.options import Settings
from geozone.study.result import Study
from geozone.tables.columns import read_labels
from geozone.tables.numbers import flag_sql, number_sql
from geozone.tables.table import Table

#: Not ``premium``, which policy tables have already.
PREMIUM = "tariff_premium"


class PremiumColumns:
    """The premium for a year's cover and, with several perils, each one's part of it."""

    def __init__(self, model: Study, table: Table, settings: Settings) -> None:
        self._premiums, self._label = Premiums(model), table.label
        self._perils = [peril.name for peril in model.perils]
        self._factors = {name: table.require(name) for name in self._premiums.columns}
        self._covers = {name: table.require(cover) for name, cover in _covers(model).items()}
        numeric = [self._factors[name] for name in self._premiums.numeric]
        self._numbers = number_sql(table, numeric, settings.decimal)
        self._unclear: Counter[str] = Counter()
        parts = [f"{PREMIUM}_{name}" for name in self._perils] if len(self._perils) > 1 else []
        self.names = [PREMIUM, *parts]
        self.used = [*self._factors.values(), *self._covers.values()]

    def of(self, rows: Table, scores: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """``rows`` is a part of the table, and ``scores`` holds its relativities."""
        factors = {name: self._factor(rows, column) for name, column in self._factors.items()}
        before = self._premiums.before_zone(pd.DataFrame(factors, range(len(scores["zone"]))))
        parts = []
        for peril in self._perils:
            premium = before[peril] * scores.get(f"relativity_{peril}", scores["relativity"])
            if peril in self._covers:
                column = self._covers[peril]
                covered = _floats(rows, column, flag_sql(rows, column))
                self._unclear[peril] += int(np.isnan(covered).sum())
                premium = np.where(covered == 0, 0.0, premium * covered)
            parts.append(premium)
        return dict(zip(self.names, [np.sum(parts, axis=0), *parts], strict=False))

    def _factor(self, rows: Table, column: int) -> np.ndarray | pd.Categorical:
        if column in self._numbers:
            return _floats(rows, column, self._numbers[column])
        return read_labels(rows, column)

    def warn(self) -> None:
        self._premiums.warn()
        for peril, count in (+self._unclear).items():
            warn(
                f"{self._label}: {counted(count, 'row')} do not say yes or no to the cover"
                f"{f' for {peril}' if peril else ''}, so their premium is empty. Write 1 or 0."
            )


def premium_columns(model: Study, table: Table, settings: Settings) -> PremiumColumns | None:
    """None unless the model can price these policies. Those with only a district are ordinary."""
    if not has_whole_tariff(model):
        return None
    needed = list(dict.fromkeys([*Premiums(model).columns, *_covers(model).values()]))
    lacking = [name for name in needed if table.find(name) is None]
    if lacking:
        tell = progress if lacking == needed else warn
        tell(f"No premium is added, because {table.label} has no column {listing(lacking)}.")
        return None
    if table.on_cluster:
        warn(
            "No premium is added on Spark. Write the rows to Parquet and apply the model to the "
            "folder, or join the tables that export writes."
        )
        return None
    return PremiumColumns(model, table, settings)


def _covers(model: Study) -> dict[str, str]:
    own = by_peril(model.settings)
    covers = {peril.name: own.get(peril.name, model.settings).cover for peril in model.perils}
    return {name: cover for name, cover in covers.items() if cover}


def _floats(rows: Table, column: int, sql: str) -> np.ndarray:
    """NaN for whatever is empty or cannot be read."""
    values = rows.query([column], f"SELECT {sql} AS value FROM source")["value"].to_numpy(float)
    return np.where(np.isfinite(values), values, np.nan)
