"""Keep, refresh or rebuild, and why."""

from dataclasses import dataclass

import pandas as pd

from geozone.evaluation.calibration import listed, named
from geozone.evaluation.drift import Drift
from geozone.messages import counted

#: The chance of a false alarm, over all the tests together.
FALSE_ALARM = 0.05
#: The share of premium charged in the wrong place from which the zones need rebuilding.
REBUILD_SHARE = 0.05


def is_significant(change: pd.Series) -> bool:
    return bool(change["p_value"] < FALSE_ALARM)


@dataclass(frozen=True, eq=False)
class Findings:
    """``worst`` is the most significant line of the tests for change."""

    worst: pd.Series
    drift: Drift
    #: The drift, if a change remains once every excess of a single period is set aside.
    lasting: Drift | None
    #: Whether the zones predict the latest period clearly worse than no geography.
    harmful: bool
    #: The lines of the table of zones that are clearly off.
    mispriced: pd.DataFrame
    events: pd.DataFrame
    #: Whether there are enough periods to measure how regions swing between them.
    swings_known: bool

    @property
    def changed(self) -> bool:
        return is_significant(self.worst)

    @property
    def decision(self) -> str:
        if not self.changed:
            return "keep"
        if self.lasting and (self.lasting.misallocated_share >= REBUILD_SHARE or self.harmful):
            return "rebuild"
        return "refresh"

    @property
    def verdict(self) -> str:
        off, drift = self.mispriced, self.drift
        money = f" ({drift.misallocated_premium:,.0f})" if drift.misallocated_premium > 0.5 else ""
        sentences = [self._opening(), self._change(), self._events()]
        if len(off):
            sentences.append(named(off["zone"], off["component"], off["without_events"]))
        sentences.append(
            f"Against a refreshed map, {drift.misallocated_share:.1%} of risk premium{money} is "
            f"misallocated{'' if self.changed else ', which chance may explain'}."
        )
        if self.changed and not self.swings_known:
            sentences.append(
                "With one period on each side, a region's bad spell cannot be told from a change."
            )
        if self.harmful:
            sentences.append("The zones now predict worse than no geography.")
        return " ".join(filter(None, sentences))

    def _opening(self) -> str:
        zones = [str(zone) for zone in sorted(set(self.mispriced["zone"]))]
        if self.changed:
            return f"{self.decision.capitalize()} the zones."
        if zones:
            prices = "price of zone" if len(zones) == 1 else "prices of zones"
            return f"Keep the boundaries, but review the {prices} {listed(zones)}."
        return "Keep the boundaries, but review the prices." if self.harmful else "Keep the zones."

    def _change(self) -> str:
        worst = self.worst
        if not self.changed:
            return "No area has changed by more than chance and the swings between periods allow."
        return (
            f"In {worst['period']}, {_place(worst)} is {worst['later_over_fitted']:.2f} times what "
            "it was, against the rest of the book."
        )

    def _events(self) -> str:
        if self.events.empty:
            return ""
        if self.changed and self.lasting is None:
            return (
                "Only that period shows it, so it may be an event and is no reason to rebuild. "
                "Fit again with the periods named, or wait for the next."
            )
        first, more = self.events.iloc[0], len(self.events) - 1
        others = f", like {counted(more, 'other')}," if more else ""
        return (
            f"In {first['period']} alone, {_place(first)} was {first['ratio']:.2f} times the "
            f"usual. That looks like an event and{others} is no reason to rebuild."
        )


def _place(line: pd.Series) -> str:
    what = " ".join(line[["peril", "component"]].dropna()).replace("pure_premium", "pure premium")
    if pd.isna(line["centre"]):
        return f"{what} in zone {line['zone']:.0f}"
    if line["districts"] == 1:
        return f"{what} in district {line['centre']}"
    return f"{what} in the {counted(line['districts'], 'district')} round {line['centre']}"
