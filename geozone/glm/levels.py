"""Which lines a tariff lists for each group of rating factors.

A number is listed on a grid, the same for every level that it interacts with. Gaps in the grid are
split until interpolating across them gives the model's own factor, both in the middle of every gap
and for every policy.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.glm.bands import Bands
from geozone.glm.design import Design
from geozone.glm.fitting import GlmFit
from geozone.glm.grids import Axis
from geozone.glm.lookup import FactorTable, Rule, level_name
from geozone.messages import warn
from geozone.portfolio.rows import Rows

if TYPE_CHECKING:
    from tabmat import MatrixBase

#: The most by which a table's interpolated factor differs from the model's.
TOLERANCE = 1e-3
#: Up to this many combinations seen, each has a line of its own.
MOST_SEEN = 2000
#: A grid stops growing before it has this many lines.
MOST_LINES = 20_000


@dataclass(frozen=True, eq=False)
class Levels:
    """One table's lines, with each design's rows for them. Only the ``own`` columns count."""

    rules: dict[str, Rule]
    keys: pd.DataFrame
    exposure: np.ndarray
    matrices: dict[str, "MatrixBase"]
    own: dict[str, np.ndarray]
    bands: dict[str, Bands]

    def values(self, component: str) -> np.ndarray:
        """The design's own columns for each line."""
        columns = [self.matrices[component].getcol(int(j)).toarray() for j in self.own[component]]
        return np.column_stack([np.zeros((len(self.keys), 0)), *columns])


class _Undefined(Exception):
    """The model has no value at some point of a grid."""


def tariff_levels(
    rows: Rows, designs: Mapping[str, Design], tariffs: Sequence[Mapping[str, GlmFit]]
) -> list[Levels]:
    """Lines that serve each of ``tariffs``, which are fits of the designs by component."""
    return [_Group(rows, designs, tariffs, columns).levels() for columns in _groups(designs)]


def _groups(designs: Mapping[str, Design]) -> list[list[str]]:
    """Rating factors that share a term must share a table."""
    groups: list[frozenset[str]] = []
    for factors in (f for design in designs.values() for f in design.factors if f):
        touching = [group for group in groups if group & factors]
        if touching != [factors]:
            groups = [g for g in groups if g not in touching] + [factors.union(*touching)]
    return [sorted(group) for group in groups]


