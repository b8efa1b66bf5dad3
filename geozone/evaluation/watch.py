"""Every peril and component of a model, compared with later periods."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np
import pandas as pd

from geozone.evaluation.chain import fitted_periods
from geozone.evaluation.change import Comparison
from geozone.evaluation.contrast import Windows
from geozone.evaluation.drift import Drift, drift_of
from geozone.evaluation.excesses import Excess
from geozone.evaluation.later_periods import LaterPeriods
from geozone.smoothing.areas import Areas
from geozone.smoothing.experience import Experience
from geozone.smoothing.terrain import Terrain
from geozone.study.result import Study

_EVENT_COLUMNS = ["period", "peril", "component", "centre", "districts", "ratio", "may_last"]


class Aside(Enum):
    """Which excesses of a single period are set aside."""

    NOTHING = auto()
    PASSED = auto()
    ALL = auto()

    def of(self, comparison: Comparison) -> list[Excess]:
        return {Aside.PASSED: comparison.passed, Aside.ALL: comparison.excesses}.get(self, [])


class Watch:
    def __init__(self, model: Study, later: LaterPeriods) -> None:
        self._model, self._later = model, later
        geography, located = model.geography, model.geography.located
        self._windows = Windows(
            Areas(geography.points, model.risk.exposure > 0), model.zoning.position
        )
        self._comparisons = {
            (i, c): Comparison(
                fitted_periods(peril, c),
                later.experiences(i, c),
                peril.surfaces.targeted[c],
                self._windows,
                counts=c == "frequency" and peril.totals.counted,
            )
            for i, peril in enumerate(model.perils)
            for c in later.components
        }
        exposure = later.totals[0].exposure[located]
        self._terrain = Terrain(geography.points[located], exposure, urbanity=False)
        self._premiums = np.array([later.premium(i) for i in range(len(model.perils))])
        self._drifts: dict[tuple[str, int], Drift] = {}
        #: How many periods there are, fitted and later.
        self.periods = next(iter(self._comparisons.values())).first + len(later.names)
        #: Whether the later claims are those of the fit, so that no period of them is news.
        self.own_rows = all(
            np.allclose(peril.totals.claims, totals.claims, rtol=1e-6)
            for peril, totals in zip(model.perils, later.totals, strict=True)
        )

    def changes(self, aside: Aside) -> tuple[pd.DataFrame, np.ndarray]:
        """Every test, the most significant first, and the districts of that one."""
        model, parts = self._model, self._later.parts
        tested = dict.fromkeys([self._later.names[-1], list(parts)[-1]])
        if self.own_rows:
            tested, aside = dict.fromkeys(list(parts)[-1:]), Aside.NOTHING
        tests = [
            (comparison.change(parts[part], aside.of(comparison)), part, key)
            for part in tested
            for key, comparison in self._comparisons.items()
        ]
        tests.sort(key=lambda test: test[0].p_value)
        rows = []
        for change, part, key in tests:
            whole_zone = change.centre < 0 and len(change.districts)
            rows.append(
                {
                    "period": part,
                    **self._names(*key),
                    "p_value": min(change.p_value * len(tests), 1.0),
                    "centre": model.geography.codes[change.centre] if change.centre >= 0 else None,
                    "zone": model.zoning.zone[change.districts[0]] if whole_zone else None,
                    "districts": len(change.districts),
                    "later_over_fitted": change.ratio,
                }
            )
        return pd.DataFrame(rows), tests[0][0].districts

    def drift(self, part: str, aside: Aside) -> Drift:
        periods, comparisons = self._later.parts[part], self._comparisons
        cells = sum(one.cells(aside.of(one))[periods].sum() for one in comparisons.values())
        if (part, cells) not in self._drifts:
            later: list[dict[str, Experience]] = [{} for _ in self._model.perils]
            for (peril, component), one in comparisons.items():
                later[peril][component] = one.later(periods, aside.of(one))
            premiums = self._premiums[:, periods].sum(axis=1)
            drift = drift_of(self._model, later, premiums, self._terrain)
            if not self._later.has_cost:
                drift = replace(drift, misallocated_premium=0.0)
            self._drifts[part, cells] = drift
        return self._drifts[part, cells]

    def event_cells(self) -> np.ndarray:
        """By later period and district, where any peril has an excess of that period alone."""
        return np.any([one.cells(one.excesses) for one in self._comparisons.values()], axis=0)

    def zone_swings(self) -> dict[str, float]:
        """By component, how much a whole zone varies from period to period, beyond chance."""
        swings = dict.fromkeys(("frequency", "severity"), 0.0)
        shares = self._premiums.sum(axis=(1, 2)) / self._premiums.sum()
        for (peril, component), one in self._comparisons.items():
            swings[component] += shares[peril] ** 2 * one.zone_swing
        return swings | {"pure_premium": sum(swings.values())}

    def events(self) -> pd.DataFrame:
        """The excesses in the later periods, each peril's largest first."""
        codes = self._model.geography.codes
        rows = [
            {
                "period": self._later.names[excess.period - one.first],
                **self._names(*key),
                "centre": codes[self._windows.middle(np.flatnonzero(excess.footprint.inside))],
                "districts": int(excess.footprint.inside.sum()),
                "ratio": excess.ratio,
                "may_last": excess.period - one.first == len(self._later.names) - 1,
            }
            for key, one in self._comparisons.items()
            for excess in one.excesses
            if excess.period >= one.first
        ]
        return pd.DataFrame(rows, columns=_EVENT_COLUMNS)

    def _names(self, peril: int, component: str) -> dict[str, str | None]:
        own = self._model.perils[peril]
        shown = component if own.totals.counted else "pure_premium"
        return {"peril": own.name or None, "component": shown}
