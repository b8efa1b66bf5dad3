"""What makes a real book harder than a clean one: storms, swings and fleets."""

import numpy as np
import pandas as pd

#: A storm multiplies a year's claims by this much, in this share of the districts.
STORM_FACTOR, STORM_SHARE = 6.0, 0.06
#: A fleet has this share of the rows, and its log frequency has this standard deviation.
FLEET_SHARE, FLEET_SPREAD = 0.02, 0.7


def waves(points: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A smooth random map with a variance of about 1."""
    phases = points @ random.normal(0, 2, (3, 30)) + random.uniform(0, 2 * np.pi, 30)
    return np.cos(phases).sum(axis=1) / np.sqrt(15)


def draw_storms(
    points: np.ndarray, years: int, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """A row for each storm and district, with positions for years and districts."""
    size = max(round(STORM_SHARE * len(points)), 1)
    rows = [
        (storm + 1, year, district)
        for storm, year in enumerate(random.integers(years, size=count))
        for district in np.linalg.norm(points - random.choice(points), axis=1).argsort()[:size]
    ]
    return pd.DataFrame(rows, columns=["storm", "year", "district"], dtype=int)


def weather(
    points: np.ndarray, years: int, swings: float, storms: pd.DataFrame, random: np.random.Generator
) -> np.ndarray:
    """A factor on frequency for each year and district. Swings are half regional, half local."""
    shapes = [waves(points, random) + random.standard_normal(len(points)) for _ in range(years)]
    factor = np.exp(swings * np.array(shapes) / np.sqrt(2) - swings**2 / 2)
    factor[storms["year"], storms["district"]] *= STORM_FACTOR
    return factor


def draw_fleets(
    district: np.ndarray, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By row: the district once the fleets have gathered, the fleet (or -1), and its factor."""
    size = int(len(district) * min(FLEET_SHARE, 0.5 / count))
    fleet = np.full(len(district), -1)
    fleet[: size * count] = np.repeat(np.arange(count), size)
    homes, factors = random.choice(district, count), random.lognormal(0, FLEET_SPREAD, count)
    return (
        np.where(fleet < 0, district, homes[fleet]),
        fleet,
        np.where(fleet < 0, 1, factors[fleet]),
    )
