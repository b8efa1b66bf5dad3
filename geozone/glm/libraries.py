"""What a fitted statsmodels or glum model is, in terms that do not depend on its library."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geozone.glm.fitting import Family
from geozone.glm.formula import formula_columns
from geozone.messages import InputError

#: A fitted statsmodels or glum model. They share no base class, and statsmodels is optional.
FittedModel = Any


@dataclass(frozen=True, eq=False)
class Described:
    """``predict`` and ``matrix`` take policies, and leave out any offset."""

    predict: Callable[[pd.DataFrame], np.ndarray]
    matrix: Callable[[pd.DataFrame], pd.DataFrame]
    #: The categories of each column that the model takes as categorical.
    levels: dict[str, list[object]]
    #: None unless it is a Poisson, negative binomial or Gamma GLM with a log link.
    family: Family | None
    #: Whether it declares a penalty, a bound or a constraint.
    restrained: bool
    #: The negative binomial's variance is mean + extra_variance * mean^2.
    extra_variance: float = 0.0
    variance_is_given: bool = False
    offset: np.ndarray | None = None
    weighted: bool = False
    #: The columns that only ``C`` makes categorical. Other terms may compute with their values.
    in_c: frozenset[str] = frozenset()


def describe(model: FittedModel, component: str) -> Described:
    library = type(model).__module__.partition(".")[0]
    if library == "statsmodels" and hasattr(model, "params"):
        return _from_statsmodels(model)
    if library == "glum" and hasattr(model, "coef_"):
        return _from_glum(model)
    raise InputError(
        f"{component}_model is a {type(model).__name__}, not a fitted statsmodels or glum "
        "model. Put its predictions in a column instead."
    )


def columns_read(model: FittedModel, columns: list[str]) -> list[str]:
    """Those of the columns that are the model's rating factors."""
    inner = getattr(model, "model", model)
    formula = getattr(inner, "formula", None)
    if formula is None:
        names = list(getattr(inner, "exog_names", None) or getattr(model, "term_names_", []))
    else:
        text = str(getattr(formula, "rhs", formula))
        text = text.partition("~")[2] or text
        try:
            names = formula_columns(text, checked=False)
        except InputError:  # patsy accepts a little more than formulaic
            names = named_in(text, columns)
    names += getattr(getattr(inner, "smoother", None), "variable_names", [])
    names += [name.removeprefix("inflate_") for name in _inflation_names(inner)]
    return [name for name in dict.fromkeys(names) if name in columns]


