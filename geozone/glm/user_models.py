"""Predictions, and where possible the design, from the user's own statsmodels or glum model."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.glm.design import Design
from geozone.glm.fitting import Family, aliased_columns
from geozone.glm.libraries import Described, FittedModel, columns_read, describe, named_in
from geozone.glm.lookup import positions_among
from geozone.glm.reproduction import is_reproduced
from geozone.messages import InputError, listing, warn
from geozone.portfolio.rows import Rows
from geozone.tables.table import FrameTable, Table

if TYPE_CHECKING:
    from tabmat import MatrixBase


@dataclass(frozen=True, eq=False)
class UserModel:
    predictions: np.ndarray
    #: None if the model cannot be refitted, and then stays an offset.
    design: Design | None
    family: Family


def model_columns(model: FittedModel, table: Table) -> list[str]:
    """The rating factors that the model reads."""
    return columns_read(model, list(table.names))


def read_model(
    model: FittedModel,
    component: str,
    table: Table,
    rows: Rows,
    cap: str | float,
    with_unmatched: Rows | None = None,
) -> UserModel:
    """``with_unmatched`` also has the rows without a district, which the model may have seen."""
    described = describe(model, component)
    try:
        data = _policies(described, table, rows)
        predicted = np.asarray(described.predict(data), dtype=float)
    except Exception as error:  # either library, or the formula, can raise anything
        raise InputError(
            f"{component}_model cannot predict these policies: {error}. Pass the columns that it "
            "was fitted on, or put its predictions in a column."
        ) from error
    _check_predictions(component, predicted, rows)
    per_year = _is_per_year(described, component, rows, predicted)
    predictions = predicted * rows.at_risk if component == "frequency" and per_year else predicted
    family = described.family
    if family is None or (family == "gamma") != (component == "severity"):
        kinds = "Gamma" if component == "severity" else "Poisson or negative binomial"
        reason = f"is not a {kinds} GLM with a log link"
    elif described.restrained:
        reason = "has a penalty, a bound or a constraint, which a refit would drop"
    elif not per_year:
        reason = "predicts claims per row, not per year"
    elif not any(
        _reproduces(described, component, table, seen, cap)
        for seen in (rows, with_unmatched)
        if seen is not None
    ):
        reason = (
            "is not the plain fit of its terms to these policies (it may have weights, a penalty "
            "or other training rows)"
        )
    else:
        return UserModel(predictions, _design(described, data, list(rows.factors)), family)
    warn(
        f"{component}_model {reason}, so its predictions stay as offsets and only the zone factor "
        "is refitted."
    )
    return UserModel(predictions, None, "poisson")


def _policies(described: Described, table: Table, rows: Rows) -> pd.DataFrame:
    given = table.frame.iloc[rows.source] if isinstance(table, FrameTable) else rows.factors
    return _as_trained(described, given.reset_index(drop=True))


def _as_trained(described: Described, data: pd.DataFrame) -> pd.DataFrame:
    """The columns with the model's own categories, which a file does not keep."""
    changed: dict[str, object] = {}
    for name, column in data.items():
        if name in described.levels:
            levels = pd.Index(described.levels[str(name)], tupleize_cols=False)
            codes = positions_among(column, list(map(str, levels)))
            if (codes < 0).any():
                raise ValueError(f"it has no level {listing(column[codes < 0].unique())} of {name}")
            categories = pd.Categorical.from_codes(codes, levels)
            changed[str(name)] = np.asarray(categories) if name in described.in_c else categories
        elif column.dtype == "category":
            words = column.cat.categories.astype(str).str.lower()
            if words.isin(["true", "false"]).all():
                changed[str(name)] = (words == "true")[column.cat.codes]
    return data.assign(**changed)


def _check_predictions(component: str, predicted: np.ndarray, rows: Rows) -> None:
    if predicted.shape != (len(rows),) or not (np.isfinite(predicted) & (predicted > 0)).all():
        raise InputError(
            f"{component}_model gives some rows a missing or non-positive prediction. Fill in "
            "their rating factors, and use a log link."
        )
    if component == "severity" and (paid := (rows["claims"] > 0) & (rows["cost"] > 0)).any():
        mean_cost, typical = rows["cost"][paid] / rows["claims"][paid], predicted[paid].mean()
        if mean_cost.mean() > 3 * typical and abs(typical - np.log(mean_cost).mean()) < 0.5:
            raise InputError(
                "severity_model predicts the logarithm of a claim's cost. Put its predicted mean "
                "cost in a column, or fit a Gamma GLM with a log link."
            )


def _is_per_year(described: Described, component: str, rows: Rows, predicted: np.ndarray) -> bool:
    """Whether a prediction made without an offset is a yearly rate (or a mean cost)."""
    if described.offset is not None and described.offset.any():
        frequency = component == "frequency"
        # The model may have seen other rows, or another order, so the values are compared as sets.
        values = np.exp(np.unique(described.offset))
        known = np.unique(rows.at_risk if frequency else rows["claims"])
        nearest = known[known.searchsorted(values * (1 - 1e-6)).clip(max=len(known) - 1)]
        if np.isclose(nearest, values, 1e-5).mean() < 0.9:
            what = "exposure. Check exposure=" if frequency else "claim counts. Check claims="
            raise InputError(
                f"{component}_model was fitted with an offset that is not the log of these "
                f"policies' {what}, or put its predictions in a column."
            )
        return True
    if component == "severity":
        return True
    # Neither library records whether the response was a count or a rate, but the totals tell.
    claims = rows["claims"].sum()
    as_rate, as_count = (
        abs(np.log(t / claims)) for t in (predicted @ rows.at_risk, predicted.sum())
    )
    return bool(described.weighted or not (as_count < 1e-3 < as_rate))


def _reproduces(
    described: Described, component: str, table: Table, rows: Rows, cap: str | float
) -> bool:
    try:
        data = _policies(described, table, rows)
        predicted = np.asarray(described.predict(data), dtype=float)
        matrix = np.column_stack([np.ones(len(rows)), np.asarray(described.matrix(data), float)])
        return is_reproduced(component, matrix, predicted, described.extra_variance, rows, cap)
    except Exception:  # rows without a district were never checked, and may hold anything
        return False


def _design(described: Described, data: pd.DataFrame, factors: list[str]) -> Design:
    import tabmat

    whole = described.matrix(data)
    values = np.asarray(whole, dtype=float)
    kept = np.flatnonzero(np.ptp(values, axis=0) > 0)
    # A model written without an intercept has a column too many once it is given one.
    gram = _with_intercept(values[:, kept])
    gram = gram.T @ gram
    kept = kept[~aliased_columns(gram)[1:] | aliased_columns(gram[1:, 1:])]

    def matrix_of(columns: np.ndarray) -> "MatrixBase":
        return tabmat.SplitMatrix([tabmat.DenseMatrix(_with_intercept(columns[:, kept]))])

    def at(others: pd.DataFrame) -> "MatrixBase":
        return matrix_of(np.asarray(described.matrix(_as_trained(described, others)), dtype=float))

    names = ["Intercept", *map(str, whole.columns[kept])]
    # What stands in square brackets is a level, which may be spelled like another column.
    behind = [
        frozenset([name] if name in factors else named_in(re.sub(r"\[.*?\]", "", name), factors))
        for name in names
    ]
    held = described.family == "negative-binomial" and described.variance_is_given
    return Design(
        matrix_of(values),
        tuple(names),
        tuple(behind),
        described.extra_variance if held else None,
        at,
        frozenset(described.levels),
    )


def _with_intercept(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(columns)), columns])
