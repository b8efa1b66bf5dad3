"""Regular and large claims, modelled apart.

The automatic cap follows the regular claims of the place and the period, so a district where all
claims are dear is not cut for that. What lies above the cap has a surface of its own, from the
number of large claims and not their size, so that one huge claim paints nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from geozone.portfolio.cells import KEYS
from geozone.portfolio.dispersion import severity_dispersion
from geozone.smoothing.areas import Areas
from geozone.smoothing.experience import Experience
from geozone.smoothing.panel import quotient
from geozone.smoothing.surface import Surface

#: More than other surfaces need, as a few claims then move much of the price: odds of 20 to 1.
LARGE_EVIDENCE = 3.0
#: The large claims are in both surfaces, so their errors go together.
_CORRELATION = 0.5
_FEWEST_LARGE, _ALWAYS_CUT = 10, 3


def cut_at(sizes: pd.DataFrame, limit: float, units: np.ndarray) -> pd.DataFrame:
    """The bands of `Cells.sizes`, cut at ``limit`` times the unit of their period and district."""
    unit = units[sizes["period"], sizes["district"]]
    claims, total = sizes["claims"].to_numpy(), sizes["total"].to_numpy()
    most = limit * unit * claims
    large = total > most * (1 + 1e-9)
    observed = np.where(large, most, total)
    return sizes[[*KEYS, "rows", "total"]].assign(
        observed=observed,
        expected=claims,
        squares=np.where(large, observed**2 / claims, sizes["squares"]),
        unit=unit,
        large=large * sizes["rows"],
        excess=total - observed,
    )


def regular_dispersion(table: pd.DataFrame, points: np.ndarray) -> float | None:
    """The spread of the claims of `cut_at` about their unit; None if the rows cannot show it."""
    terms = {
        "costed_rows": table["rows"],
        "costed_claims": table["expected"],
        "cut": table["observed"] / table["unit"],
        "cut_squares": table["squares"] / table["unit"] ** 2,
    }
    sums = {name: np.bincount(table["district"], term, len(points)) for name, term in terms.items()}
    dispersion, from_rows = severity_dispersion(pd.DataFrame(sums), "cut", points)
    return dispersion if from_rows else None


@dataclass(frozen=True, eq=False)
class LargeClaims:
    """By district: the rows above the cap, and what their number should be in proportion to."""

    count: np.ndarray
    expected: np.ndarray
    #: The share of all cost that lies above the cap, and the variance of its log odds.
    share: float
    share_variance: float

    @classmethod
    def of(cls, table: pd.DataFrame, weights: np.ndarray, districts: int) -> "LargeClaims":
        """``table`` has ``observed``, ``excess``, and the ``large`` among its ``rows``."""
        large, size = table["large"].to_numpy() * weights, quotient(table["excess"], table["large"])
        # The very largest claims say little of what large claims cost on the whole.
        order = np.argsort(-size, kind="stable")
        top = min(large[order].cumsum().searchsorted(_ALWAYS_CUT), len(order) - 1)
        size = np.minimum(size, size[order[top]])
        excess = max(float(large @ size), 1e-300)
        return cls(
            np.bincount(table["district"], large, districts),
            np.bincount(table["district"], table["rows"] * weights, districts),
            excess / (excess + weights @ table["observed"]),
            float(large @ (size / excess) ** 2),
        )

    def experience(self) -> Experience:
        return Experience.of("frequency", self.count, self.expected, 1)

    def may_vary(self, areas: Areas, regular: np.ndarray) -> bool:
        """A quick look, by blocks and along the ``regular`` map, before the cost of a smoother."""
        if self.count.sum() < _FEWEST_LARGE:
            return False
        rate = self.count.sum() / self.expected.sum()
        fifths = np.quantile(regular, [0.2, 0.4, 0.6, 0.8]).searchsorted(regular)
        for group in (fifths, *(areas.blocks(4**power) for power in range(1, 5))):
            seen, due = np.bincount(group, self.count), np.bincount(group, self.expected) * rate
            squares = quotient((seen - due) ** 2, due).sum()
            if chdtrc(max(np.count_nonzero(due) - 1, 1), squares) < 0.05:
                return True
        return False


def with_large(regular: Surface, large: Surface, claims: LargeClaims, mix: np.ndarray) -> Surface:
    """Regular cost times (1 - share + share x chance of a large claim). ``mix`` is the rows."""
    chance = np.exp(large.effect) / np.average(np.exp(large.effect), weights=mix)
    factor = 1 - claims.share + claims.share * chance
    sway = claims.share * chance / factor
    # How far the log factor moves with one standard error of the share.
    by_share = (sway - claims.share) * np.sqrt(claims.share_variance)

    def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first + second + 2 * _CORRELATION * np.sqrt((first * second).clip(0))

    def contrasts(rows: np.ndarray) -> np.ndarray:
        assert regular.contrasts is not None and large.contrasts is not None
        both = joined(regular.contrasts(rows), claims.share**2 * large.contrasts(rows))
        return both + (rows @ by_share) ** 2

    def again(experience: Experience) -> np.ndarray:
        assert regular.again is not None
        return regular.again(experience) + np.log(factor)

    found = {"share": claims.share, "evidence": large.evidence, "flat": large.is_flat}
    return replace(
        regular,
        effect=regular.effect + np.log(factor),
        variance=joined(regular.variance, sway**2 * large.variance) + by_share**2,
        edf=regular.edf + large.edf,
        evidence=regular.evidence if large.is_flat else max(regular.evidence, large.evidence),
        details=regular.details | {"large": found},
        again=again,
        contrasts=contrasts if regular.contrasts and large.contrasts else None,
    )