def named_in(text: str, columns: list[str]) -> list[str]:
    return [name for name in columns if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", text)]


def _family(name: str, link: str) -> Family | None:
    kinds: dict[str, Family] = {
        "Poisson": "poisson",
        "NegativeBinomial": "negative-binomial",
        "Gamma": "gamma",
    }
    found = next((kind for start, kind in kinds.items() if name.startswith(start)), None)
    return found if link.lower() in ("log", "loglink") else None


def _formula_levels(spec: Any) -> tuple[dict[str, list[object]], frozenset[str]]:
    """The categories of the columns in a patsy or formulaic design, and which are inside ``C``."""
    if hasattr(spec, "factor_infos"):
        found = {factor.name(): info.categories for factor, info in spec.factor_infos.items()}
    else:
        states = {} if spec is None else spec.encoder_state
        found = {text: state.get("categories") for text, (_, state) in states.items()}
    column = r"""(?:Q\(['"](.+?)['"]\)|`(.+?)`|(\w+))"""
    levels, in_c = {}, set()
    for text, categories in found.items():
        if categories is not None:
            wrapped = re.match(rf"C\(\s*{column}\s*[,)]", text)
            match = wrapped or re.fullmatch(column, text)
            name = next(filter(None, match.groups())) if match else text
            levels[name] = list(categories)
            if wrapped and pd.Index(categories).dtype.kind in "bif":
                in_c.add(name)
    return levels, frozenset(in_c)


def _inflation_names(model: Any) -> list[str]:
    return model.exog_names[: model.k_inflate] if hasattr(model, "k_inflate") else []


def _with_constant(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return data.assign(**{n: 1.0 for n in ("const", "Intercept") if n not in data})[names]


def _from_statsmodels(result: FittedModel) -> Described:
    model, parameters = result.model, np.asarray(result.params)
    designs = [getattr(model, f"{kind}_linear", None) for kind in ("model_spec", "design_info")]
    designs += [getattr(model.data, kind, None) for kind in ("model_spec", "design_info")]
    spec = next((design for design in designs if design is not None), None)
    smoother, inflation = getattr(model, "smoother", None), _inflation_names(model)

    def matrix(data: pd.DataFrame) -> pd.DataFrame:
        if spec is None:
            count = getattr(model, "k_exog_linear", len(parameters) - getattr(model, "k_extra", 0))
            return _with_constant(data, model.exog_names[len(inflation) :][:count])
        if hasattr(spec, "get_model_matrix"):
            return spec.get_model_matrix(data)
        import patsy

        return patsy.build_design_matrices([spec], data, return_type="dataframe")[0]

    def predict(data: pd.DataFrame) -> np.ndarray:
        values, more = np.asarray(matrix(data), dtype=float), {}
        if smoother is not None:
            values = np.hstack(
                [values, smoother.transform(data[smoother.variable_names].to_numpy())]
            )
        if inflation:
            names = [name.removeprefix("inflate_") for name in inflation]
            more = {"exog_infl": _with_constant(data, names).to_numpy(float)}
        return model.predict(parameters, values, **more)

    family, (levels, in_c) = getattr(model, "family", None), _formula_levels(spec)
    kind = _family(type(family or model).__name__, type(family.link).__name__ if family else "log")
    fitted_by = type(getattr(result, "_results", result)).__name__
    extra = float(getattr(family, "alpha", parameters[-1])) if kind == "negative-binomial" else 0.0
    offsets = [getattr(model, name, None) for name in ("offset", "exposure")]
    weights = [getattr(model, name, None) for name in ("var_weights", "freq_weights")]
    return Described(
        predict,
        matrix,
        levels,
        kind,
        restrained=smoother is not None
        or hasattr(result, "constraints")
        or fitted_by.startswith(("Regularized", "L1")),
        extra_variance=extra,
        variance_is_given=family is not None,
        offset=np.asarray(sum(offset for offset in offsets if offset is not None), dtype=float),
        weighted=any(np.ptp(values) for values in weights if values is not None),
        in_c=in_c,
    )


def _glum_levels(model: FittedModel) -> dict[str, list[object]]:
    """The levels of a model fitted on a frame. Older glum keeps them in the columns' types."""
    if hasattr(model, "categorical_levels_"):
        return dict(model.categorical_levels_)
    return {
        name: kind.categories
        for name, kind in getattr(model, "feature_dtypes_", {}).items()
        if isinstance(kind, pd.CategoricalDtype)
    }


def _from_glum(model: FittedModel) -> Described:
    import tabmat

    spec, names = getattr(model, "X_model_spec_", None), list(dict.fromkeys(model.term_names_))

    def matrix(data: pd.DataFrame) -> pd.DataFrame:
        built = (
            spec.get_model_matrix(data) if spec else tabmat.from_df(data[names], drop_first=True)
        )
        return pd.DataFrame(built.toarray(), columns=built.column_names, copy=False)

    kind = _family(type(model.family_instance).__name__, type(model.link_instance).__name__)
    limits = (getattr(model, name, None) for name in ("lower_bounds", "upper_bounds", "A_ineq"))
    penalty = getattr(model, "alpha_", getattr(model, "alpha", None))
    levels, in_c = _formula_levels(spec)
    if spec is None:
        levels = _glum_levels(model)
    return Described(
        lambda data: model.predict(data if spec else data[names]),
        matrix,
        {name: list(categories) for name, categories in levels.items()},
        kind,
        restrained=bool(np.any(penalty) or getattr(model, "alpha_search", False))
        or any(limit is not None for limit in limits),
        extra_variance=model.family_instance.theta if kind == "negative-binomial" else 0.0,
        variance_is_given=True,
        in_c=in_c,
    )
