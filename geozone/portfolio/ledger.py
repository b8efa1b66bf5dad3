"""The account of every row: what was read, what found a district, and what needed special care."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, code_text
from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, warn
from geozone.portfolio.portfolio import Portfolio

MEASURES = ["rows", "exposure", "claims", "cost"]
_ADVISED = 1000

#: Kind of row: its treatment, and whether that deserves a warning.
_TREATMENTS = {
    "unexposed": ("zero exposure", "kept", False),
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
    label, numeric = portfolio.table.label, portfolio.table.is_numeric(portfolio.district)
    numeric = matcher.as_numbers(by_code["code"], numeric=numeric)
    lost = by_code[~by_code["matched"]]
    lost = lost.sort_values(["exposure", "code"], ascending=[False, True])
    lost = lost.assign(district=[code_text(code, numeric=numeric) for code in lost["code"]])
    share = lost["exposure"].sum() / max(by_code["exposure"].sum(), 1e-300)
    stop = len(lost) == len(by_code) or (share > UNMATCHED_SHARE and not allow_unmatched)
    # A run that stops writes no list, and a wrong column may hold millions of codes.
    listed = lost.head(_ADVISED) if stop else lost
    advice = [matcher.suggest(code, numeric=numeric) for code in listed["code"]]
    unmatched = listed[["district", *MEASURES]].reset_index(drop=True).astype({"rows": int})
    unmatched["suggestion"] = [district for district, _ in advice]
    lines = {"input": by_code, "unmatched": lost, "zoned": zoned}
    reconciliation = pd.DataFrame(
        [{"line": line, **frame[MEASURES].sum()} for line, frame in lines.items()]
    ).astype({"rows": int})
    if not portfolio.has_cost:
        reconciliation["cost"] = unmatched["cost"] = np.nan
    if len(lost):
        remedies = pd.Series(listed["exposure"].to_numpy(), [remedy for _, remedy in advice])
        remedies = remedies[remedies.index != ""].groupby(level=0).sum()
        mend = f" {remedies.idxmax()}." if len(remedies) else ""
        message = (
            f"{label}: {counted(len(lost), 'code')} in column "
            f"{portfolio.table.names[portfolio.district]!r} found no district "
            f"({listing(lost['district'])}): {counted(lost['rows'].sum(), 'row')} and "
            f"{share:.2%} of exposure.{mend}"
        )
        if stop:
            raise InputError(
                f"{message} The geography has codes such as {listing(matcher.codes, 3)}. Check "
                "--district and --shape-id, map old codes with --crosswalk, or leave these rows "
                "out with --allow-unmatched."
            )
        warn(f"{message} They are left out, and listed in unmatched.csv.")
    treatments = []
    for kind, (what, treatment, notable) in _TREATMENTS.items():
        rows = int(zoned[kind].sum())
        if rows and (portfolio.has_cost or kind != "uncosted"):
            treatments.append((what, rows, treatment))
            if notable:
                warn(f"{label} has {counted(rows, 'row')} with {what}: {treatment}.")
    return Ledger(
        reconciliation, unmatched, pd.DataFrame(treatments, columns=["with", "rows", "treatment"])
    )
