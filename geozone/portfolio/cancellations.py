"""Rows with negative exposure, which cancel a part of other rows."""

import numpy as np
import pandas as pd

_AMOUNTS = ("exposure", "pred_claims", "premium")


def net_cancellations(frame: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each negative amount netted against the rows that are most like it.

    A GLM needs exposure that is not negative, and sees only the total of rows that are alike. So
    each group of such rows shares its net among them. A group whose net is negative joins a wider
    one, up to the whole district, whose net the ledger has checked.
    """
    if not (frame["exposure"].to_numpy() < 0).any():
        return frame

    def columns(*names: str) -> pd.DataFrame:
        return frame[[name for name in names if name in frame]]

    place = columns("district", "cover")
    dated = pd.concat([place, columns("period")], axis=1)
    alike = pd.concat([dated, columns("account"), others], axis=1)
    levels = [pd.concat([alike, columns("pred_mean_cost")], axis=1), alike, dated, place]
    netted = {name: frame[name].to_numpy(float, copy=True) for name in _AMOUNTS if name in frame}
    for level in levels:
        contents = pd.util.hash_pandas_object(level.set_axis(range(level.shape[1]), axis=1), False)
        group = pd.factorize(contents)[0]
        for values in netted.values():
            _share_net(values, group)
        if all((values >= 0).all() for values in netted.values()):
            break
    return frame.assign(**{name: values.clip(0) for name, values in netted.items()})


def _share_net(values: np.ndarray, group: np.ndarray) -> None:
    """In each group that has a negative value and can absorb it, share the net by size."""
    order = np.argsort(values, kind="stable")  # so that the sums do not depend on the row order
    net, gross = (np.bincount(group[order], part[order]) for part in (values, np.abs(values)))
    net[np.abs(net) < 1e-9 * gross] = 0
    shared = ((np.bincount(group, values < 0) > 0) & (net >= 0))[group]
    values[shared] = np.abs(values[shared]) * net[group[shared]] / gross[group[shared]]
