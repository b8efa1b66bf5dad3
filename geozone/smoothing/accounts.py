"""Large accounts: a fleet's claims speak of the fleet before they speak of its district.

Each account has an effect of its own, whose variance the book's accounts show. So an account
that sits in one place counts as no more claims than that variance allows, however large it is.
One that is spread over the map keeps its weight, and has its own level taken out instead.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from geozone.smoothing.areas import Areas
from geozone.smoothing.panel import quotient

#: Before the data speak, accounts differ by about 50%, and that belief is worth three accounts.
_PRIOR_VARIANCE, _PRIOR_ACCOUNTS = 0.25, 3
#: An account is judged against the other business in a block with about this many claims.
_BLOCK_CLAIMS = 50
_REGIONS = 16


@dataclass(frozen=True, eq=False)
class Accounts:
    """By account. A last, neutral entry serves the position -1 of the small ones."""

    #: Observed over what the other business nearby would suggest.
    ratio: np.ndarray
    #: The part of that ratio that is taken out of its experience.
    level: np.ndarray
    #: The share of its claims that count towards the map.
    weight: np.ndarray


def weigh_accounts(
    rows: pd.DataFrame, count: int, claims: np.ndarray, information: np.ndarray, areas: Areas
) -> Accounts:
    """``rows`` give a ``district`` and an ``account``. ``claims`` is information times ratio."""
    district = rows["district"].to_numpy()
    account = rows["account"].to_numpy() % (count + 1)
    blocks = 2 ** int(np.log2(max(information.sum() / _BLOCK_CLAIMS, 1)))
    block = areas.blocks(blocks)[district]
    pair = np.unique(block * (count + 1) + account, return_inverse=True)[1]
    breadth = _breadth(account, count + 1, areas.blocks(_REGIONS)[district], information)
    observed = np.bincount(account, claims, count + 1).clip(0)
    level, weight = np.ones((2, count + 1))
    for _ in range(4):
        seen, due = (
            np.bincount(block, sums)[block] - np.bincount(pair, sums)[pair] + _BLOCK_CLAIMS / 5
            for sums in (claims * (weight / level)[account], information * weight[account])
        )
        expected = np.bincount(account, information * seen / due, count + 1).clip(0)
        usual = _variance(observed[:-1], expected[:-1])
        # An account far from the rest widens its own prior, as under Student's t.
        own = np.log((observed + 1 / _PRIOR_VARIANCE) / (expected + 1 / _PRIOR_VARIANCE)) ** 2
        beyond_chance = (own - quotient(np.full(1, 4.0), expected)).clip(0)
        variance = usual + beyond_chance / (_PRIOR_ACCOUNTS + 1)
        level = ((observed + 1 / variance) / (expected + 1 / variance)) ** breadth
        weight = 1 / (1 + variance * expected * (1 - breadth) ** 2)
        level[-1] = weight[-1] = 1.0
    return Accounts(quotient(observed, expected, 1.0), level, weight)


def _breadth(
    account: np.ndarray, count: int, region: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """From 0 for an account in one region to 1 for one that is spread as the book is."""
    table = np.zeros((count, region.max() + 1))
    np.add.at(table, (account, region), information)
    book = table.sum(axis=0) / table.sum()
    overlap = np.minimum(quotient(table, table.sum(axis=1, keepdims=True)), book)
    return (overlap.sum(axis=1) - overlap.max(axis=1)) / max(1 - book.max(), 1e-9)


def _variance(observed: np.ndarray, expected: np.ndarray) -> float:
    """The most probable variance of the accounts' effects, under a negative binomial."""
    observed, expected = observed[expected > 0], expected[expected > 0]

    def height(variance: float) -> float:
        shape = 1 / variance
        terms = gammaln(observed + shape) - gammaln(shape) + shape * np.log(shape)
        terms -= (observed + shape) * np.log(expected + shape)
        prior = -_PRIOR_ACCOUNTS / 2 * (np.log(variance) + _PRIOR_VARIANCE / variance)
        return float(terms.sum() + prior)

    return float(max(np.geomspace(1e-3, 4, 40), key=height))
