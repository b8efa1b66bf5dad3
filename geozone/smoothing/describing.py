"""Putting what each component's history shows into `Findings`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.portfolio.cells import Cells
from geozone.portfolio.totals import Totals
from geozone.smoothing.events import Footprint
from geozone.smoothing.findings import ACCOUNT_COLUMNS, LASTING_COLUMNS, Event, Findings
from geozone.smoothing.history import History
from geozone.smoothing.over_time import Smoothed
from geozone.smoothing.panel import quotient

#: An account dominates a district where it has this share of the expected claims.
_DOMINANT = 0.5
_SUMMED = ("rated_claims", "pred_claims", "cost", "pred_cost")


def findings_of(totals: Totals, fits: dict[str, tuple[History, Smoothed]]) -> Findings:
    histories = {name: history for name, (history, _) in fits.items()}
    first = next(iter(histories.values()))
    cells, findings = first.cells, Findings()
    scales = [(name, *row) for name, (_, smoothed) in fits.items() for row in smoothed.scales]
    columns: dict[str, np.ndarray] = {}
    for history in histories.values():
        columns |= _columns(history, totals)
    if cells.periods:
        events = [_event(one, own, totals) for own in histories.values() for one in own.events]
        findings = replace(
            findings,
            events=tuple(sorted(events, key=lambda event: cells.periods.index(event.period))),
            periods=_periods(cells, histories),
            lasting=pd.DataFrame(scales, columns=LASTING_COLUMNS),
        )
    return replace(
        findings,
        accounts=_dominated(first),
        columns=columns,
        robust_dispersion=float(histories["severity"].dispersion) if "severity" in fits else None,
        account_weights={
            name: dict(zip(cells.accounts, history.accounts.weight.tolist(), strict=False))
            for name, history in histories.items()
            if history.accounts is not None
        },
    )


def _columns(history: History, totals: Totals) -> dict[str, np.ndarray]:
    name, table, cells, columns = history.component, history.table, history.cells, {}
    if "large" in table and name == "severity":
        # Sizes are relative to predictions, which the district's own claims turn into money.
        unit = quotient(totals.cost, totals.relative_cost).clip(0)[table["district"]]
        for column, values in (
            ("large_claims", table["large"]),
            ("large_cost", table["excess"] * unit),
        ):
            columns[column] = np.bincount(table["district"], values, cells.districts)
    if cells.periods or cells.accounts:
        kept = history.kept()
        columns[f"{name}_observed"], columns[f"{name}_expected"] = kept.pooled()
        if name == "severity":
            uncut = replace(history, table=table.assign(observed=table["total"])).kept()
            columns["severity_capped"] = columns["severity_observed"]
            columns["severity_observed"] = replace(uncut, level=kept.level).pooled()[0]
    return columns


def _periods(cells: Cells, histories: dict[str, History]) -> pd.DataFrame:
    table = {"period": list(cells.periods)}
    for name, column in (("exposure", "exposure"), ("claims", "rated_claims")):
        table[name] = cells.grid(cells.sums, cells.sums[column]).sum(axis=1).tolist()
    levels = {
        f"{name}_level": histories[name].calm().relative_levels() if name in histories else np.nan
        for name in ("frequency", "severity")
    }
    return pd.DataFrame(table | levels)


def _event(footprint: Footprint, history: History, totals: Totals) -> Event:
    cells, inside, period = history.cells, footprint.inside, footprint.period
    calm = ~history.marked(history.events)

    def beside_usual(observed: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
        """The event's total, and what its area, its period and the book suggest without it."""

        def ratio(where: np.ndarray) -> float:
            return float(quotient(observed[calm & where].sum(), expected[calm & where].sum(), 1))

        then = np.arange(len(calm))[:, None] == period
        usual = ratio(inside & ~then) * ratio(~inside & then) / (ratio(~inside & ~then) or 1)
        return float(observed[period] @ inside), float(expected[period] @ inside * usual)

    sums = {name: cells.grid(cells.sums, cells.sums[name]) for name in _SUMMED}
    claims, expected_claims = beside_usual(sums["rated_claims"], sums["pred_claims"])
    cost, usual_cost = beside_usual(sums["cost"], sums["pred_cost"])
    panel = history.whole()
    seen, due = beside_usual(panel.observed, panel.expected)
    excess = panel.information[period] * (panel.ratio[period] - 1)
    return Event(
        cells.periods[period],
        np.flatnonzero(inside).tolist(),
        int(np.where(inside, excess, -np.inf).argmax()),
        history.component,
        "left out" if footprint in history.left_out else "recurs" if footprint.recurs else "kept",
        seen / max(due, 1e-9 * seen),
        claims,
        expected_claims,
        cost if totals.has_cost else np.nan,
        cost - usual_cost if totals.has_cost else np.nan,
    )


def _dominated(history: History) -> pd.DataFrame:
    accounts, cells = history.accounts, history.cells
    if accounts is None:
        return pd.DataFrame(columns=ACCOUNT_COLUMNS)
    sums = cells.sums.groupby(["district", "account"], as_index=False)["pred_claims"].sum()
    sums["share"] = sums["pred_claims"] / sums.groupby("district")["pred_claims"].transform("sum")
    found = sums[(sums["account"] >= 0) & (sums["share"] > _DOMINANT)]
    found = found.sort_values("pred_claims", ascending=False, kind="stable")
    account = found["account"].to_numpy()
    return pd.DataFrame(
        {
            "district": found["district"].to_numpy(),
            "account": [cells.accounts[number] for number in account],
            "share": found["share"].to_numpy(),
            "observed_over_expected": accounts.ratio[account],
            "weight": accounts.weight[account],
        }
    )