class _Group:
    """The factors of one table."""

    def __init__(
        self,
        rows: Rows,
        designs: Mapping[str, Design],
        tariffs: Sequence[Mapping[str, GlmFit]],
        columns: list[str],
    ) -> None:
        self.rows, self.designs, self.tariffs, self.columns = rows, designs, tariffs, columns
        self.own = {
            name: np.flatnonzero([bool(f) and f <= set(columns) for f in design.factors])
            for name, design in designs.items()
        }
        self.bands = {n: bands for n in columns if (bands := self._bands_of(n)) is not None}
        self.rules = {name: self._rule_of(name) for name in columns}
        self.numeric = [name for name in columns if self.rules[name] == "interpolate"]
        # Everything that follows works on the combinations seen, which are often few.
        code = self._banded(rows.factors).groupby(columns, observed=True).ngroup().to_numpy()
        self.first = np.unique(code, return_index=True)[1]
        self.seen = rows.factors[columns].iloc[self.first].reset_index(drop=True)
        self.exposure = np.bincount(code, rows.at_risk)

    def _bands_of(self, name: str) -> Bands | None:
        users = [d for d in self.designs.values() if any(name in f for f in d.factors)]
        if not all(name in design.bands for design in users):
            return None
        return Bands.common(design.bands[name] for design in users)

    def _rule_of(self, name: str) -> Rule:
        if name in self.bands:
            return "band"
        categorical = any(name in design.categorical for design in self.designs.values())
        return "exact" if categorical or self.rows.factors[name].dtype != float else "interpolate"

    def _banded(self, points: pd.DataFrame) -> pd.DataFrame:
        labels = {name: bands.of(points[name].to_numpy()) for name, bands in self.bands.items()}
        return points[self.columns].assign(**labels)

    def _keys(self, points: pd.DataFrame) -> pd.DataFrame:
        columns = self._banded(points).items()
        return pd.DataFrame({name: list(map(level_name, c.tolist())) for name, c in columns})

    def levels(self) -> Levels:
        try:
            points, error = self._grid()
        except _Undefined:
            return self._as_seen()
        if error > TOLERANCE:
            if len(self.seen) <= MOST_LINES:
                return self._as_seen()
            warn(
                f"The tariff's table of {':'.join(self.columns)} has {len(points):,} lines and is "
                f"still up to {np.expm1(error):.2%} from the model. Band those numbers with cut()."
            )
        keys, matrices = self._keys(points), self._matrices(points)
        return Levels(self.rules, keys, self._exposure(points), matrices, self.own, self.bands)

    def _as_seen(self) -> Levels:
        """A line for each combination that a policy has, and for no other."""
        rules = dict(self.rules)
        if len(self.numeric) > 1:
            for name in self.numeric:
                rules[name] = "nearest"
        if self.numeric:
            warn(
                f"The tariff lists {':'.join(self.columns)} only at the values seen, since no grid "
                "can describe it. For an engine, band those numbers with cut()."
            )
        kept = ~(keys := self._keys(self.seen)).duplicated().to_numpy()
        matrices = {name: d.matrix[self.first[kept], :] for name, d in self.designs.items()}
        exposure = np.bincount(keys.groupby(self.columns, sort=False).ngroup(), self.exposure)
        return Levels(rules, keys[kept], exposure, matrices, self.own, self.bands)

    def _cells(self) -> pd.DataFrame:
        """Every band, with each combination of levels of which every term has seen its part."""
        exact = [name for name in self.columns if self.rules[name] == "exact"]
        parts = [self.seen[exact].drop_duplicates()] if exact else []
        if exact and prod(self.seen[name].nunique() for name in exact) <= MOST_SEEN:
            terms = {f.intersection(exact) for d in self.designs.values() for f in d.factors}
            parts = [self.seen[t].drop_duplicates() for t in sorted(map(sorted, terms)) if t]
        parts += [pd.DataFrame({name: bands.examples}) for name, bands in self.bands.items()]
        return reduce(_joined, parts, pd.DataFrame(index=[0]))

    def _points(self, cells: pd.DataFrame, nodes: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Cells by nodes, with the last axis changing fastest."""
        axes = [pd.DataFrame({name: nodes[name]}) for name in self.numeric]
        return reduce(_joined, axes, cells)

    def _matrices(self, points: pd.DataFrame) -> dict[str, "MatrixBase"]:
        # The factors of other tables need some value, and any policy's will do.
        frame = self.rows.factors.iloc[np.zeros(len(points), int)].reset_index(drop=True)
        frame = frame.assign(**{name: points[name].array for name in self.columns})
        for name in self.numeric:  # rounding may take a node just past the end of a spline
            frame[name] = frame[name].clip(self.seen[name].min(), self.seen[name].max())
        matrices = {}
        for name, design in self.designs.items():
            if design.at is None:
                raise _Undefined
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    matrices[name] = design.at(frame)
            except Exception as error:  # each transform raises its own kinds
                raise _Undefined from error
            if matrices[name].shape != (len(points), len(design.names)):
                raise _Undefined
        return matrices

    def _logs(self, matrices: Mapping[str, "MatrixBase"]) -> np.ndarray:
        """A column for the log factor of each component of each tariff, and for their product."""
        curves = []
        for fits in self.tariffs:
            parts = []
            for name, matrix in matrices.items():
                coefficients = np.zeros(matrix.shape[1])
                coefficients[self.own[name]] = fits[name].coefficients[self.own[name]]
                parts.append(matrix.matvec(coefficients))
            curves += [*parts, sum(parts)]
        if not np.isfinite(curves).all():
            raise _Undefined
        return np.column_stack(curves)

    def _grid(self) -> tuple[pd.DataFrame, float]:
        """The lines, and the largest error of any policy's log factor."""
        cells, values = self._cells(), {name: self.seen[name].to_numpy() for name in self.numeric}
        size = len(cells) * prod(len(np.unique(v)) for v in values.values())
        every_value = len(self.seen) <= MOST_SEEN and size <= MOST_LINES / 2
        start = Axis.through if every_value else Axis.spanning
        axes = {name: start(v) for name, v in values.items()}
        if len(cells) * prod(len(axis.nodes) for axis in axes.values()) > MOST_LINES:
            raise _Undefined
        truth = self._logs({name: d.matrix[self.first, :] for name, d in self.designs.items()})
        tolerance = TOLERANCE / 2 / max(len(axes), 1)
        while True:
            points = self._points(cells, {name: axis.nodes for name, axis in axes.items()})
            logs = self._logs(self._matrices(points))
            gaps = {name: self._rough_gaps(cells, axes, name, logs, tolerance) for name in axes}
            finer = {name: axis.split(gaps[name]) for name, axis in axes.items()}
            if _size(finer) == _size(axes) or len(cells) * _size(finer) > MOST_LINES:
                table = FactorTable(self.rules, self._keys(points), logs)
                errors = np.abs(table.at(self.seen)[0] - truth).max(axis=1)
                off = errors > 0.9 * TOLERANCE
                finer = {n: axis.split(axis.gaps_of(values[n][off])) for n, axis in axes.items()}
                if _size(finer) == _size(axes) or len(cells) * _size(finer) > MOST_LINES:
                    break
            axes = finer
        if not every_value:
            points = self._points(cells, _without_flat_runs(axes, logs))
        return points.sort_values(self.columns, ignore_index=True), float(errors.max())

    def _rough_gaps(
        self,
        cells: pd.DataFrame,
        axes: Mapping[str, Axis],
        name: str,
        logs: np.ndarray,
        tolerance: float,
    ) -> np.ndarray:
        """The gaps of one axis across which a line, through the factors or their logs, is off."""
        nodes, middles = axes[name].nodes, axes[name].middles()
        gaps = np.flatnonzero(np.isfinite(middles))
        if not len(gaps):
            return gaps
        probed = {n: axis.nodes for n, axis in axes.items()} | {name: middles[gaps]}
        truth = self._logs(self._matrices(self._points(cells, probed)))
        truth = _along(name, truth, {n: len(v) for n, v in probed.items()})
        logs = _along(name, logs, {n: len(axis.nodes) for n, axis in axes.items()})
        share = ((middles - nodes[:-1]) / np.diff(nodes))[gaps, None]
        lower, upper = logs[gaps], logs[gaps + 1]
        geometric = (1 - share) * lower + share * upper
        straight = np.logaddexp(np.log1p(-share) + lower, np.log(share) + upper)
        error = np.maximum(np.abs(geometric - truth), np.abs(straight - truth))
        return gaps[error.max(axis=1) > tolerance]

    def _exposure(self, points: pd.DataFrame) -> np.ndarray:
        """Each policy's exposure goes to the nearest line."""
        nearest = self.seen.copy()
        for name in self.numeric:
            nodes = np.unique(points[name])
            nearest[name] = nodes[((nodes[:-1] + nodes[1:]) / 2).searchsorted(nearest[name])]
        lines, wanted = (pd.MultiIndex.from_frame(self._banded(p)) for p in (points, nearest))
        return np.bincount(lines.get_indexer(wanted), self.exposure, len(points))


def _joined(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    return left.merge(right, how="inner" if set(left) & set(right) else "cross")


def _size(axes: Mapping[str, Axis]) -> int:
    return prod(len(axis.nodes) for axis in axes.values())


def _along(name: str, logs: np.ndarray, sizes: Mapping[str, int]) -> np.ndarray:
    """The logs of a grid's points, with a row for each node of one axis."""
    grid = logs.reshape(-1, *sizes.values(), logs.shape[1])
    return np.moveaxis(grid, 1 + list(sizes).index(name), 0).reshape(sizes[name], -1)


def _without_flat_runs(axes: Mapping[str, Axis], logs: np.ndarray) -> dict[str, np.ndarray]:
    """Each axis without the nodes that equal both neighbours, as the search for a step leaves."""
    sizes, nodes = {name: len(axis.nodes) for name, axis in axes.items()}, {}
    for name, axis in axes.items():
        changes = np.r_[True, np.diff(_along(name, logs, sizes), axis=0).any(axis=1), True]
        nodes[name] = axis.nodes[changes[:-1] | changes[1:]]
    return nodes
