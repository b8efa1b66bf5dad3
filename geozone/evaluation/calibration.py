"""Zones whose price the claims clearly contradict."""

import numpy as np
import pandas as pd
from scipy import special

#: The chance of naming any zone's price when all are rightly priced.
_FALSE_NAMING = 0.05
#: A large book can prove a gap that nobody would act on.
_LEAST_GAP = 0.02


def clearly_off(
    actual_over_expected: pd.Series, error: pd.Series, component: pd.Series
) -> pd.Series:
    """Which ratios are too far from 1, allowing for how many there are. ``error`` is the log's.

    The last component is what is priced, and allows for its own zones. Its parts allow for all.
    """
    tested, priced = error > 0, component == component.iat[-1]
    tests = np.where(priced, (tested & priced).sum(), tested.sum()).clip(1)
    gap = np.log(actual_over_expected.where(actual_over_expected > 0)).abs()
    return (gap > -special.ndtri(_FALSE_NAMING / 2 / tests) * error) & (gap > _LEAST_GAP)


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def named(zones: pd.Series, components: pd.Series, ratios: pd.Series) -> str:
    """The zones that are off, as a sentence."""
    parts = [
        f"for {str(component).replace('_', ' ')} in "
        + listed([f"zone {zones[i]} ({ratios[i]:.2f})" for i in own.index])
        for component, own in zones.groupby(components, sort=False)
    ]
    return f"Actual over expected is clearly off {'; and '.join(reversed(parts))}."
