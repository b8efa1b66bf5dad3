"""How noisy claims are."""

import numpy as np
import pandas as pd

_FEWEST_DEGREES = 20


def frequency_dispersion(cells: pd.DataFrame, districts: int) -> np.ndarray:
    """Each district's variance of the claim count over its mean.

    Policies that claim again and again make a district noisier than Poisson. That is allowed for
    once it is strong enough to be mistaken for an effect of the district. It is measured within
    periods and without the large accounts, since the smoothers allow for those themselves.
    """
    sums = cells[cells["account"] < 0].groupby(["district", "period"], as_index=False).sum()
    predicted, claims = sums["pred_claims"].to_numpy(), sums["rated_claims"].to_numpy()
    squares = sums["pred_squares"].to_numpy()
    # Given a cell's total, two of its claims share a row with this chance.
    same_row = np.divide(squares, predicted**2, out=np.ones(len(sums)), where=predicted > 0)
    pairs = claims * (claims - 1)
    room = (pairs * same_row * (1 - same_row)).clip(0).sum()
    excess = sums["claim_pairs"].sum() - pairs @ same_row
    if room < 1 or excess < 3 * np.sqrt(2 * room):
        return np.ones(districts)
    level = claims.sum() / predicted.sum()
    predicted, squares = (np.bincount(sums["district"], v, districts) for v in (predicted, squares))
    per_row = np.divide(squares, predicted, out=np.zeros(districts), where=predicted > 0)
    extra = excess / room * level * per_row.clip(0)
    mistakable = extra @ predicted > np.sqrt(2 * predicted @ predicted)
    return 1 + extra if mistakable else np.ones(districts)


def severity_dispersion(sums: pd.DataFrame, name: str, points: np.ndarray) -> tuple[float, bool]:
    """The squared coefficient of variation of one claim, and whether rows could supply it.

    With one row per district it comes from differences between nearest neighbours, which also
    hold real differences, so the severity map errs towards flat.
    """
    seen = sums[sums["costed_claims"] > 0]
    claims, total = seen["costed_claims"].to_numpy(), seen[name].to_numpy()
    if len(seen) < 2 or total.sum() <= 0:
        return 1.0, True
    level, degrees = total.sum() / claims.sum(), (seen["costed_rows"] - 1).sum()
    located = np.isfinite(points[seen.index, 0])
    from_rows = degrees >= min(_FEWEST_DEGREES, len(seen))
    if claims.sum() < 2 * seen["costed_rows"].sum():
        # Single claims vary far more than districts do, and all of them together measure that
        # best: an estimate from a few would leave its own error to be read as geography.
        from_rows, degrees = True, seen["costed_rows"].sum() - 1
        spread = (seen[f"{name}_squares"].sum() - total.sum() * level) / degrees
    elif from_rows:
        spread = (seen[f"{name}_squares"] - total**2 / claims).sum() / degrees
    elif located.sum() > 1:
        places = points[seen.index][located]
        spread = _between_neighbours((total / claims)[located], claims[located], places)
    else:
        spread = level**2
    return float(f"{max(spread / level**2, 1e-3):.9g}"), bool(from_rows)


def amount_dispersion(sums: pd.DataFrame, points: np.ndarray) -> tuple[float, bool]:
    """The variance of cost over its mean, and whether rows could supply it."""
    seen = sums[sums["expected"] > 0]
    observed, expected = seen["observed"].to_numpy(), seen["expected"].to_numpy()
    if not observed.any():
        return 1.0, True
    ratio, level = observed / expected, observed.sum() / expected.sum()
    # Each row's distance from its own district's ratio, allowing for the fit of that ratio.
    squares = seen["squares"] - 2 * ratio * seen["products"] + ratio**2 * seen["expected_squares"]
    room = ratio * (expected - seen["expected_squares"] / expected)
    floor = 1e-9 * observed.mean()
    if (seen["n"] - 1)[observed > 0].sum() >= min(_FEWEST_DEGREES, len(seen)):
        return max(float(squares.sum() / room.sum()), floor), True
    located = np.isfinite(points[seen.index, 0])
    if located.sum() < 2:
        return float(observed.mean()), False
    spread = _between_neighbours(ratio[located], expected[located], points[seen.index][located])
    return max(spread / level, floor), False


def _between_neighbours(ratio: np.ndarray, weight: np.ndarray, places: np.ndarray) -> float:
    """The variance of a ratio of weight 1, from the differences between nearest neighbours."""
    from scipy.spatial import KDTree

    near = KDTree(places).query(places, k=2)[1]
    return float(np.mean(np.diff(ratio[near])[:, 0] ** 2 / (1 / weight[near]).sum(axis=1)))
