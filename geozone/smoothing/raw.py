"""Observed over predicted, unsmoothed."""

import numpy as np

from geozone.smoothing.experience import Experience
from geozone.smoothing.surface import Surface
from geozone.smoothing.terrain import Terrain


def effect_of(experience: Experience) -> np.ndarray:
    # A ratio of 0 would be a price of 0. Half a claim on each side gives one just below 1 where
    # little was expected, and a low one where much was.
    without_claims = 0.5 / (experience.information + 0.5)
    return np.log(np.where(experience.ratio > 0, experience.ratio, without_claims))


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    effect = effect_of(experience)
    edf = float(np.count_nonzero(experience.information) - 1)
    variance = 1 / np.maximum(experience.weights(effect), 0.25)
    evidence = experience.log_likelihood(effect) - edf
    return Surface("raw", effect, variance, edf, evidence, again=effect_of)
