"""From a formula to a design matrix."""

import warnings
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.glm.formula import (
    NUMPY,
    bad_formula,
    basis_size,
    factor_columns,
    parse_formula,
    reference_levels,
)
from geozone.limits import MAX_COEFFICIENTS
from geozone.messages import InputError, listing

if TYPE_CHECKING:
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

    def take(self, rows: np.ndarray) -> "Design":
        return replace(self, matrix=self.matrix[rows, :])


def build_design(formula: str, factors: pd.DataFrame) -> Design:
    import tabmat

    parsed = parse_formula(formula)

    def width(factor: "Factor") -> float:
        columns = [factors[name] for name in factor_columns(factor)]
        levels = [c.nunique() for c in columns if c.dtype != float or factor.expr.startswith("C(")]
        return max([*levels, basis_size(factor)])

    size = sum(np.prod([float(width(f)) for f in term.factors]) for term in parsed)
    if size > MAX_COEFFICIENTS:
        raise InputError(
            f"The formula {formula[:200]!r} has about {size:,.0f} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Group the levels of the largest factor, or drop it."
        )
    every = [factor for term in parsed for factor in term.factors]
    computed = {name for f in every if not f.expr.startswith("C(") for name in factor_columns(f)}
    used = sorted({name for factor in every for name in factor_columns(factor)})
    data = pd.DataFrame({name: _tidy(factors[name], name in computed) for name in used})
    for name, level in reference_levels(formula).items():
        if data[name].dtype == float and name in computed:
            raise bad_formula(formula, f"{name} has a reference level and is also used as a number")
        data[name] = _led_by(data[name], level, formula)
    numpy = SimpleNamespace(**{name: _giving_columns(getattr(np, name)) for name in NUMPY})
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            built = tabmat.from_formula(
                parsed,
                data.reindex(factors.index),
                ensure_full_rank=True,
                include_intercept=True,
                context={"np": numpy},
            )
    except Exception as error:  # each transform raises its own kinds
        raise bad_formula(formula, error) from None
    names = tuple(built.column_names)
    behind: list[frozenset[str]] = [frozenset()] * len(names)
    for term, columns in built.model_spec.term_indices.items():
        for column in columns:
            behind[column] = frozenset().union(*map(factor_columns, term.factors))
    matrix = built.__wrapped__
    undefined = ~np.isfinite(matrix.transpose_matvec(np.ones(len(factors))))
    if undefined.any():
        column = int(undefined.argmax())
        row = int((~np.isfinite(matrix.getcol(column).toarray().ravel())).argmax())
        example = ", ".join(f"{name} = {factors[name].iat[row]}" for name in sorted(behind[column]))
        raise InputError(
            f"The term {names[column]!r} is undefined for some rows, such as one with {example}. "
            "Correct those values, or change the term."
        )
    return Design(matrix, names, tuple(behind))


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
