"""Predictions, and where possible the design, from the user's own statsmodels or glum model."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geozone.glm.design import Design
from geozone.glm.fitting import Family
from geozone.glm.formula import formula_columns
from geozone.messages import InputError, warn
from geozone.portfolio.rows import Rows
from geozone.tables.table import FrameTable, Table

#: A fitted statsmodels or glum model. They share no base class, and statsmodels is optional.
FittedModel = Any
#: Predictions, the design matrix, its columns' names, and the family if it can be refitted.
_Reading = tuple[np.ndarray, np.ndarray, list[str], Family | None]


@dataclass(frozen=True, eq=False)
class UserModel:
    predictions: np.ndarray
    #: None if the model cannot be refitted, and then stays an offset.
    design: Design | None
    family: Family


def as_frame(table: Table) -> pd.DataFrame:
    if isinstance(table, FrameTable):
        return table.frame
    columns = range(len(table.names))
    return table.query(columns, "SELECT * FROM source").set_axis(list(table.names), axis=1)


def model_columns(model: FittedModel, table: Table) -> list[str]:
    """The rating factors that the model reads."""
    inner = getattr(model, "model", model)
    formula = getattr(inner, "formula", None)
    if isinstance(formula, str):
        factors = formula.partition("~")[2].replace("- 1", "") or formula
        names = formula_columns(factors, checked=False)
    else:
        names = list(getattr(inner, "exog_names", getattr(model, "term_names_", [])))
    return [name for name in names if name in table.names]


def read_model(model: FittedModel, component: str, policies: pd.DataFrame, rows: Rows) -> UserModel:
    library = type(model).__module__.partition(".")[0]
    if library not in ("statsmodels", "glum") or not any(
        hasattr(model, a) for a in ("params", "coef_")
    ):
        raise InputError(
            f"{component}_model is a {type(model).__name__}, not a fitted statsmodels or glum "
            "model. Put its predictions in a column instead."
        )
    data = policies.iloc[rows.source]
    try:
        reader = _from_statsmodels if library == "statsmodels" else _from_glum
        predictions, matrix, names, family = reader(model, data)
    except Exception as error:  # either library, or the formula, can raise anything
        raise InputError(
            f"{component}_model cannot predict these policies: {error}. Pass the columns that it "
            "was fitted on, or put its predictions in a column."
        ) from error
    if len(predictions) != len(rows) or not (np.isfinite(predictions) & (predictions > 0)).all():
        raise InputError(
            f"{component}_model gives some rows a missing or non-positive prediction. Fill in "
            "their rating factors, and use a log link."
        )
    per_year = _is_per_year(model, component, rows, predictions)
    if component == "frequency" and per_year:
        predictions = predictions * rows.at_risk
    suits = family is not None and (family == "gamma") == (component == "severity")
    if family is None or not (suits and per_year):
        warn(
            f"{component}_model is not a plain, unpenalised log-link "
            "GLM, so its predictions stay as offsets and only the zone factor is refitted."
        )
        return UserModel(predictions, None, "poisson")
    return UserModel(predictions, _design(matrix, names, list(rows.factors)), family)


def _is_per_year(model: FittedModel, component: str, rows: Rows, predictions: np.ndarray) -> bool:
    """Whether a prediction made without an offset is a yearly rate (or a mean cost)."""
    inner = getattr(model, "model", None)
    offsets = [
        v for v in (getattr(inner, a, None) for a in ("offset", "exposure")) if v is not None
    ]
    offset = np.asarray(sum(offsets), dtype=float)
    if offset.any():
        expected = rows.at_risk if component == "frequency" else np.ones(len(rows))
        # The model may have seen other rows, or another order, so the values are compared as sets.
        values, known = np.exp(np.unique(offset)), np.unique(expected)
        nearest = known[known.searchsorted(values * (1 - 1e-6)).clip(max=len(known) - 1)]
        if np.isclose(nearest, values, 1e-5).mean() < 0.9:
            raise InputError(
                f"{component}_model was fitted with an offset that is not the log of these "
                "policies' exposure. Check exposure=, or put its predictions in a column."
            )
        return True
    if component == "severity":
        return True
    # Neither library records whether the response was a count or a rate, but the totals tell.
    claims = rows["claims"].sum()
    as_rate, as_count = (
        abs(np.log(t / claims)) for t in (predictions @ rows.at_risk, predictions.sum())
    )
    weighted = np.ptp(getattr(inner, "var_weights", 1)) or np.ptp(getattr(inner, "freq_weights", 1))
    return bool(weighted or not (as_count < 1e-3 < as_rate))


def _family(name: str, link: str) -> Family | None:
    kinds: dict[str, Family] = {
        "Poisson": "poisson",
        "NegativeBinomial": "negative-binomial",
        "Gamma": "gamma",
    }
    found = next((kind for start, kind in kinds.items() if name.startswith(start)), None)
    return found if link.lower() in ("log", "loglink") else None


def _from_statsmodels(result: FittedModel, data: pd.DataFrame) -> _Reading:
    model = result.model
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        names = model.exog_names[: model.exog.shape[1]]
        matrix = data.assign(**{n: 1.0 for n in ("const", "Intercept") if n not in data})[names]
    elif hasattr(spec, "get_model_matrix"):
        matrix = spec.get_model_matrix(data)
    else:
        import patsy

        matrix = patsy.build_design_matrices([spec], data, return_type="dataframe")[0]
    names, matrix = list(matrix.columns), np.asarray(matrix, dtype=float)
    predictions = np.asarray(model.predict(np.asarray(result.params), matrix), dtype=float)
    family = getattr(model, "family", None)
    link = "log" if family is None else type(family.link).__name__
    penalised = "Regularized" in type(getattr(result, "_results", result)).__name__
    kind = None if penalised else _family(type(family or model).__name__, link)
    return predictions, matrix, names, kind


def _from_glum(model: FittedModel, data: pd.DataFrame) -> _Reading:
    import tabmat

    if getattr(model, "X_model_spec_", None) is not None:
        predictions, matrix = model.predict(data), model.X_model_spec_.get_model_matrix(data)
    else:
        names = list(dict.fromkeys(model.term_names_))
        predictions = model.predict(data[names])
        matrix = tabmat.from_df(data[names], drop_first=True)
    family = _family(type(model.family_instance).__name__, type(model.link_instance).__name__)
    limits = (getattr(model, name, None) for name in ("lower_bounds", "upper_bounds", "A_ineq"))
    free = not np.any(getattr(model, "alpha_", model.alpha)) and all(x is None for x in limits)
    return (
        np.asarray(predictions),
        matrix.toarray(),
        list(matrix.column_names),
        family if free else None,
    )


def _design(matrix: np.ndarray, names: list[str], factors: list[str]) -> Design:
    import tabmat

    varying = np.flatnonzero(np.ptp(matrix, axis=0) > 0)
    names = ["Intercept", *(names[i] for i in varying)]
    behind = [
        frozenset(
            f
            for f in factors
            if re.search(rf"(?<![\w.]){re.escape(f)}(?!\w)", re.sub(r"\[.*?\]", "", name))
        )
        for name in names
    ]
    columns = np.column_stack([np.ones(len(matrix)), matrix[:, varying]])
    return Design(tabmat.SplitMatrix([tabmat.DenseMatrix(columns)]), tuple(names), tuple(behind))
