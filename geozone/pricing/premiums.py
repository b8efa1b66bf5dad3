"""Premiums from a model that holds a whole tariff."""

from collections import Counter

import numpy as np
import pandas as pd

from geozone.glm.rating import Rater, approximated, level_of, restricted_tariff
from geozone.messages import counted, warn
from geozone.study.result import Study


def has_whole_tariff(model: Study) -> bool:
    """Whether every peril has a frequency and a severity GLM, so that a rate is money."""
    tariffs = [restricted_tariff(model.tariff_lines, peril.name) for peril in model.perils]
    return all(t is not None and t["covers"].iat[0] == "frequency and severity" for t in tariffs)


class Premiums:
    """Rates batches of policies, and says at the end what it could not price exactly."""

    def __init__(self, model: Study) -> None:
        tariffs = {p.name: restricted_tariff(model.tariff_lines, p.name) for p in model.perils}
        self._raters = {name: Rater(t) for name, t in tariffs.items() if t is not None}
        self._loss_ratio = model.settings.loss_ratio or 1.0
        self._unpriced: Counter[str] = Counter()
        self._approximate: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        rules = [
            r for rater in self._raters.values() for t in rater.tables for r in t.rules.items()
        ]
        #: The rating factors, and those of them that must be read as numbers.
        self.columns = sorted({name for name, _ in rules})
        self.numeric = sorted({name for name, rule in rules if rule != "exact"})

    def before_zone(self, factors: pd.DataFrame) -> dict[str, np.ndarray]:
        """By peril, each row's premium for a year's cover, to be multiplied by its relativity.

        It is NaN where a factor is empty, or has a level that the tariff lacks.
        """
        premiums: dict[str, np.ndarray] = {}
        unpriced: dict[str, np.ndarray] = {}
        approximate: dict[str, np.ndarray] = {}
        for peril, rater in self._raters.items():
            rated = rater(factors)
            premiums[peril] = rated.frequency * rated.severity / self._loss_ratio
            for table in rater.tables:
                name, lacking = table.name, rated.unpriced[table.name]
                unpriced[name] = lacking | unpriced.get(name, False)
                approximate[name] = rated.approximate[name] | approximate.get(name, False)
                if lacking.any():
                    self._examples.setdefault(name, level_of(table, factors, lacking))
        self._unpriced += Counter({name: int(rows.sum()) for name, rows in unpriced.items()})
        self._approximate += Counter({name: int(rows.sum()) for name, rows in approximate.items()})
        return premiums

    def warn(self) -> None:
        for name, rows in self._unpriced.items():
            warn(
                f"The tariff has no line for the {name} of {counted(rows, 'row')}, such as "
                f"{self._examples[name]!r}, so their premium is empty. Recode it to a level that "
                "the fit saw, or fit again."
            )
        for name, rows in self._approximate.items():
            warn(approximated(name, rows))
