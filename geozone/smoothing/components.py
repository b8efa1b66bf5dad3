"""From a peril's cells to the surface of each component."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.messages import InputError
from geozone.portfolio.cells import KEYS, Cells
from geozone.portfolio.sums import LOWEST_CAP
from geozone.portfolio.totals import Totals
from geozone.smoothing import raw
from geozone.smoothing.areas import Areas
from geozone.smoothing.events import Footprint, cells_of
from geozone.smoothing.history import History
from geozone.smoothing.large_losses import (
    LARGE_EVIDENCE,
    LargeClaims,
    cut_at,
    regular_dispersion,
    with_large,
)
from geozone.smoothing.over_time import Smoothed, Smoother, smooth_history
from geozone.smoothing.passing import pearson_scale
from geozone.smoothing.surface import fed_from, unless_noise
from geozone.smoothing.terrain import Terrain

#: A new cut that moves some log relativity this far, or the dispersion, calls for a new search.
_MATERIAL = 0.1
_MOST_CUTS = 5


@dataclass(frozen=True, eq=False)
class Fitter:
    """What the components share."""

    totals: Totals
    cells: Cells
    areas: Areas
    located: np.ndarray
    terrain: Terrain
    smoother: Smoother
    keep_events: bool

    def frequency(self) -> tuple[History, Smoothed]:
        totals, sums = self.totals, self.cells.sums
        table = sums[KEYS].assign(observed=sums["rated_claims"], expected=sums["pred_claims"])
        history = History(
            "frequency", table, totals.frequency_dispersion, self.cells, self.areas,
            totals.counted, self.keep_events,
        ).examined()  # fmt: skip
        if totals.counted:
            return history, self._smoothed(history)
        # The dispersion of the money was measured before levels and events were known.
        history = replace(history, dispersion=history.dispersion * pearson_scale(history.calm()))
        smoothed = self._smoothed(history)
        if totals.cap.automatic:
            table = table.assign(
                rows=table["expected"] * self._units(history, smoothed)[0][table["district"]],
                large=sums["capped_rows"],
                excess=(sums["severity"] - sums["costed_claims"]).clip(0),
            )
            smoothed = self._with_large(replace(history, table=table), smoothed)
        return replace(history, table=table), smoothed

    def severity(self, struck: list[Footprint]) -> tuple[History, Smoothed]:
        """The claims of the events in ``struck`` say as little of cost as of frequency."""
        totals, sizes = self.totals, self.cells.sizes
        if sizes.empty:
            return self._severity_as_totalled()
        sizes = sizes[~cells_of(struck, self.cells.shape)[sizes["period"], sizes["district"]]]
        unsmoothed = self.smoother is raw.smooth
        limit = totals.cap.limit if totals.cap.automatic and not unsmoothed else np.inf

        def recut(history: History, units: np.ndarray) -> History:
            history = replace(history, table=cut_at(sizes, limit, units))
            calm = ~history.marked(history.events)[sizes["period"], sizes["district"]]
            found = regular_dispersion(history.table[calm], self.areas.points)
            return replace(history, dispersion=found or history.dispersion)

        history = History(
            "severity", cut_at(sizes, limit, np.ones(self.cells.shape)),
            totals.dispersion if unsmoothed else totals.robust_dispersion,
            self.cells, self.areas, False, self.keep_events,
        )  # fmt: skip
        if self.cells.periods:
            history = recut(history, self._units(history))
        history = history.examined()
        if history.events:
            history = recut(history, self._units(history))
        smoothed = self._smoothed(history)
        if unsmoothed:
            return history, smoothed
        for _ in range(0 if smoothed.surface.is_flat else _MOST_CUTS):
            last, history = history, recut(history, self._units(history, smoothed))
            surface, pooled = smoothed.surface, history.kept().subset(self.located).experience()
            # The smoothness was chosen under the last dispersion, and goes with it.
            like = replace(
                pooled, information=pooled.information * history.dispersion / last.dispersion
            )
            effect = surface.effect if surface.again is None else surface.again(like)
            change = effect - surface.effect
            moved = np.abs(change - np.average(change, weights=pooled.information)).max()
            if max(moved, abs(np.log(history.dispersion / last.dispersion))) < _MATERIAL:
                surface = fed_from(replace(surface, effect=effect), pooled, like)
                smoothed = replace(smoothed, surface=surface)
                break
            smoothed = self._smoothed(history)
        # A row that averages many claims is seldom large, whatever they cost.
        single_claims = sizes["claims"].sum() < 2 * sizes["rows"].sum()
        if np.isfinite(limit) and single_claims:
            smoothed = self._with_large(history, smoothed)
        return history, smoothed

    def _severity_as_totalled(self) -> tuple[History, Smoothed]:
        totals, sums, robust = self.totals, self.cells.sums, self.smoother is not raw.smooth
        observed = sums["robust" if robust else "severity"]
        table = sums[KEYS].assign(observed=observed, expected=sums["costed_claims"])
        dispersion = totals.robust_dispersion if robust else totals.dispersion
        history = History("severity", table, dispersion, self.cells, self.areas, False, False)
        return history, self._smoothed(history)

    def _smoothed(self, history: History) -> Smoothed:
        seen = history.kept().subset(self.located).experience().information
        if np.count_nonzero(seen) < 2 or not self.terrain.exposure.any():
            raise InputError(
                f"Fewer than 2 districts have a location and {history.component} experience, so "
                "there is no map to draw. Check --district, --claims and the geography."
            )
        return smooth_history(history, self.located, self.terrain, self.smoother)

    def _units(self, history: History, smoothed: Smoothed | None = None) -> np.ndarray:
        """The level of each period and district, against the book's."""
        panel, place = history.kept(), np.ones(self.cells.districts)
        if smoothed is not None:
            place[self.located] = np.exp(smoothed.surface.effect)
            place /= np.average(place, weights=panel.expected.sum(axis=0))
        level = panel.relative_levels() if history.component == "severity" else np.ones(1)
        return np.outer(level, place).clip(LOWEST_CAP)

    def _with_large(self, history: History, smoothed: Smoothed) -> Smoothed:
        claims = LargeClaims.of(history.table, history.weights(), self.cells.districts)
        regular = np.zeros(self.cells.districts)
        regular[self.located] = smoothed.surface.effect
        if self.smoother is raw.smooth or not claims.may_vary(self.areas, regular):
            return smoothed
        large = self.smoother(claims.experience().subset(self.located), self.terrain)
        mix = claims.expected[self.located]
        surface = with_large(smoothed.surface, unless_noise(large, LARGE_EVIDENCE), claims, mix)
        return replace(smoothed, surface=surface)


def cells_of_totals(totals: Totals) -> Cells:
    """The totals' cells. If they have none, or their frame was edited, each district is one."""
    cells, frame = totals.cells, totals.frame
    checked = ("rated_claims", "pred_claims", "costed_claims", "robust")
    if cells is not None and all(
        np.allclose(cells.grid(cells.sums, cells.sums[name]).sum(axis=0), frame[name])
        for name in checked
    ):
        return cells
    sums = frame.assign(district=np.arange(len(frame)), period=0, account=-1, capped_rows=0)
    return Cells(sums, pd.DataFrame(), len(frame), (), ())
