"""One component's cells, cleared of what is not geography: levels, accounts and events."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geozone.portfolio.cells import Cells
from geozone.settings.names import Component
from geozone.smoothing.accounts import Accounts, weigh_accounts
from geozone.smoothing.areas import Areas
from geozone.smoothing.events import Footprint, cells_of, find_events, with_recurrence
from geozone.smoothing.panel import Panel, quotient

#: The fourth cumulant of a sum of capped costs over its variance, where a count's is 1.
_TAIL_OF_COSTS = 15.0
#: Costs must stand out further than counts, by this factor on their variance, to make an event.
CAUTION_FOR_COSTS = 2.0


@dataclass(frozen=True, eq=False)
class History:
    """``table`` has the keys of ``cells``, and ``observed`` and ``expected`` as in a `Panel`."""

    component: Component
    table: pd.DataFrame
    dispersion: np.ndarray | float
    cells: Cells
    areas: Areas
    #: Whether ``observed`` counts claims, rather than adding up their costs.
    counts: bool
    keep_events: bool
    events: list[Footprint] = field(default_factory=list)
    accounts: Accounts | None = None

    @property
    def tail(self) -> float:
        return 1.0 if self.counts else _TAIL_OF_COSTS

    @property
    def left_out(self) -> list[Footprint]:
        return [] if self.keep_events else [event for event in self.events if not event.recurs]

    def marked(self, events: list[Footprint]) -> np.ndarray:
        return cells_of(events, self.cells.shape)

    def weights(self) -> np.ndarray:
        """How much each row of ``table`` counts towards the map."""
        kept = ~self.marked(self.left_out)[self.table["period"], self.table["district"]]
        return kept * (self.accounts.weight[self.table["account"]] if self.accounts else 1.0)

    def whole(self) -> Panel:
        """Everything, with large accounts tempered, on the levels of the cells without events."""
        observed, expected = self.table["observed"].to_numpy(), self.table["expected"].to_numpy()
        if self.accounts is not None:
            account = self.table["account"].to_numpy()
            weight, level = self.accounts.weight[account], self.accounts.level[account]
            if self.component == "frequency":
                observed, expected = observed * weight, expected * weight * level
            else:
                observed, expected = observed * weight / level, expected * weight
        grids = [self.cells.grid(self.table, values).clip(0) for values in (observed, expected)]
        panel = Panel(self.component, grids[0], grids[1], self.dispersion, np.ones(len(grids[0])))
        calm = panel.without(self.marked(self.events)).levelled(self.areas)
        return replace(panel, level=calm.level)

    def kept(self) -> Panel:
        """What the map is made from."""
        return self.whole().without(self.marked(self.left_out))

    def calm(self) -> Panel:
        """The cells without any event."""
        return self.whole().without(self.marked(self.events))

    def examined(self) -> "History":
        """With its accounts weighed and its events found."""
        history = self._with_accounts()
        panel = history.whole()
        caution = 1.0 if self.counts else CAUTION_FOR_COSTS
        if not (found := find_events(panel, self.areas, caution)):
            return history
        yearly = all(len(name) == 4 for name in self.cells.periods)
        return replace(self, events=with_recurrence(found, panel, yearly))._with_accounts()

    def _with_accounts(self) -> "History":
        if not self.cells.accounts or (self.table["account"] < 0).all():
            return self
        period, district = self.table["period"].to_numpy(), self.table["district"].to_numpy()
        level = self.whole().level[period]
        calm = ~self.marked(self.events)[period, district]
        scale = calm / np.broadcast_to(self.dispersion, self.cells.districts)[district]
        observed, expected = (self.table[c].to_numpy() * scale for c in ("observed", "expected"))
        if self.component == "frequency":
            expected = expected * level
        else:
            observed = quotient(observed, level)
        count = len(self.cells.accounts)
        accounts = weigh_accounts(self.table, count, observed, expected, self.areas)
        return replace(self, accounts=accounts)
