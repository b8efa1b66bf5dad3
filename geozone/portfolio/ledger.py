"""The account of every row: what was read, what found a district, and what needed special care."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, code_text
from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, warn
from geozone.portfolio.portfolio import Portfolio
from geozone.portfolio.subtotals import refuse_subtotals

MEASURES = ["rows", "exposure", "claims", "cost"]
_ADVISED = 1000

#: Kind of row: its treatment, and whether that deserves a warning.
_TREATMENTS = {
    "unexposed": ("zero exposure", "kept", False),
    "cancelled": ("negative exposure", "netted against the other rows of the district", False),
    "over_a_year": ("exposure above 1", "kept, as totals or several years", False),
    "unrated": (
        "claims but no exposure or prediction",
        "kept in the totals and in severity, left out of frequency",
        True,
    ),
    "nil": ("nil claims", "counted as claims that cost 0", False),
    "negative": ("a negative cost", "kept in the totals, counted as nil claims in severity", True),
    "claimless": ("a cost but no claim", "kept in the totals, left out of severity", True),
    "uncosted": ("claims but no cost", "counted in frequency, left out of severity", True),
}


@dataclass(frozen=True, eq=False)
class Ledger:
    """``reconciliation`` has the lines input, unmatched and zoned; ``treatments`` the odd rows."""

    reconciliation: pd.DataFrame
    unmatched: pd.DataFrame
    treatments: pd.DataFrame


def draw_up(
    portfolio: Portfolio,
    by_code: pd.DataFrame,
    zoned: pd.DataFrame,
    matcher: CodeMatcher,
    *,
    allow_unmatched: bool,
) -> Ledger:
    """``by_code`` has the sums for each code in the table and whether it ``matched``."""
    refuse_subtotals(portfolio, by_code, matcher)
    _refuse_negative_nets(portfolio, zoned, matcher)
    by_code, zoned = (s.assign(rows=s["rows"] - s["continued"]) for s in (by_code, zoned))
    lost = by_code.loc[~by_code["matched"], ["code", *MEASURES]]
    unmatched = _unmatched(portfolio, by_code, lost, matcher, allow_unmatched)
    sums = {"input": by_code, "unmatched": lost, "zoned": zoned}
    lines = [(line, *frame[MEASURES].sum()) for line, frame in sums.items()]
    reconciliation = pd.DataFrame([*lines, *portfolio.lines], columns=["line", *MEASURES])
    if not portfolio.has_cost:
        reconciliation["cost"] = unmatched["cost"] = np.nan
    return Ledger(reconciliation.astype({"rows": int}), unmatched, _treatments(portfolio, zoned))


def _unmatched(
    portfolio: Portfolio,
    by_code: pd.DataFrame,
    lost: pd.DataFrame,
    matcher: CodeMatcher,
    allow_unmatched: bool,
) -> pd.DataFrame:
    """The list of codes that found no district. Too many of them stop the run."""
    numeric = portfolio.table.is_numeric(portfolio.district)
    numeric = matcher.as_numbers(by_code["code"], numeric=numeric)
    lost = lost.sort_values(["exposure", "code"], ascending=[False, True])
    lost = lost.assign(district=[code_text(c, numeric=numeric) for c in lost["code"].tolist()])
    share = lost["exposure"].abs().sum() / max(by_code["exposure"].abs().sum(), 1e-300)
    stop = len(lost) == len(by_code) or (share > UNMATCHED_SHARE and not allow_unmatched)
    # A run that stops writes no list, and a wrong column may hold millions of codes.
    listed = lost.head(_ADVISED) if stop else lost
    advice = [matcher.suggest(code, numeric=numeric) for code in listed["code"].tolist()]
    if len(lost):
        size = f"{counted(lost['rows'].sum(), 'row')} and {share:.2%} of exposure"
        remedies = [remedy for _, remedy in advice]
        message = unmatched_message(portfolio, lost, remedies, counted(len(lost), "code"), size)
        if stop:
            raise unmatched_error(message, matcher)
        warn(f"{message} They are left out, and listed in unmatched.csv.")
    unmatched = listed[["district", *MEASURES]].reset_index(drop=True).astype({"rows": int})
    return unmatched.assign(suggestion=[district for district, _ in advice])


def unmatched_message(
    portfolio: Portfolio, lost: pd.DataFrame, remedies: list[str], number: str, size: str
) -> str:
    """``remedies`` belong to the first rows of ``lost``. The one that mends most is given."""
    exposure = pd.Series(lost["exposure"].to_numpy(float)[: len(remedies)], remedies)
    mended = exposure[exposure.index != ""].groupby(level=0).sum()
    mend = f" {mended.idxmax()}." if len(mended) else ""
    examples = listing(lost["district"].head(5)) + (" and more" if len(lost) > 5 else "")
    return (
        f"{portfolio.table.label}: {number} in column "
        f"{portfolio.table.names[portfolio.district]!r} found no district ({examples}): "
        f"{size}.{mend}"
    )


def unmatched_error(message: str, matcher: CodeMatcher) -> InputError:
    return InputError(
        f"{message} The geography has codes such as {listing(matcher.codes, 3)}. Check "
        "--district and --shape-id, map old codes with --crosswalk, or leave these rows "
        "out with --allow-unmatched."
    )


def _refuse_negative_nets(portfolio: Portfolio, zoned: pd.DataFrame, matcher: CodeMatcher) -> None:
    for measure, role in (
        ("exposure", "exposure"),
        ("pred_claims", "pred_claims"),
        ("pred_claims", "pred_frequency"),
    ):
        negative = np.flatnonzero(zoned[measure].to_numpy() < -1e-9)
        if len(negative) and portfolio.has(role):
            name = portfolio.table.names[portfolio.columns[role]]
            raise InputError(
                f"{portfolio.table.label}: column {name!r} is negative in total in "
                f"{counted(len(negative), 'district')} "
                f"({listing(matcher.codes[i] for i in negative.tolist())}). Include the rows that "
                "their cancellations reverse, or remove those cancellations."
            )


def _treatments(portfolio: Portfolio, zoned: pd.DataFrame) -> pd.DataFrame:
    treatments = list(portfolio.treatments)
    for kind, (what, treatment, notable) in _TREATMENTS.items():
        rows = int(zoned[kind].sum())
        if rows and (portfolio.has_cost or kind != "uncosted"):
            treatments.append((what, rows, treatment))
            if notable:
                warn(
                    f"{portfolio.table.label} has {counted(rows, 'row')} with {what}: {treatment}."
                )
    return pd.DataFrame(treatments, columns=["with", "rows", "treatment"])
