"""The fitted periods and the later ones, as one panel."""

from collections.abc import Sequence

import numpy as np

from geozone.portfolio.totals import Totals
from geozone.smoothing.experience import Experience
from geozone.smoothing.panel import Panel, quotient
from geozone.smoothing.stage import period_experiences
from geozone.zoning.perils import Peril

#: An account's own risk is taken to be as uncertain as it is large, since a fleet is not a place.
_ACCOUNT_VARIANCE = 1.0


def chain_of(fitted: Sequence[Experience], later: Sequence[Experience]) -> Panel:
    periods = [*fitted, *later]
    information = np.array([one.information for one in periods])
    observed = np.array([one.ratio for one in periods]) * information
    return Panel(periods[0].component, observed, information, 1.0, np.ones(len(periods)))


def fitted_periods(peril: Peril, component: str) -> list[Experience]:
    accounts = peril.findings.accounts
    share, ratio = (accounts[name].to_numpy(float) for name in ("share", "observed_over_expected"))
    share = np.maximum(share, share * ratio / (1 - share + share * ratio).clip(1e-9))
    squares = np.bincount(accounts["district"].to_numpy(int), share**2, len(peril.totals.frame))
    return _discounted(period_experiences(peril.totals, component), squares)


def later_periods(totals: Totals, component: str) -> list[Experience]:
    assert totals.cells is not None
    sums, columns = totals.cells.sums, ["rated_claims", "pred_claims"]
    large = sums[sums["account"] >= 0].groupby(["district", "account"])[columns].sum()
    district = large.index.get_level_values("district").to_numpy(int)
    share = quotient(large.to_numpy(), totals.frame[columns].to_numpy()[district])
    squares = np.bincount(district, share.max(axis=1, initial=0) ** 2, len(totals.frame))
    return _discounted(period_experiences(totals, component), squares)


def _discounted(periods: list[Experience], squares: np.ndarray) -> list[Experience]:
    """``squares`` sums the squared shares that large accounts have of each district."""
    noise = 1 + _ACCOUNT_VARIANCE * squares * sum(one.information for one in periods)
    return [
        Experience.of(one.component, one.ratio * one.information, one.information, noise)
        for one in periods
    ]
