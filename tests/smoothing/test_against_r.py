import numpy as np
import pandas as pd
import pytest
from support import BELGIAN, shared

import geozone
from geozone.smoothing.local_regression import loess


@pytest.fixture(scope="module")
def reference():
    return pd.read_csv(shared("reference/belgium_districts.csv"), dtype={"postcode": str})


@pytest.mark.parametrize("degree", [1, 2])
def test_loess_kernel(reference, degree):
    # loess(deviance_residual ~ x_km + y_km, weights = exposure, span = 0.2, degree = degree,
    #       normalize = FALSE, surface = "direct")
    residuals, exposure = reference[["deviance_residual", "exposure"]].to_numpy().T
    fitted = loess(reference[["x_km", "y_km"]].to_numpy(), residuals, exposure, 0.2, degree)
    assert fitted == pytest.approx(reference[f"loess_span02_degree{degree}"].to_numpy(), abs=1e-8)


@pytest.mark.parametrize("polygons", [False, True])
def test_the_spline_agrees_with_mgcv(belgium, reference, polygons):
    # gam(claims ~ s(lat, lon, bs = "sos", k = 200) + offset(log(pred_claims)), poisson,
    #     method = "REML")
    shapes = shared("data/belgium/postcodes.shp") if polygons else None
    fit = geozone.fit(belgium, shapes, shape_id="POSTCODE", method="gam", **BELGIAN)
    ours = fit.districts.set_index("district").loc[reference["postcode"]]
    assert (
        np.corrcoef(np.log([ours["smooth_frequency"], reference["mgcv_sos200_reml"]]))[0, 1] > 0.95
    )
    for column in ("exposure", "claims", "pred_claims", "cost"):
        assert ours[column].to_numpy() == pytest.approx(reference[column].to_numpy(), rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "loess"])
def test_belgian_cities_stand_out(belgium, method):
    shapes = shared("data/belgium/postcodes.shp")
    fit = geozone.fit(belgium, shapes, shape_id="POSTCODE", method=method, **BELGIAN)
    frequency = fit.districts.set_index("district")["smooth_frequency"]
    assert len(frequency) == 1146
    assert (frequency[["1000", "2000", "4000", "9000"]] > frequency.quantile(0.8)).all()
