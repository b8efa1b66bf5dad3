"""What lasts: the pooled map, split into a lasting and a passing part at each scale."""

from dataclasses import dataclass, replace

import numpy as np

from geozone.smoothing.mrf import FieldFit, field_of
from geozone.smoothing.passing import Pooling
from geozone.smoothing.scales import Sample, Scales, fit_scales, height_at, with_best_regional
from geozone.smoothing.terrain import Terrain

_DRAWS = 200
#: A gain in log likelihood that no closer search for the rival's variances would undo.
_BEYOND_DOUBT = 30.0


@dataclass(frozen=True, eq=False)
class Split:
    """The outer products of the rows of ``errors``, or of ``swings``, add up to a covariance."""

    #: The local and regional part of the pooled log ratios that will not last.
    passing: np.ndarray
    #: The gain in log likelihood over a map on which nothing lasts.
    evidence: float
    #: Of the error in the lasting map, and of the passing part before the data are seen.
    errors: np.ndarray
    swings: np.ndarray
    #: By scale: the variance across the map of what lasts, and of what passes in the pooled map.
    lasting_variance: dict[str, float]
    passing_variance: dict[str, float]


def _evidence(
    best: tuple[float, Scales],
    pooled: Sample,
    differences: Sample,
    passing: Scales,
    terrain: Terrain,
) -> float:
    """``best`` is the pooled map's log likelihood with a lasting part, and that part.

    If nothing lasts, the pooled map is one more sample of what passes, and helps to measure it.
    """
    (height, lasting), count = best, differences.degrees + 1
    height += height_at(differences, passing, terrain)

    def gain_over(scales: Scales) -> float:
        return height - height_at(pooled, scales, terrain) - height_at(differences, scales, terrain)

    maps = np.vstack([differences.maps * differences.degrees**0.5, pooled.maps]) / count**0.5
    both = replace(differences, maps=maps, degrees=count)
    own = passing.own + lasting.own / count / differences.pattern.mean()
    gain = gain_over(with_best_regional(both, own, passing.local + lasting.local / count, terrain))
    if gain > _BEYOND_DOUBT:
        return gain
    spread = float(maps[:, np.isfinite(differences.noise)].var()) * count
    return min(gain, gain_over(passing), gain_over(fit_scales(both, terrain, spread)[1]))


def split(
    pooling: Pooling, pilot: FieldFit, differences: Sample, passing: Scales, terrain: Terrain
) -> Split:
    """``pilot`` is a smooth map of the pooled ratios, and ``passing`` fits the ``differences``."""
    risk, covariates = np.exp(pilot.effect), pilot.regressors.columns
    noise, response = pooling.noise(risk, passing.own), pilot.effect + pooling.ratio / risk - 1
    weights, columns = 1 / noise, np.hstack([passing.regional, covariates])
    sample = Sample(response[None], 1, noise, np.ones(len(noise)), passing.local, columns)
    height, lasting = fit_scales(sample, terrain, float(pilot.effect.var()) / 2 + 1e-4)
    pooled = Sample(
        sample.maps, 1, pooling.noise(risk, 0), pooling.concentration, 0.0, columns[:, :0]
    )
    evidence = _evidence((height, lasting), pooled, differences, passing, terrain)

    random, share = np.random.default_rng(0), weights / weights.sum()

    def centred(maps: np.ndarray) -> np.ndarray:
        return maps - (maps @ share)[..., None]

    def drawn(columns: np.ndarray) -> np.ndarray:
        return random.standard_normal((_DRAWS, columns.shape[1])) @ columns.T

    fields = terrain.shared(field_of).draws(random, 2 * _DRAWS)
    own = np.sqrt(lasting.own) * random.standard_normal((_DRAWS, len(noise)))
    parts = {
        "local": (fields[:_DRAWS] * lasting.local**0.5, fields[_DRAWS:] * passing.local**0.5),
        "regional": (drawn(lasting.regional), drawn(passing.regional)),
    }
    true_lasting = own + drawn(covariates) + parts["local"][0] + parts["regional"][0]
    true_passing = parts["local"][1] + parts["regional"][1]
    chance = np.sqrt(np.where(weights > 0, noise, 0)) * random.standard_normal(own.shape)

    covariance, precision = sample.covariance(lasting, terrain), sample.weights(lasting.own)
    every_column = np.hstack([columns, lasting.regional])
    passing_share = passing.local / max(passing.local + lasting.local, 1e-300)

    def separated(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        smooth = covariance.times(precision * response)
        slope = precision * (response - smooth)
        field = smooth - every_column @ (slope @ every_column)
        passes = passing_share * field + passing.regional @ (slope @ passing.regional)
        return centred(smooth - passes + lasting.own * slope), centred(passes)

    found = np.array([separated(row)[0] for row in true_lasting + true_passing + chance])
    lasts, passes = (
        {scale: float((centred(both[i]) ** 2 @ share).mean()) for scale, both in parts.items()}
        for i in (0, 1)
    )
    return Split(
        separated(response)[1],
        evidence,
        (found - centred(true_lasting)) / np.sqrt(_DRAWS),
        centred(true_passing) / np.sqrt(_DRAWS),
        {"district": lasting.own} | lasts,
        passes,
    )
