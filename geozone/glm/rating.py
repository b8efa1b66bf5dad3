"""Rating policies from a stored tariff."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.glm.lookup import FactorTable, Rule, level_name, numbers_in
from geozone.messages import InputError, counted, warn

_PARTS = ["frequency", "severity"]


@dataclass(frozen=True, eq=False)
class Rated:
    """Each row's yearly frequency and mean cost, before the zone. NaN where a table has no line."""

    frequency: np.ndarray
    severity: np.ndarray
    #: By table, which rows have no line in it, and which took the nearest line's factor.
    unpriced: dict[str, np.ndarray]
    approximate: dict[str, np.ndarray]


class Rater:
    """One peril's restricted or refit tariff, ready to rate any number of batches."""

    def __init__(self, tariff: pd.DataFrame) -> None:
        self._base = np.log(tariff[_PARTS].to_numpy(float)[0])
        tables = tariff[tariff["key"].notna()].groupby("factor", sort=False)
        self.tables = [_factor_table(lines) for _, lines in tables]

    def __call__(self, factors: pd.DataFrame) -> Rated:
        logs, unpriced, approximate = np.tile(self._base, (len(factors), 1)), {}, {}
        for table in self.tables:
            own, approximate[table.name] = table.at(factors)
            unpriced[table.name] = np.isnan(own).any(axis=1)
            logs += own
        return Rated(np.exp(logs[:, 0]), np.exp(logs[:, 1]), unpriced, approximate)


def _factor_table(lines: pd.DataFrame) -> FactorTable:
    keys = pd.DataFrame(list(lines["key"]))
    rules = lines["lookup"].iat[0].split(":") if "lookup" in lines else _format_1_rules(keys)
    logs = np.log(lines[_PARTS].to_numpy(float))
    return FactorTable(dict(zip(keys, rules, strict=True)), keys, logs)


def _format_1_rules(keys: pd.DataFrame) -> list[Rule]:
    """Those files list the combinations that were seen, and do not say which are numbers."""
    numeric = [
        keys[name].tolist() == [level_name(x) for x in numbers_in(keys[name]).tolist()]
        and "nan" not in keys[name].tolist()
        for name in keys
    ]
    between: Rule = "interpolate" if sum(numeric) == 1 else "nearest"
    return [between if is_number else "exact" for is_number in numeric]


def restricted_tariff(lines: pd.DataFrame | None, peril: str) -> pd.DataFrame | None:
    """The peril's tariff that goes with the exported zone table, if it has one."""
    if lines is None:
        return None
    own = lines[(lines["tariff"] == "restricted") & (lines["peril"] == peril)]
    return own if len(own) else None


def tariff_columns(tariff: pd.DataFrame) -> list[str]:
    return sorted({name for key in tariff["key"].dropna() for name in key})


def rate(tariff: pd.DataFrame, factors: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's yearly frequency and mean cost, before the zone. Every row must have a price."""
    rater = Rater(tariff)
    rated = rater(factors)
    for table in rater.tables:
        if (lacking := rated.unpriced[table.name]).any():
            raise InputError(
                f"The model's tariff has no level {level_of(table, factors, lacking)!r} of "
                f"{table.name}. Recode it to a level that the fit saw, or fit again."
            )
        if count := rated.approximate[table.name].sum():
            warn(approximated(table.name, count))
    return rated.frequency, rated.severity


def level_of(table: FactorTable, factors: pd.DataFrame, rows: np.ndarray) -> str:
    """The first of these rows' values in the table's columns, for a message."""
    return ":".join(level_name(factors[name].iat[int(rows.argmax())]) for name in table.rules)


def approximated(factor: str, rows: int) -> str:
    return (
        f"The {factor} of {counted(rows, 'row')} lies outside the values that the tariff lists, "
        "so the factor of the nearest line is used."
    )
