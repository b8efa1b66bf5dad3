"""Machine-learning rivals. Each takes district totals with centres, and gives relativities."""

import gpboost
import lightgbm
import numpy as np
import pandas as pd


def kilometres(totals: pd.DataFrame) -> np.ndarray:
    east = totals["lon"] * np.cos(np.radians(totals["lat"].mean()))
    return 111.2 * np.column_stack([east, totals["lat"]])


def boosted_trees(totals: pd.DataFrame) -> np.ndarray:
    """Eight rotations of the coordinates and log exposure, stopped early on thinned counts."""
    angles = np.arange(8) * np.pi / 8
    rotated = kilometres(totals) @ [np.cos(angles), np.sin(angles)]
    features = np.column_stack([rotated, np.log(totals["exposure"])])
    claims, expected = totals["claims"].to_numpy(), totals["pred_claims"].to_numpy()
    options = {
        "objective": "poisson", "learning_rate": 0.02, "num_leaves": 8, "min_data_in_leaf": 10,
        "feature_fraction": 0.5, "bagging_fraction": 0.7, "bagging_freq": 1, "verbose": -1,
    }  # fmt: skip

    def dataset(counts: np.ndarray, share: float) -> lightgbm.Dataset:
        return lightgbm.Dataset(features, counts, init_score=np.log(share * expected))

    random, rounds = np.random.default_rng(0), []
    for _ in range(5):
        kept = random.binomial(claims, 0.8)
        stop = lightgbm.early_stopping(100, verbose=False)
        held = [dataset(claims - kept, 0.2)]
        trial = lightgbm.train(options, dataset(kept, 0.8), 3000, held, callbacks=[stop])
        rounds.append(trial.best_iteration)
    model = lightgbm.train(options, dataset(claims, 1), int(np.mean(rounds)))
    return np.exp(model.predict(features, raw_score=True))


def gaussian_process(totals: pd.DataFrame) -> np.ndarray:
    """Poisson counts over an exponential covariance, with Vecchia's approximation."""
    places, offset = kilometres(totals), np.log(totals["pred_claims"].to_numpy())
    model = gpboost.GPModel(
        gp_coords=places,
        cov_function="exponential",
        gp_approx="vecchia",
        likelihood="poisson",
        matrix_inversion_method="cholesky",
    )
    level = np.ones((len(totals), 1))
    model.fit(totals["claims"].to_numpy(float), X=level, offset=offset)
    found = model.predict(
        gp_coords_pred=places,
        X_pred=level,
        offset=offset,
        offset_pred=0 * offset,
        predict_response=False,
    )
    return np.exp(found["mu"])


LEARNERS = {"LightGBM": boosted_trees, "GPBoost": gaussian_process}
