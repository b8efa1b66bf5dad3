"""The findings as people read them: tables with codes and names, and warnings."""

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.messages import counted, listing, warn
from geozone.smoothing.findings import Event
from geozone.zoning.perils import Peril

EVENT_COLUMNS = [
    "event", "period", "place", "districts", "codes", "component", "claims", "expected_claims",
    "ratio", "cost", "excess_cost", "treatment",
]  # fmt: skip
_MOST_NAMED = 3


def _place(event: Event, geography: Geography) -> str:
    code, name = geography.codes[event.centre], geography.names[event.centre]
    return f"{name} ({code})" if name else code


def _component(name: str, peril: Peril) -> str:
    return name if peril.totals.counted else "pure premium"


def events_table(peril: Peril, geography: Geography) -> pd.DataFrame:
    shown = 1.0 if peril.totals.counted else np.nan
    rows = [
        (
            number,
            event.period,
            _place(event, geography),
            len(event.districts),
            "; ".join(geography.codes[i] for i in event.districts),
            _component(event.component, peril),
            event.claims * shown,
            event.expected_claims * shown,
            event.ratio,
            event.cost,
            event.excess_cost,
            event.treatment,
        )
        for number, event in enumerate(peril.findings.events, 1)
    ]
    return pd.DataFrame(rows, columns=EVENT_COLUMNS)


def periods_table(peril: Peril) -> pd.DataFrame:
    periods = peril.findings.periods
    return periods if peril.totals.counted else periods.assign(claims=np.nan)


def lasting_table(peril: Peril) -> pd.DataFrame:
    lasting = peril.findings.lasting
    return lasting.assign(component=[_component(name, peril) for name in lasting["component"]])


def accounts_table(peril: Peril, geography: Geography) -> pd.DataFrame:
    accounts = peril.findings.accounts
    return accounts.assign(district=[geography.codes[i] for i in accounts["district"]])


def district_findings_table(peril: Peril, geography: Geography) -> pd.DataFrame:
    """The columns are empty where the fit had no such thing."""
    columns = ["frequency_own_weight", "severity_own_weight", "large_claims", "large_cost"]
    table = peril.totals.frame.reindex(columns=columns).reset_index(drop=True)
    table.insert(0, "district", geography.codes)
    return table


def expected_by_period(peril: Peril) -> np.ndarray:
    """Claims by period and district under the base model, at each period's level."""
    assert peril.totals.by_period is not None
    level = np.nan_to_num(peril.findings.periods["frequency_level"].to_numpy(float), nan=1.0)
    observed, due = peril.totals.against_base("frequency")
    return peril.totals.by_period.pred_claims * level[:, None] * observed.sum() / due.sum()


def district_periods_table(peril: Peril, geography: Geography) -> pd.DataFrame:
    """Experience as observed. ``ratio`` is of claims, or of cost in a book without counts."""
    periods = peril.totals.by_period
    if periods is None:
        return pd.DataFrame(
            columns=["district", "period", "claims", "expected_claims", "cost", "ratio"]
        )
    expected = expected_by_period(peril)
    shown = 1.0 if peril.totals.counted else np.nan
    district, period = np.nonzero(expected.T > 0)
    claims, expected = periods.claims[period, district], expected[period, district]
    return pd.DataFrame(
        {
            "district": np.array(geography.codes, dtype=object)[district],
            "period": np.array(periods.names, dtype=object)[period],
            "claims": claims * shown,
            "expected_claims": expected * shown,
            "cost": periods.cost[period, district] if peril.totals.has_cost else np.nan,
            "ratio": claims / expected,
        }
    )


def warn_of_findings(peril: Peril, geography: Geography) -> None:
    """Say what was set aside, since it changes the prices."""
    findings, of = peril.findings, f" for {peril.name}" if peril.name else ""
    outcomes = {
        "left out": "The map leaves that out, and the cost falls on the whole book. To price it "
        "where it fell, add --keep-events.",
        "recurs": "The same area is struck in several periods, so that stays in the map.",
        "kept": "With --keep-events that stays in the map, and is priced as if it recurs.",
    }
    for treatment, outcome in outcomes.items():
        events = [event for event in findings.events if event.treatment == treatment]
        named = [
            f"{_component(event.component, peril)} was {event.ratio:.1f} times the usual in "
            f"{counted(len(event.districts), 'district')} at {_place(event, geography)} in "
            f"{event.period}"
            for event in sorted(events, key=lambda event: -event.claims)[:_MOST_NAMED]
        ]
        more = f"; and {len(events) - _MOST_NAMED} more" if len(events) > _MOST_NAMED else ""
        if events:
            warn(f"Found {counted(len(events), 'event')}{of}: {'; '.join(named)}{more}. {outcome}")
    if len(findings.accounts):
        codes = listing((geography.codes[i] for i in findings.accounts["district"]), _MOST_NAMED)
        warn(
            f"One account holds most of the business{of} in "
            f"{counted(len(findings.accounts), 'district')} ({codes}). Its claims count for less "
            "in the map, so rate it on its own experience."
        )
