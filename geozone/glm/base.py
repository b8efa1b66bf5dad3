"""The GLMs without geography, on policy rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from geozone.glm.design import Design
from geozone.glm.fitting import Family, GlmFit, fit_glm
from geozone.messages import listing, warn
from geozone.portfolio.rows import Rows


@dataclass(frozen=True, eq=False)
class Problem:
    """One component's GLM: which rows it learns from, and what they say."""

    design: Design
    family: Family
    used: np.ndarray
    response: np.ndarray
    weights: np.ndarray
    #: What the prediction of every row is proportional to: exposure, or 1.
    scale: np.ndarray

    def fit(
        self,
        offset: np.ndarray | None = None,
        start: GlmFit | None = None,
        zone: np.ndarray | None = None,
    ) -> GlmFit:
        """``offset`` and ``zone`` have a value for every row. The first zone is the reference."""
        import tabmat

        matrix = self.design.matrix
        if len(self.used) < len(self.scale):
            matrix = matrix[self.used, :]
        if zone is not None and zone.max() > 0:
            levels = np.arange(zone.max() + 1)
            zones = tabmat.CategoricalMatrix(zone[self.used], categories=levels, drop_first=True)
            matrix = tabmat.hstack([matrix, zones])
        shift = np.log(self.scale[self.used]) + (0 if offset is None else offset[self.used])
        return fit_glm(matrix, self.response, self.weights, shift, self.family, start)

    def predict(self, fit: GlmFit) -> np.ndarray:
        """Every row's prediction, without any zone factor or offset."""
        rating = fit.coefficients[: len(self.design.names)]
        return np.exp(self.design.matrix.matvec(rating)) * self.scale


def pose(component: str, design: Design, family: Family, rows: Rows, cap: str | float) -> Problem:
    claims = rows["claims"]
    if component == "frequency":
        used = np.flatnonzero(rows.at_risk > 0)
        return Problem(design, family, used, claims[used], np.ones(len(used)), rows.at_risk)
    used = np.flatnonzero((claims > 0) & np.isfinite(rows["cost"]))
    mean_cost = rows.cost_under(cap)[used] / claims[used]
    return Problem(design, "gamma", used, mean_cost, claims[used], np.ones(len(rows)))


PREDICTIONS = {"frequency": "pred_claims", "severity": "pred_mean_cost"}


@dataclass(frozen=True, eq=False)
class BaseModel:
    """The components that geozone can refit, by name. The others are offsets in ``rows``."""

    rows: Rows
    problems: dict[str, Problem] = field(default_factory=dict)
    fits: dict[str, GlmFit] = field(default_factory=dict)

    def fitted(self, offsets: dict[str, np.ndarray] | None = None) -> "BaseModel":
        """The GLMs fitted, beside a log effect by district if given, and their predictions."""
        fits, predictions = {}, {}
        for name, problem in self.problems.items():
            offset = offsets[name][self.rows["district"]] if offsets else None
            fits[name] = problem.fit(offset, self.fits.get(name))
            predictions[PREDICTIONS[name]] = problem.predict(fits[name])
        return replace(self, rows=self.rows.assign(**predictions), fits=fits)

    def warn_of_weak_terms(self) -> None:
        for name, fit in self.fits.items():
            terms = np.array(self.problems[name].design.names)
            if fit.aliased.any():
                warn(
                    f"The {name} GLM cannot estimate {listing(terms[fit.aliased])}, which repeat "
                    "other terms or have no data. They are held at 0."
                )
            fitted = self.rows[PREDICTIONS[name]] / np.maximum(self.problems[name].scale, 1e-300)
            fitted = fitted[self.problems[name].used]
            if fitted.min() < 1e-4 * np.median(fitted):
                doubtful = np.argsort(-fit.covariance.diagonal())
                doubtful = doubtful[fit.covariance.diagonal()[doubtful] > 100][:5]
                warn(
                    f"The {name} GLM prices some rows at almost nothing, as happens to a level "
                    f"without claims{f' ({listing(terms[doubtful])})' if len(doubtful) else ''}. "
                    "Merge such levels before using the tariff."
                )
