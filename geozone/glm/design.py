"""From a formula to a design matrix."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geozone.limits import MAX_COEFFICIENTS, MAX_FORMULA_CHARACTERS, MAX_FORMULA_TERMS
from geozone.messages import InputError

_CONTRASTS = {"contr", "Treatment", "Sum", "Helmert", "Poly", "Diff", "np"}


@dataclass(frozen=True, eq=False)
class Design:
    """A tabmat matrix whose first column is the intercept, and the factors behind each column."""

    matrix: Any
    names: tuple[str, ...]
    factors: tuple[frozenset[str], ...]

    def take(self, rows: np.ndarray) -> "Design":
        return Design(self.matrix[rows, :], self.names, self.factors)


def _bad_formula(formula: str, reason: object) -> InputError:
    reason = re.sub(r"\x1b\[[\d;]*m", "", str(reason)).strip().splitlines()[0].rstrip(".")
    return InputError(
        f"Cannot use the formula {formula[:200]!r}: {reason}. Write a right-hand side such as "
        "'fuel + bs(age, df=5) + log(power)', with `backticks` round names that have spaces."
    )


def _parse(formula: str) -> Any:
    from formulaic import Formula, SimpleFormula

    if len(formula) > MAX_FORMULA_CHARACTERS:
        raise _bad_formula(formula, f"the limit is {MAX_FORMULA_CHARACTERS:,} characters")
    # Crossing expands before it can be counted, so judge that from the text.
    plain = re.sub(r"[\w.]+\([^()]*\)|\{.*?\}|`.*?`", "x", formula)
    powers = [int(power) for power in re.findall(r"(?:\*\*|\^)\s*(\d+)", plain)]
    crossings = max(part.count("*") for part in re.sub(r"\([^()]*\)", "x", plain).split("+"))
    if crossings > 10 or (plain.count("+") + 1) ** min(max(powers, default=1), 9) > 200_000:
        raise _bad_formula(formula, f"it expands to more than {MAX_FORMULA_TERMS} terms")
    try:
        parsed = Formula(formula.strip().removeprefix("~"))
    except Exception as error:  # the parser raises its own errors and Python's
        raise _bad_formula(formula, error) from None
    if not isinstance(parsed, SimpleFormula):
        raise _bad_formula(formula, "it has more than a right-hand side")
    if len(parsed) > MAX_FORMULA_TERMS:
        raise _bad_formula(formula, f"it expands to more than {MAX_FORMULA_TERMS} terms")
    if "1" not in map(str, parsed):
        raise _bad_formula(formula, "the model needs its intercept")
    return parsed


def _columns_in(factor: Any) -> set[str]:
    """The columns that a factor reads. formulaic's own list omits those inside splines."""
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    quoted = set(re.findall(r"`(.*?)`", factor.expr))
    nodes = list(ast.walk(ast.parse(re.sub(r"`.*?`", "0", factor.expr))))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in calls:
        if getattr(call.func, "id", "") == "Q" and call.args:
            quoted.add(str(getattr(call.args[0], "value", "")))
    functions = [call.func for call in calls]
    names = {n.id for n in nodes if isinstance(n, ast.Name) and n not in functions}
    return quoted | (names - _CONTRASTS)


def formula_columns(formula: str) -> list[str]:
    return sorted({c for term in _parse(formula) for f in term.factors for c in _columns_in(f)})


def build_design(formula: str, factors: pd.DataFrame) -> Design:
    import tabmat

    parsed = _parse(formula)

    def width(factor: Any) -> int:
        columns = [factors[name] for name in _columns_in(factor)]
        levels = [c.nunique() for c in columns if c.dtype != float or factor.expr.startswith("C(")]
        return max(levels, default=1)

    size = sum(np.prod([float(width(f)) for f in term.factors]) for term in parsed)
    if size > MAX_COEFFICIENTS:
        raise InputError(
            f"The formula {formula[:200]!r} has about {size:,.0f} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Group the levels of the largest factor, or drop it."
        )
    every = [factor for term in parsed for factor in term.factors]
    computed = {name for f in every if not f.expr.startswith("C(") for name in _columns_in(f)}
    data = pd.DataFrame(
        {name: _tidy(factors[name], name in computed) for name in formula_columns(formula)}
    )
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            built = tabmat.from_formula(
                parsed, data.reindex(factors.index), ensure_full_rank=True, include_intercept=True
            )
    except Exception as error:  # a formula is Python, and can raise anything
        raise _bad_formula(formula, error) from None
    names = tuple(built.column_names)
    behind: list[frozenset[str]] = [frozenset()] * len(names)
    for term, columns in built.model_spec.term_indices.items():
        for column in columns:
            behind[column] = frozenset().union(*map(_columns_in, term.factors))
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


def _tidy(column: pd.Series, computed_with: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    # The levels of C(x) should read 1 and 2, not 1.0 and 2.0; but powers of integers overflow.
    return column if computed_with or (column % 1).any() else column.astype("int64")
