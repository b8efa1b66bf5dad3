"""The sparse engine against dense algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize

from geozone.geography.neighbours import adjacency, triangulation
from geozone.geography.sphere import to_points
from geozone.smoothing.engine import posterior, with_columns, with_own_effects
from geozone.smoothing.experience import Experience
from geozone.smoothing.field import Field
from geozone.smoothing.moran import morans_i

N = 60
random = np.random.default_rng(0)
LINKS = triangulation(to_points(random.uniform(50, 51, N), random.uniform(4, 5, N)))


@pytest.mark.parametrize("component", ["frequency", "severity"])
def test_mode_variance_and_evidence_equal_a_dense_calculation(component):
    random = np.random.default_rng(1)
    strengths, columns = random.uniform(0.5, 2, len(LINKS)), random.normal(0, 0.1, (N, 2))
    expected = random.uniform(1, 30, N) * (np.arange(N) > 5)
    data = Experience.of(component, random.poisson(expected * 1.2).astype(float), expected, 1)
    prior = with_own_effects(Field(LINKS, strengths, np.arange(N)).prior(0.05), 0.01)
    fit = posterior(with_columns(prior, columns), data)

    linked = adjacency(LINKS, N, strengths).toarray()
    kernel = 0.05 * np.linalg.pinv(np.diag(linked.sum(1)) - linked) + 0.01 * np.eye(N)
    level = 1e5  # a free level, as the limit of a wide prior
    kernel += columns @ columns.T + level
    precision = np.linalg.inv(kernel)
    best = minimize(
        lambda f: f @ precision @ f / 2 - data.log_likelihood(f),
        np.zeros(N),
        jac=lambda f: precision @ f - data.derivatives(f)[0],
        tol=1e-10,
    )
    weights = np.diag(data.derivatives(best.x)[1])
    complexity = np.linalg.slogdet(np.eye(N) + kernel @ weights)[1]
    flat = np.log1p(level * data.information.sum())
    assert fit.effect == pytest.approx(best.x, abs=1e-4)
    variance = np.linalg.inv(precision + weights).diagonal()
    assert fit.covariance.diagonal() == pytest.approx(variance, rel=1e-3)
    assert fit.evidence == pytest.approx(-best.fun - (complexity - flat) / 2, abs=1e-3)


def test_morans_i_equals_esda():
    import esda
    from libpysal.weights import WSP
    from scipy.sparse import csr_matrix

    values = np.random.default_rng(2).gamma(2, size=N)
    weights = WSP(csr_matrix(adjacency(LINKS, N))).to_W()
    theirs = esda.Moran(values, weights, transformation="B", permutations=0)
    assert morans_i(values, LINKS) == pytest.approx((theirs.I, theirs.z_rand))
