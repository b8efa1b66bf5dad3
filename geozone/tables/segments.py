"""Splitting rows by any column, for tables and charts."""

import numpy as np
import pandas as pd

_MOST_NUMBERS, _MOST_LEVELS = 20, 30


def segments(labels: pd.Series, weights: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's segment and the names. Many numbers go in tenths, and rare levels together."""
    values = labels.array.remove_unused_categories()
    names = [str(name) for name in values.categories]
    numbers = pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").to_numpy(float)
    mass = np.bincount(values.codes + 1, weights, len(names) + 1)[1:]
    group = np.arange(len(names))
    if len(names) and np.isfinite(numbers).all():
        order = numbers.argsort(kind="stable")
        rank: np.ndarray = np.arange(len(names))
        if len(names) > _MOST_NUMBERS:
            before = (mass[order].cumsum() - mass[order]) / mass.sum()
            rank = np.unique((before * 10).astype(int).clip(0, 9), return_inverse=True)[1]
        group[order] = rank
        spans = [order[rank == i][[0, -1]] for i in range(rank.max() + 1)]
        names = [names[a] if a == b else f"{numbers[a]:.6g} to {numbers[b]:.6g}" for a, b in spans]
    elif len(names) > _MOST_LEVELS:
        kept = np.sort(np.argsort(-mass, kind="stable")[: _MOST_LEVELS - 1])
        group[:] = len(kept)
        group[kept] = np.arange(len(kept))
        names = [*(names[i] for i in kept), "(other)"]
    empty = ["(empty)"] if (values.codes < 0).any() else []
    return np.append(group, len(names))[values.codes], names + empty
