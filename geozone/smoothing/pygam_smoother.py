"""The same two models through pygam's tensor-product spline, with the penalty chosen by AIC."""

import contextlib
import io
import warnings
from typing import TYPE_CHECKING

import numpy as np

from geozone.geography.sphere import to_plane
from geozone.messages import InputError
from geozone.smoothing.experience import Experience
from geozone.smoothing.regressors import standardised
from geozone.smoothing.surface import Surface, unless_noise
from geozone.smoothing.terrain import Terrain

if TYPE_CHECKING:
    from pygam import GAM


def _fit(experience: Experience, features: np.ndarray, splines: int, penalty: float) -> "GAM":
    from pygam import GAM, l, te
    from pygam.distributions import GammaDist, PoissonDist

    terms = te(0, 1, n_splines=splines, lam=penalty)
    for column in range(2, features.shape[1]):
        terms += l(column)
    # pygam has no offset and mishandles exposure, so the ratio is fitted with weights. It starts
    # from the log of the response, which therefore must not be 0.
    seen = experience.information > 0
    family = PoissonDist() if experience.component == "frequency" else GammaDist(scale=1.0)
    model = GAM(terms, distribution=family, link="log", max_iter=200)
    floor = 1e-6 if experience.component == "frequency" else 1e-2
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        model.fit(
            features[seen], np.maximum(experience.ratio[seen], floor), experience.information[seen]
        )
    return model


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    try:
        from pygam.utils import OptimizationError
    except ImportError:
        raise InputError("--method pygam needs pygam. Install it with: pip install pygam") from None
    seen = experience.information > 0
    covariates = standardised(terrain.covariates.to_numpy(float), terrain)
    # pygam is wrong with more coefficients than districts.
    splines = min(int(np.sqrt(max(seen.sum() - covariates.shape[1] - 2, 0))), 16)
    if splines < 4:
        raise InputError(
            f"--method pygam needs at least {18 + covariates.shape[1]} districts with "
            f"{experience.component} experience, and there are {seen.sum()}. Use --method auto."
        )
    plane = to_plane(terrain.points)
    plane = plane @ np.linalg.eigh(np.cov(plane.T))[1]  # so that turning the map changes nothing
    plane = np.clip(plane, plane[seen].min(axis=0), plane[seen].max(axis=0))
    features = np.hstack([plane, covariates])

    def surface(penalty: float) -> Surface:
        model = _fit(experience, features, splines, penalty)
        effect = experience.levelled(np.log(model.predict_mu(features)))
        band = np.log(model.confidence_intervals(features, width=0.6827))
        level = 1 / experience.information.sum()
        variance = np.maximum((np.diff(band)[:, 0] / 2) ** 2 - level, 0)
        edf = float(model.statistics_["edof"]) - 1

        def again(other: Experience) -> np.ndarray:
            return np.log(_fit(other, features, splines, penalty).predict_mu(features))

        evidence = experience.log_likelihood(effect) - edf
        details = {"lam": penalty, "splines": splines}
        return Surface("pygam", effect, variance, edf, evidence, details, again)

    # Its own grid search divides by exposure twice. Go from stiff to supple until AIC turns.
    fits: list[Surface] = []
    for penalty in experience.information.sum() * np.geomspace(1, 1e-6, 10):
        with contextlib.suppress(OptimizationError):
            fits.append(surface(float(penalty)))
        if fits and fits[-1].evidence < max(fit.evidence for fit in fits) - 5:
            break
    if not fits:
        raise InputError(f"pygam did not converge on {experience.component}. Use --method auto.")
    return unless_noise(max(fits, key=lambda fit: fit.evidence))
