"""The GLMs without geography, on policy rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from geozone.glm.design import Design
from geozone.glm.fitting import Family, GlmFit, fit_glm
from geozone.glm.periods import at_average_period, ranked_periods, with_period_columns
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
    #: The period of each row that is used, from 0, if there are several.
    period: np.ndarray | None = None

    def fit(
        self,
        offset: np.ndarray | None = None,
        start: GlmFit | None = None,
        zone: np.ndarray | None = None,
    ) -> GlmFit:
        """``offset`` and ``zone`` have a value for every row. The first zone is the reference.

        The coefficients are the design's and then the zones', at the periods' average level.
        """
        import tabmat

        def indicators(codes: np.ndarray, last: int) -> "tabmat.CategoricalMatrix":
            return tabmat.CategoricalMatrix(codes, categories=np.arange(last + 1), drop_first=True)

        rating, periods = len(self.design.names), 0
        every_row = len(self.used) == len(self.scale)
        parts = [self.design.matrix if every_row else self.design.matrix[self.used, :]]
        if self.period is not None:
            periods = int(self.period.max())
            parts.append(indicators(self.period, periods))
        if zone is not None and zone.max() > 0:
            parts.append(indicators(zone[self.used], zone.max()))
        matrix = tabmat.hstack(parts) if len(parts) > 1 else parts[0]
        shift = np.log(self.scale[self.used]) + (0 if offset is None else offset[self.used])
        held = self.design.extra_variance
        fit = fit_glm(
            matrix,
            self.response,
            self.weights,
            shift,
            self.family,
            with_period_columns(start, rating, periods) if start else None,
            held or (start.extra_variance if start else 0.0),
            hold_variance=held is not None,
        )
        if self.period is None:
            return fit
        return at_average_period(fit, matrix, rating, self.period, self.weights * np.exp(shift))

    def weighted(self, weights: np.ndarray) -> "Problem":
        """The problem with each row counted ``weights`` times; itself if they are all 1."""
        own = weights[self.used]
        if (own == 1).all():
            return self
        kept = own > 0
        weights, response, period = (self.weights * own)[kept], self.response[kept], None
        if self.period is not None and len(np.unique(self.period[kept])) > 1:
            period = ranked_periods(self.period[kept], weights * response)
        return replace(
            self, used=self.used[kept], response=response, weights=weights, period=period
        )

    def predict(self, fit: GlmFit) -> np.ndarray:
        """Every row's prediction, without any zone factor or offset."""
        rating = fit.coefficients[: len(self.design.names)]
        return np.exp(self.design.matrix.matvec(rating)) * self.scale


def pose(component: str, design: Design, family: Family, rows: Rows, cap: str | float) -> Problem:
    claims = rows["claims"]
    if component == "frequency":
        used = np.flatnonzero(rows.at_risk > 0)
        problem = Problem(design, family, used, claims[used], np.ones(len(used)), rows.at_risk)
    else:
        used = np.flatnonzero((claims > 0) & np.isfinite(rows["cost"]))
        mean_cost = rows.cost_under(cap)[used] / claims[used]
        problem = Problem(design, "gamma", used, mean_cost, claims[used], np.ones(len(rows)))
    if "period" not in rows.frame or len(np.unique(rows["period"][used])) < 2:
        return problem
    observed = problem.weights * problem.response
    return replace(problem, period=ranked_periods(rows["period"][used], observed))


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
            predicted = problem.predict(fits[name])
            if problem.family == "negative-binomial":  # unlike a Poisson GLM, it misses the total
                fitted = predicted if offset is None else predicted * np.exp(offset)
                predicted = predicted * problem.response.sum() / fitted.sum()
            predictions[PREDICTIONS[name]] = predicted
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
