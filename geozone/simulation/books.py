"""Drawing a motor portfolio on a map."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.geography.options import MapOptions
from geozone.geography.reading import MapSource, build_geography
from geozone.messages import InputError
from geozone.settings.keywords import SimulateKeywords
from geozone.settings.loading import load_settings
from geozone.settings.public import public
from geozone.simulation.troubles import draw_fleets, draw_storms, waves, weather

_LAST_YEAR = 2025
#: With ``large_spread``, this share of the claims is large, and this many times the others.
_LARGE_CHANCE, _LARGE_SIZE = 0.015, 30.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated ``policies``, the ``truth`` by district that they were drawn from, and the map."""

    policies: pd.DataFrame
    truth: pd.DataFrame
    geography: Geography
    #: A row for each storm and district that it struck, with the year.
    storms: pd.DataFrame = field(default_factory=pd.DataFrame)


def demo_shapes() -> Path:
    """The bundled counties of Illinois, Indiana, Kentucky and Ohio, from the US Census Bureau."""
    package = Path(__file__).parents[1]
    installed = package / "_shapes"
    return (installed if installed.is_dir() else package.parent / "shapes") / "us_counties.geojson"


@public
def simulate(
    shapes: MapSource | None = None,
    *,
    policies: int = 200_000,
    frequency: float = 0.12,
    frequency_spread: float = 0.2,
    severity_spread: float = 0.12,
    own_spread: float = 0.0,
    tail: float = 1.0,
    years: int = 3,
    inflation: float = 0.0,
    swings: float = 0.0,
    storms: int = 0,
    fleets: int = 0,
    large_spread: float = 0.0,
    seed: int = 0,
    **options: Unpack[SimulateKeywords],
) -> Simulation:
    """Draw a simulated motor portfolio on a geography.

    Parameters
    ----------
    shapes
        As for `geozone.fit`, with options such as ``shape_id``. The default is `demo_shapes`.
    policies, frequency, years
        The number of rows, their yearly claim frequency, and how many years they span.
    frequency_spread, severity_spread
        Standard deviations of the true log relativities, which are regional waves plus, for
        frequency, hot spots at the largest towns. 0 gives a flat map.
    own_spread
        Standard deviation of a further, independent frequency effect in each district.
    tail
        Standard deviation of the log of a claim's cost. 1.5 is heavy.
    inflation
        Yearly growth of claim costs, as 0.08, which the predictions do not know of.
    swings
        Standard deviation of a log frequency effect that is drawn afresh each year.
    storms
        The number of storms. Each gives 6% of the districts six times their claims for a year.
    fleets
        The number of fleets. Each has 2% of the rows, one district and a frequency of its own,
        and the policies gain the column ``account``.
    large_spread
        If above 0, 1.5% of the claims are 30 times as dear as the rest, and the log of that
        chance varies over the map with this standard deviation.
    seed
        Seed of the random draws.

    Examples
    --------
    >>> book = simulate(policies=1000, seed=1)
    >>> len(book.policies), len(book.truth)
    (1000, 402)
    """
    if (
        policies < 1
        or years < 1
        or frequency <= 0
        or min(frequency_spread, severity_spread, own_spread, tail) < 0
        or min(inflation + 0.99, swings, storms, fleets, large_spread) < 0
    ):
        raise InputError(
            "Give a positive number of policies, years and claims, and no negative spread."
        )
    if shapes is None:
        shapes = demo_shapes()
        options.setdefault("shape_name", "name")
    geography = build_geography(shapes, load_settings(None, options).subset(MapOptions))
    random, count = np.random.default_rng(seed), len(geography)
    points = np.where(
        geography.located[:, None], geography.points, np.nanmean(geography.points, axis=0)
    )
    points = points - np.median(points, axis=0)
    points /= np.median(np.linalg.norm(points, axis=1))

    def hills(centres: np.ndarray, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((points[:, None] - points[centres]) ** 2).sum(axis=2) / width**2)

    towns = hills(random.choice(count, 6), 0.12)
    share = random.lognormal(0, 0.8, count) * (1 + 8 * towns.max(axis=1))
    share /= share.sum()

    def relativity(shape: np.ndarray, spread: float, own: float = 0.0) -> np.ndarray:
        centred = shape - share @ shape
        values = np.exp(
            spread * centred / np.sqrt(share @ centred**2) + random.normal(0, own, count)
        )
        return values / (share @ values)

    true_frequency = relativity(
        waves(points, random) + towns @ random.uniform(1, 3, 6), frequency_spread, own_spread
    )
    true_severity = relativity(waves(points, random), severity_spread)
    district = random.choice(count, policies, p=share)
    # The troubles have a stream of their own, so that a seed keeps its map and its policies.
    other, fleet, own_factor = np.random.default_rng([seed, 1]), None, np.ones(policies)
    if fleets:
        district, fleet, own_factor = draw_fleets(district, fleets, other)
    age = random.integers(18, 86, policies)
    vehicle = random.choice(3, policies, p=[0.5, 0.35, 0.15])
    exposure = np.where(
        random.random(policies) < 0.7, 1, random.uniform(0.02, 1, policies).round(3)
    )
    rate = (age / 45) ** -0.6 * np.array([0.9, 1.0, 1.35])[vehicle]
    pred_claims = exposure * frequency * rate / rate.mean()
    pred_mean_cost = 2000 * np.array([0.85, 1.0, 1.4])[vehicle]
    expected = pred_claims * true_frequency[district] * own_factor
    struck, years_ago = draw_storms(points, years, storms, other), None
    if storms or swings:
        years_ago = other.integers(0, years, policies)
        expected = expected * weather(points, years, swings, struck, other)[years_ago, district]
    claims = random.poisson(expected)
    row = np.repeat(np.arange(policies), claims)
    sizes = random.lognormal(-(tail**2) / 2, tail, len(row)) * true_severity[district[row]]
    if large_spread:
        chance = (_LARGE_CHANCE * relativity(waves(points, other), large_spread)).clip(max=1)
        mean = 1 + chance * (_LARGE_SIZE - 1)
        large = other.random(len(row)) < chance[district[row]]
        level = share @ (true_severity * mean)
        sizes, true_severity = (
            sizes * np.where(large, _LARGE_SIZE, 1) / level,
            true_severity * mean / level,
        )
    if years_ago is None:
        years_ago = random.integers(0, years, policies)
    prices = (1 + inflation) ** ((years - 1) / 2 - years_ago)
    codes = np.array(geography.codes, dtype=object)
    rows = {
        "policy": np.arange(1, policies + 1),
        "year": _LAST_YEAR - years_ago,
        "district": codes[district],
        "age": age,
        "vehicle": np.array(["small", "family", "sport"], dtype=object)[vehicle],
        "exposure": exposure,
        "claims": claims,
        "cost": (np.bincount(row, sizes, policies) * pred_mean_cost * prices).round(2),
        "pred_claims": pred_claims,
        "pred_mean_cost": pred_mean_cost,
    }
    if fleet is not None:
        rows["account"] = np.where(
            fleet < 0, rows["policy"].astype(str), np.char.add("fleet ", (fleet + 1).astype(str))
        )
    struck = struck.assign(year=_LAST_YEAR - struck["year"], district=codes[struck["district"]])
    truth = {
        "district": codes,
        "frequency_relativity": true_frequency,
        "severity_relativity": true_severity,
        "relativity": true_frequency * true_severity,
    }
    return Simulation(pd.DataFrame(rows), pd.DataFrame(truth), geography, struck)
