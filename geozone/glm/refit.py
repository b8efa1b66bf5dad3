"""The zone factor, estimated by GLM: what every refit returns, and the refit from totals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.portfolio.totals import Totals

Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Refit:
    """One component's zone factor, against the same model without it.

    ``effect`` is the log relativity of each zone and ``error`` its standard error against the
    portfolio average; both are NaN for a zone that the data cannot price. ``coefficients`` holds
    the whole GLM where one was refitted.
    """

    effect: np.ndarray
    error: np.ndarray
    deviance_change: float
    dispersion: float
    parameters: int
    observations: int
    coefficients: pd.DataFrame | None = None

    @property
    def statistics(self) -> dict[str, object]:
        scaled = self.deviance_change / self.dispersion
        return {
            "refitted": "zone factor" if self.coefficients is None else "all coefficients",
            "parameters": self.parameters,
            "dispersion": self.dispersion,
            "deviance_change": self.deviance_change,
            "aic_change": scaled + 2 * self.parameters,
            "bic_change": scaled + float(np.log(self.observations)) * self.parameters,
        }


def centred_errors(covariance: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The standard error of each effect less the mean of the effects under ``shares``."""
    contrasts = np.eye(len(shares)) - shares / shares.sum()
    return np.sqrt(np.einsum("ij,jk,ik->i", contrasts, covariance, contrasts).clip(0))


def refit_on_offsets(totals: Totals, position: np.ndarray, component: str) -> Refit:
    """The zone factor on top of the predictions. Both GLMs have this closed form."""
    frequency = component == "frequency"
    observed, expected = (np.bincount(position, sums) for sums in totals.against_base(component))
    known, level = observed > 0, observed.sum() / expected.sum()
    effect, error = np.full((2, len(known)), np.nan)
    effect[known] = np.log(observed[known] / expected[known] / level)
    # The fall in deviance is 2 sum(claims * effect) for Poisson, and its negative for Gamma.
    claims = (observed if frequency else expected)[known]
    change = float((-2 if frequency else 2) * claims @ effect[known])
    dispersion = totals.inflation.get(component, 1.0) * (
        float(np.average(totals.frequency_dispersion, weights=totals.pred_claims.clip(0)))
        if frequency
        else totals.dispersion
    )
    error[known] = centred_errors(np.diag(dispersion / claims), observed[known])
    rows = (totals.rows if frequency else totals.costed_rows).sum()
    return Refit(effect, error, change, dispersion, int((expected > 0).sum()) - 1, int(rows))
