"""Simulated portfolios with a known true map."""

from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated ``policies``, the ``truth`` by district that they were drawn from, and the map."""

    policies: pd.DataFrame
    truth: pd.DataFrame
    geography: Geography


def demo_shapes() -> Path:
    """The bundled counties of Illinois, Indiana, Kentucky and Ohio, from the US Census Bureau."""
    package = Path(__file__).parent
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

    def waves() -> np.ndarray:
        phases = points @ random.normal(0, 2, (3, 30)) + random.uniform(0, 2 * np.pi, 30)
        return np.cos(phases).sum(axis=1) / np.sqrt(15)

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
        waves() + towns @ random.uniform(1, 3, 6), frequency_spread, own_spread
    )
    true_severity = relativity(waves(), severity_spread)
    district = random.choice(count, policies, p=share)
    age = random.integers(18, 86, policies)
    vehicle = random.choice(3, policies, p=[0.5, 0.35, 0.15])
    exposure = np.where(
        random.random(policies) < 0.7, 1, random.uniform(0.02, 1, policies).round(3)
    )
    rate = (age / 45) ** -0.6 * np.array([0.9, 1.0, 1.35])[vehicle]
    pred_claims = exposure * frequency * rate / rate.mean()
    pred_mean_cost = 2000 * np.array([0.85, 1.0, 1.4])[vehicle]
    claims = random.poisson(pred_claims * true_frequency[district])
    sizes = random.lognormal(-(tail**2) / 2, tail, claims.sum())
    cost = np.bincount(np.repeat(np.arange(policies), claims), sizes, policies)
    codes = np.array(geography.codes, dtype=object)
    rows = {
        "policy": np.arange(1, policies + 1),
        "year": 2025 - random.integers(0, years, policies),
        "district": codes[district],
        "age": age,
        "vehicle": np.array(["small", "family", "sport"], dtype=object)[vehicle],
        "exposure": exposure,
        "claims": claims,
        "cost": (cost * pred_mean_cost * true_severity[district]).round(2),
        "pred_claims": pred_claims,
        "pred_mean_cost": pred_mean_cost,
    }
    truth = {
        "district": codes,
        "frequency_relativity": true_frequency,
        "severity_relativity": true_severity,
        "relativity": true_frequency * true_severity,
    }
    return Simulation(pd.DataFrame(rows), pd.DataFrame(truth), geography)
