"""Rating policies from a stored tariff."""

import numpy as np
import pandas as pd

from geozone.glm.tariff import level_name
from geozone.messages import InputError, counted, warn

_PARTS = ["frequency", "severity"]


def tariff_columns(tariff: pd.DataFrame) -> list[str]:
    return sorted({name for key in tariff["key"].dropna() for name in key})


def rate(tariff: pd.DataFrame, factors: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's yearly frequency and mean cost, before the zone."""
    logs = np.tile(np.log(tariff[_PARTS].to_numpy(float)[0]), (len(factors), 1))
    for name, table in tariff[tariff["key"].notna()].groupby("factor", sort=False):
        keys = pd.DataFrame(list(table["key"]))
        code = factors.groupby(list(keys), observed=True).ngroup().to_numpy()
        wanted = factors[list(keys)].iloc[np.unique(code, return_index=True)[1]]
        values = np.log(table[_PARTS].to_numpy(float))
        known = {tuple(key): i for i, key in enumerate(keys.to_numpy().tolist())}
        found = np.array(
            [known.get(tuple(map(level_name, key)), -1) for key in wanted.itertuples(index=False)]
        )
        levels = values[found]
        if (found < 0).any():
            levels[found < 0] = _between(keys, values, wanted[found < 0], str(name))
            warn(
                f"The tariff lacks the exact {name} of {counted((found[code] < 0).sum(), 'row')}, "
                "which take their factor from the values nearest to them."
            )
        logs += levels[code]
    return np.exp(logs[:, 0]), np.exp(logs[:, 1])


def _between(keys: pd.DataFrame, values: np.ndarray, wanted: pd.DataFrame, name: str) -> np.ndarray:
    """Interpolate along one numeric column, or take the nearest level along several."""
    from scipy.spatial import KDTree

    numbers = keys.apply(pd.to_numeric, errors="coerce")
    numeric = [c for c in keys if wanted[c].dtype == float and numbers[c].notna().all()]
    names = [c for c in keys if c not in numeric]
    result = np.empty((len(wanted), values.shape[1]))
    kinds = pd.Series([tuple(map(level_name, row)) for row in wanted[names].to_numpy().tolist()])
    for kind in kinds.unique():
        rows, alike = (kinds == kind).to_numpy(), (keys[names] == list(kind)).all(axis=1).to_numpy()
        if not numeric or not alike.any():
            raise InputError(
                f"The model's tariff has no level {':'.join(kind)!r} of {name}. Recode it to a "
                "level that the fit saw, or fit again."
            )
        known, asked = numbers.loc[alike, numeric].to_numpy(float), wanted[numeric].to_numpy()[rows]
        if len(numeric) == 1:
            result[rows] = np.column_stack(
                [np.interp(asked[:, 0], known[:, 0], v) for v in values[alike].T]
            )
        else:
            spread = known.std(axis=0) + 1e-12
            result[rows] = values[alike][KDTree(known / spread).query(asked / spread)[1]]
    return result
