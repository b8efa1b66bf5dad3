"""How the rows of one policy follow each other: end to start, or with an overlap."""

from typing import NamedTuple

from geozone.messages import counted, warn
from geozone.portfolio.keys import Key, shown
from geozone.portfolio.terms import DAYS_IN_A_YEAR, Terms
from geozone.tables.table import Table

#: Sorting more rows than this by policy would cost more than the fit, so a sample serves.
_MOST_SORTED, _SAMPLED = 1_000_000, 100_000


class Succession(NamedTuple):
    """What was found among one policy in ``step``."""

    step: int
    same_day: int
    next_day: int
    #: Policies whose cover is counted twice on some days, those days, and one such policy.
    overlapping: int
    days: float
    example: str


def follow_policies(
    table: Table, terms: Terms, key: Key, rows: int, sign: str, columns: list[int]
) -> Succession:
    """``sign`` is -1 on a cancellation, which ends an overlap, and reads ``columns``."""
    step = 1 if rows <= _MOST_SORTED else rows // _SAMPLED
    parts = ", ".join(f"c{i}" for i in key.columns)
    chosen = (
        f"(SELECT {key.exact} AS policy, {terms.start} AS opens, {sign} AS change, "
        f"coalesce({terms.end}, {terms.as_of or 0}) AS closes FROM source{terms.joins} "
        # One condition, so that only the sample's keys are read.
        f"WHERE CASE WHEN hash({parts}) % {step} = 0 THEN {key.exact} IS NOT NULL END) AS chosen"
    )
    # Each row adds one to the cover of its policy on its first day, and takes it off on its last.
    changes = (
        "(SELECT policy, CASE WHEN side = 1 THEN opens ELSE closes END AS day, "
        "sum(side * change) AS change, min(change) AS lowest, count_if(side > 0) AS rises, "
        f"count_if(side < 0) AS falls FROM {chosen} "
        "CROSS JOIN (SELECT 1 AS side UNION ALL SELECT -1) AS sides "
        "WHERE closes > opens GROUP BY 1, 2) AS changes"
    )
    in_turn = "OVER (PARTITION BY policy ORDER BY day)"
    runs = (
        f"(SELECT *, sum(change) {in_turn} AS cover, lead(day) {in_turn} - day AS days, "
        f"lead(rises) {in_turn} AS next_rises, min(lowest) OVER (PARTITION BY policy) > 0 AS plain "
        f"FROM {changes}) AS runs"
    )
    found = table.query(
        [*terms.columns, *key.columns, *columns],
        "SELECT count_if(plain AND rises > 0 AND falls > 0) AS same_day, "
        "count_if(plain AND falls > 0 AND days = 1 AND next_rises > 0) AS next_day, "
        "count(DISTINCT CASE WHEN cover > 1 THEN policy END) AS overlapping, "
        "sum(CASE WHEN cover > 1 THEN (cover - 1) * days END) AS days, "
        f"coalesce(min(CASE WHEN cover > 1 THEN policy END), '') AS example FROM {runs}",
    ).iloc[0]
    same_day, next_day, overlapping, days = found.iloc[:4].astype(float).fillna(0)
    return Succession(
        step, int(same_day), int(next_day), int(overlapping), days, shown(found["example"])
    )


def report_overlaps(table: Table, found: Succession) -> list[tuple[str, int, str]]:
    """Warn of cover that is counted twice, and return the ledger's line on it."""
    if not found.overlapping:
        return []
    about = "about " if found.step > 1 else ""
    policies, years = found.overlapping * found.step, found.days * found.step / DAYS_IN_A_YEAR
    warn(
        f"{table.label}: rows overlap for {about}{counted(policies, 'policy key')}, such as "
        f"{found.example!r}, by {about}{years:,.1f} years in all. Every row is counted. If they "
        "are separate risks, add the risk's number to --policy-key. If a later row replaces an "
        "earlier one, end the earlier one when it starts."
    )
    treatment = "all counted" + (f"; judged from one policy in {found.step}" if about else "")
    return [("dates that overlap other rows (one for each policy)", policies, treatment)]
