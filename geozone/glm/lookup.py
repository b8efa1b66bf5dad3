"""Finding a policy's line in one table of a tariff, as a rating engine would."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from geozone.glm.bands import Bands

#: How a policy's value finds its line. ``nearest`` is for numbers that do not form a grid.
Rule = Literal["exact", "band", "interpolate", "nearest"]
_TRUTH = {"true": "1", "false": "0"}


def level_name(value: object) -> str:
    return f"{value + 0.0:.15g}" if isinstance(value, float) else str(value)


def numbers_in(column: pd.Series) -> np.ndarray:
    """The column as numbers, with NaN for whatever is not one."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(numbers_in(pd.Series(column.cat.categories)), np.nan)[column.cat.codes]
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(str).str.lower().replace(_TRUTH)
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


@dataclass(frozen=True, eq=False)
class FactorTable:
    """``keys`` has each line's levels as text, and ``logs`` the logarithms of its factors."""

    rules: dict[str, Rule]
    keys: pd.DataFrame
    logs: np.ndarray

    @property
    def name(self) -> str:
        return ":".join(self.rules)

    @property
    def numeric(self) -> list[str]:
        return [name for name, rule in self.rules.items() if rule in ("interpolate", "nearest")]

    def at(self, factors: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's logs, NaN if it has no line; and whether they are only the nearest line's."""
        line_cell, row_cell = self._cells(factors)
        logs = np.full((len(factors), self.logs.shape[1]), np.nan)
        approximate = np.zeros(len(factors), bool)
        if not self.numeric:
            logs[row_cell >= 0] = self.logs[np.argsort(line_cell)][row_cell[row_cell >= 0]]
            return logs, approximate
        known, asked = (
            np.column_stack([numbers_in(frame[name]) for name in self.numeric])
            for frame in (self.keys, factors)
        )
        row_cell = np.where(np.isnan(asked).any(axis=1), -1, row_cell)
        find = _nearest if "nearest" in self.rules.values() else _interpolated
        for cell, rows in pd.Series(row_cell).groupby(row_cell).indices.items():
            if cell != -1:
                lines = line_cell == cell
                logs[rows], approximate[rows] = find(known[lines], self.logs[lines], asked[rows])
        return logs, approximate

    def _cells(self, factors: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A number for each combination of levels and bands: the lines', and the rows' or -1."""
        lines, rows = np.zeros(len(self.keys), int), np.zeros(len(factors), int)
        for name in (name for name in self.rules if name not in self.numeric):
            own, levels = pd.factorize(self.keys[name])
            values = factors[name]
            if self.rules[name] == "band":
                values = pd.Series(Bands.named(levels).of(numbers_in(values)))
            found = positions_among(values, list(levels))
            lines, cells = pd.factorize(lines * len(levels) + own)
            wanted = np.where((rows < 0) | (found < 0), -1, rows * len(levels) + found)
            rows = pd.Index(cells).get_indexer(pd.Index(wanted))
        return lines, rows


def positions_among(values: pd.Series, levels: list[str]) -> np.ndarray:
    """Each value's position among the levels, or -1.

    One file's ``1``, ``01`` or ``true`` is another's ``1.0`` or ``True``, so a value that is not a
    level as it stands takes the one level that it could be a spelling of.
    """
    exact = {level: i for i, level in enumerate(levels)}
    loose: dict[str, int] = {}
    for level, i in exact.items():
        loose[_unspelled(level)] = -1 if _unspelled(level) in loose else i
    codes, distinct = pd.factorize(values)
    names = map(level_name, distinct.tolist())
    return np.array([*(exact.get(n, loose.get(_unspelled(n), -1)) for n in names), -1])[codes]


def _unspelled(level: str) -> str:
    text = level.strip()
    try:
        return level_name(float(text))
    except ValueError:
        return _TRUTH.get(text.lower(), text)


def _interpolated(
    known: np.ndarray, logs: np.ndarray, asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Linear along each axis of a full grid, and level beyond its ends."""
    inside = asked.clip(known.min(axis=0), known.max(axis=0))
    beyond = ~np.isclose(inside, asked, rtol=1e-13, atol=0).all(axis=1)
    logs, axes = logs[np.lexsort(known.T[::-1])], [np.unique(column) for column in known.T]
    if len(axes) == 1:
        along = np.sort(known[:, 0])
        return np.column_stack([np.interp(inside[:, 0], along, v) for v in logs.T]), beyond
    from scipy.interpolate import RegularGridInterpolator

    return RegularGridInterpolator(axes, logs.reshape(*map(len, axes), -1))(inside), beyond


def _nearest(
    known: np.ndarray, logs: np.ndarray, asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import KDTree

    spread = known.std(axis=0) + 1e-12
    distance, line = KDTree(known / spread).query(asked / spread)
    return logs[line], distance > 1e-9
