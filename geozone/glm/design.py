"""From a formula to a design matrix."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geozone.glm.bands import Bands
from geozone.glm.formula import (
    NUMPY,
    bad_formula,
    bands_from,
    basis_size,
    cuts,
    factor_columns,
    level_columns,
    parse_formula,
    reference_levels,
    uncut_columns,
)
from geozone.limits import MAX_COEFFICIENTS
from geozone.messages import InputError, listing, warn

if TYPE_CHECKING:
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor
    from tabmat import MatrixBase


@dataclass(frozen=True, eq=False)
class Design:
    """A tabmat matrix whose first column is the intercept, and the factors behind each column."""

    matrix: "MatrixBase"
    names: tuple[str, ...]
    factors: tuple[frozenset[str], ...]
    #: The negative binomial's extra variance, where the user's own model fixes it.
    extra_variance: float | None = None
    #: The matrix for other values of the factors. It may raise anything where a term is undefined.
    at: Callable[[pd.DataFrame], "MatrixBase"] | None = None
    #: The columns of numbers that are taken as categories, and those that are only cut in bands.
    categorical: frozenset[str] = frozenset()
    bands: dict[str, Bands] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "Design":
        return replace(self, matrix=self.matrix[rows, :])


def build_design(formula: str, factors: pd.DataFrame) -> Design:
    import tabmat

    parsed = parse_formula(formula)
    _check_size(formula, parsed, factors)
    every = [factor for term in parsed for factor in term.factors]
    data = _formula_data(formula, every, factors)
    held = {asked: _occupied(formula, *asked, factors) for f in every for asked in cuts(f)}
    context = _functions(held)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            built = tabmat.from_formula(
                parsed, data, ensure_full_rank=True, include_intercept=True, context=context
            )
    except Exception as error:  # each transform raises its own kinds
        raise bad_formula(formula, error) from None
    names, spec = tuple(built.column_names), built.model_spec
    behind: list[frozenset[str]] = [frozenset()] * len(names)
    for term, columns in spec.term_indices.items():
        for column in columns:
            behind[column] = frozenset().union(*map(factor_columns, term.factors))
    categorical = frozenset().union(*map(level_columns, every))
    types = {n: t if n in categorical or t != "int64" else float for n, t in data.dtypes.items()}

    def at(others: pd.DataFrame) -> "MatrixBase":
        return spec.get_model_matrix(others[list(types)].astype(types), context=context).__wrapped__

    only_cut = {column for column, _ in held}.difference(*map(uncut_columns, every))
    common = {
        n: Bands.common(b for (column, _), b in held.items() if column == n) for n in only_cut
    }
    bands = {name: found for name, found in common.items() if found is not None}
    design = Design(built.__wrapped__, names, tuple(behind), None, at, categorical, bands)
    _check_defined(design, factors)
    return design


def _check_size(formula: str, parsed: "SimpleFormula", factors: pd.DataFrame) -> None:
    def width(factor: "Factor") -> float:
        columns = [factors[name] for name in uncut_columns(factor)]
        levels = [c.nunique() for c in columns if c.dtype != float or factor.expr.startswith("C(")]
        return max([*levels, basis_size(factor)])

    size = sum(np.prod([float(width(f)) for f in term.factors]) for term in parsed)
    if size > MAX_COEFFICIENTS:
        raise InputError(
            f"The formula {formula[:200]!r} has about {size:,.0f} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Group the levels of the largest factor, or drop it."
        )


def _formula_data(formula: str, every: "list[Factor]", factors: pd.DataFrame) -> pd.DataFrame:
    """The columns that the formula reads, with each reference level first."""
    computed = {name for f in every if not f.expr.startswith("C(") for name in factor_columns(f)}
    used = sorted({name for factor in every for name in factor_columns(factor)})
    data = pd.DataFrame({name: _tidy(factors[name], name in computed) for name in used})
    for name, level in reference_levels(formula).items():
        if data[name].dtype == float and name in computed:
            raise bad_formula(formula, f"{name} has a reference level and is also used as a number")
        data[name] = _led_by(data[name], level, formula)
    return data.reindex(factors.index)


def _occupied(formula: str, column: str, asked: Bands, factors: pd.DataFrame) -> Bands:
    """A band without policies has no price of its own, so it shares its neighbour's."""
    if factors[column].dtype != float:
        raise bad_formula(formula, f"cut needs numbers, and {column} holds text or categories")
    values = factors[column].to_numpy()
    held = np.unique(asked.position(values))
    if len(held) == 1:
        raise bad_formula(
            formula,
            f"{column} runs from {values.min():g} to {values.max():g}, which is all in one band",
        )
    if empty := [asked.labels[band] for band in range(held[0], held[-1]) if band not in held]:
        warn(f"No policy has {column} in {listing(empty)}, which joins the band below it.")
    return asked.occupied(values)


def _functions(held: dict[tuple[str, Bands], Bands]) -> dict[str, object]:
    """What a formula can call besides formulaic's own. ``held`` has the bands for each ``cut``."""
    import narwhals

    def cut(column: Any, breaks: list[float], *, right: bool = True) -> object:
        bands = held[column.name, bands_from(breaks, right=right)]
        return narwhals.from_native(pd.Series(bands.of(column.to_numpy())), series_only=True)

    numpy = SimpleNamespace(**{name: _giving_columns(getattr(np, name)) for name in NUMPY})
    return {"np": numpy, "cut": cut}


def _check_defined(design: Design, factors: pd.DataFrame) -> None:
    undefined = ~np.isfinite(design.matrix.transpose_matvec(np.ones(len(factors))))
    if undefined.any():
        column = int(undefined.argmax())
        row = int((~np.isfinite(design.matrix.getcol(column).toarray().ravel())).argmax())
        values = (f"{name} = {factors[name].iat[row]}" for name in sorted(design.factors[column]))
        raise InputError(
            f"The term {design.names[column]!r} is undefined for some rows, such as one with "
            f"{', '.join(values)}. Correct those values, or change the term."
        )


def _giving_columns(function: object) -> object:
    """tabmat makes categories of a column, but not of the bare array that NumPy returns."""
    import narwhals

    if not callable(function):
        return function

    def call(*arguments: object, **keywords: object) -> object:
        plain = [a.to_numpy() if isinstance(a, narwhals.Series) else a for a in arguments]
        result = function(*plain, **keywords)
        if not np.ndim(result):
            return result
        return narwhals.from_native(pd.Series(result), series_only=True)

    return call


def _tidy(column: pd.Series, computed_with: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    # The levels of C(x) should read 1 and 2, not 1.0 and 2.0; but powers of integers overflow.
    return column if computed_with or (column % 1).any() else column.astype("int64")


def _led_by(column: pd.Series, level: str, formula: str) -> pd.Series:
    """The column as categories, with ``level`` first."""
    column = column.astype("category")
    levels = sorted(column.cat.categories, key=lambda value: str(value) != level)
    if str(levels[0]) != level:
        raise bad_formula(formula, f"{column.name} has no level {level!r}, only {listing(levels)}")
    return column.cat.reorder_categories(levels)
