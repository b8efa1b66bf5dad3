"""What smoothing learns beside the surfaces, as plain data."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from geozone.portfolio.rows import Rows
from geozone.portfolio.totals import Totals

PERIOD_COLUMNS = ["period", "exposure", "claims", "frequency_level", "severity_level"]
LASTING_COLUMNS = ["component", "scale", "lasting_sd", "passing_sd", "share_kept"]
ACCOUNT_COLUMNS = ["district", "account", "share", "observed_over_expected", "weight"]


@dataclass(frozen=True)
class Event:
    """One area in one period. Districts are positions, and ``centre`` is the worst hit."""

    period: str
    districts: list[int]
    centre: int
    component: str
    treatment: Literal["left out", "recurs", "kept"]
    #: The component, over what the area's other periods suggest.
    ratio: float
    claims: float
    expected_claims: float
    cost: float
    excess_cost: float


@dataclass(frozen=True, eq=False)
class Findings:
    """Periods, events and accounts. The tables are empty where the book has none."""

    events: tuple[Event, ...] = ()
    periods: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PERIOD_COLUMNS))
    #: By scale: the spread of what lasts, and of what passes in one period.
    lasting: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LASTING_COLUMNS))
    #: The districts that one account dominates.
    accounts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ACCOUNT_COLUMNS))

    # The rest passes to the totals or the refit, so a stored model needs none of it.
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    inflation: dict[str, float] = field(default_factory=dict)
    robust_dispersion: float | None = None
    #: By component and account: the share of its claims that count towards the map.
    account_weights: dict[str, dict[str, float]] = field(default_factory=dict)

    def added_to(self, totals: Totals) -> Totals:
        """The totals with their experience as the smoothers saw it, and without their cells."""
        return replace(
            totals,
            frame=totals.frame.assign(**self.columns),
            inflation=self.inflation or totals.inflation,
            robust_dispersion=self.robust_dispersion or totals.robust_dispersion,
            cells=None,
        )


def row_weights(findings: Findings, rows: Rows, component: str) -> np.ndarray:
    """How much each row counts towards the map: 0 in an event, and less in a large account."""
    weights = np.ones(len(rows))
    if known := findings.account_weights.get(component):
        by_account = pd.Series(known).reindex(rows.accounts, fill_value=1.0).to_numpy()
        weights = by_account[rows["account"]]
    for event in findings.events:
        if event.treatment == "left out" and event.component in ("frequency", component):
            then = rows["period"] == rows.periods.index(event.period)
            weights[then & np.isin(rows["district"], event.districts)] = 0
    return weights
