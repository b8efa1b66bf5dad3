"""The territory factor inside a scikit-learn pipeline that ends in glum, on simulated policies."""

from glum import GeneralizedLinearRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline

import geozone

book = geozone.simulate(policies=100_000)
training, test = train_test_split(book.policies, random_state=0)
features = ["district", "exposure", "pred_claims", "age", "vehicle"]

for formula in ("vehicle + log(age)", "vehicle + log(age) + log_relativity"):
    glm = GeneralizedLinearRegressor(family="poisson", formula=formula, drop_first=True)
    zones = geozone.ZoneEncoder(book.geography, y_is="frequency", options={"method": "mrf"})
    model = Pipeline([("zones", zones), ("glm", glm)]).fit(
        training[features],
        training["claims"] / training["exposure"],
        glm__sample_weight=training["exposure"],
    )
    actual, predicted = test["claims"] / test["exposure"], model.predict(test[features])
    score = d2_tweedie_score(actual, predicted, sample_weight=test["exposure"], power=1)
    print(f"{formula}: held-out deviance R2 {score:.4f}")
