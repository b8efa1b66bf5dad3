"""Giving each claim to the policy row that it belongs to, and listing those that find none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, warn
from geozone.portfolio.claims import Claims
from geozone.portfolio.keys import Key, shown
from geozone.portfolio.options import PolicyOptions
from geozone.tables.derived import SideTables

NO_POLICY, NO_DATE, TOO_LATE, NO_COVER = "no policy", "no loss date", "after as-of", "outside cover"


@dataclass(frozen=True, eq=False)
class Placement:
    """``row`` numbers each claim's row among those of its key. Without one it has a ``reason``."""

    claims: Claims
    row: np.ndarray
    reason: np.ndarray

    @property
    def placed(self) -> pd.DataFrame:
        return self.claims.frame.assign(row=self.row)[self.reason == ""]

    def orphans(self) -> pd.DataFrame:
        """The claims that were left out, by key, or one by one if they have a number or a date."""
        lost = self.claims.frame.assign(reason=self.reason)[self.reason != ""]
        lost = lost.reindex(
            columns=[
                "key",
                "claims",
                "cost",
                *lost.columns.intersection(["claim", "day"]),
                "reason",
            ]
        )
        if "claim" in lost or "day" in lost:
            lost = lost.sort_values(list(lost.columns), ignore_index=True)
        else:
            groups = lost.sort_values(["claims", "cost"]).groupby("key")
            lost = groups[["claims", "cost"]].sum(min_count=1).reset_index()
        if "day" in lost:
            lost["day"] = pd.to_datetime(lost["day"].to_numpy().astype("datetime64[D]")).strftime(
                "%Y-%m-%d"
            )
        lost["key"] = [shown(key) for key in lost["key"]]
        return lost.rename(columns={"day": "loss_date"})

    def lines(self) -> list[tuple[str, int, float, float, float]]:
        """For the reconciliation: the file's claims, and those left out for each reason."""
        frame = self.claims.frame.reindex(columns=["claims", "cost"])
        parts = {
            f"claims file: {why}": frame[self.reason == why]
            for why in sorted(set(self.reason) - {""})
        }
        return [
            (line, len(part), np.nan, part["claims"].sum(), part["cost"].sort_values().sum())
            for line, part in ({"claims file": frame} | parts if parts else {}).items()
        ]


def place_claims(
    side: SideTables, held: str | None, claims: Claims, as_of: int | None
) -> Placement:
    """``held`` has the rows of the policies with claims, and is None if there are none.

    Its columns include ``k`` and ``exact`` (the key), ``id``, ``sign``, ``place`` (the district),
    ``contents`` (a hash) and, with loss dates, ``opens`` and ``stop``.
    """
    frame = claims.frame
    row, reason = np.zeros(len(frame), np.int64), np.full(len(frame), NO_POLICY, object)
    if held is not None:
        listed = _listed(side, frame)
        known = side.query(f"SELECT n FROM {listed} AS c SEMI JOIN {held} AS h ON h.k = c.k")
        reason[known["n"].to_numpy(int)] = NO_COVER
        found = side.query(_candidates_sql(held, listed, dated="day" in frame))
        position, in_force = found["n"].to_numpy(int), found["in_force"].to_numpy(int)
        row[position] = found["id"].to_numpy(int)
        reason[position] = np.where(in_force > 0, "", NO_COVER)
        _report_rivals(
            side, frame, position[in_force > 1], position[found["places"].to_numpy(int) > 1]
        )
    if "day" in frame:
        day = frame["day"].to_numpy()
        reason[np.isnan(day) & (reason != NO_POLICY)] = NO_DATE
        reason[day > (np.inf if as_of is None else as_of)] = TOO_LATE
    return Placement(claims, row, reason)


def _listed(side: SideTables, frame: pd.DataFrame) -> str:
    """A working table of the claims, numbered by ``n``."""
    columns = {"k": pa.array(frame["key"]), "exact": pa.array(frame["exact"])}
    if "day" in frame:
        columns["loss"] = pa.array(frame["day"].to_numpy(), from_pandas=True)
    return side.add(n=np.arange(len(frame)), **columns)


def _candidates_sql(held: str, listed: str, *, dated: bool) -> str:
    """For each claim that some row covers: its best row, and how many rows and places could be."""
    covers, latest = "h.sign > 0", ""
    if dated:
        covers, latest = "c.loss >= h.opens AND c.loss < h.stop", "opens DESC, "
    # Keys match without case or leading zeros, unless a policy is written just as the claim is.
    pairs = (
        f"(SELECT n, id, place, contents, {latest and 'opens, '}sign FROM {held} AS h JOIN "
        f"(SELECT * FROM {listed} AS listed LEFT JOIN (SELECT DISTINCT exact AS written FROM "
        f"{held} AS held) AS spellings ON exact = written) AS c ON h.k = c.k "
        f"WHERE CASE WHEN {covers} THEN coalesce(h.exact = written, true) END) AS pairs"
    )
    # A cancellation undoes a row of the same district.
    netted = (
        "(SELECT *, sign > 0 AND sum(sign) OVER (PARTITION BY n, place) > 0 AS live "
        f"FROM {pairs}) AS netted"
    )
    ranked = (
        f"(SELECT *, row_number() OVER (PARTITION BY n ORDER BY live DESC, {latest}contents, id) "
        f"AS choice FROM {netted}) AS ranked"
    )
    return (
        "SELECT n, max(CASE WHEN choice = 1 THEN id END) AS id, sum(sign) AS in_force, "
        f"count(DISTINCT CASE WHEN live THEN place END) AS places FROM {ranked} GROUP BY n"
    )


def _report_rivals(
    side: SideTables, frame: pd.DataFrame, rows: np.ndarray, places: np.ndarray
) -> None:
    """``rows`` are the claims that several rows could own, and ``places`` several districts."""

    def keys(claims: np.ndarray) -> str:
        return listing(map(shown, sorted(set(frame["key"].iloc[claims]))))

    if len(rows) and "day" not in frame:
        raise InputError(
            f"{side.table.label} has several rows for the policy key {keys(rows)}, so its claims "
            "would be counted twice. Let the dates choose the row, with --start, --end and "
            "--loss-date. Or add the year or the version to --policy-key, as in --policy-key "
            "policy,year."
        )
    if len(places):
        warn(
            f"{side.table.label}: for {counted(len(places), 'claim')}, with keys {keys(places)}, "
            "rows in several districts were in force. Each goes to the row that started last. If "
            "a policy covers several risks, add the risk's number to --policy-key."
        )


def report_orphans(placement: Placement, options: PolicyOptions) -> None:
    """Warn of the claims that are left out. Too many of them stop the run."""
    frame, label = placement.claims.frame, placement.claims.table.label
    counts = frame["claims"].groupby(placement.reason).sum()
    due = max(counts.drop(TOO_LATE, errors="ignore").sum(), 1)
    problems = {
        NO_POLICY: ("found no policy", "Check --policy-key and --claims-key"),
        NO_COVER: (
            "happened when their policy was not in force",
            "Check --loss-date and --date-order, and that the policies go back as far",
        ),
        NO_DATE: ("have no loss date", "Fill it in"),
    }
    counts = counts[counts.index.isin(problems)].sort_values(ascending=False)
    too_many = counts.sum() / due > UNMATCHED_SHARE and not options.allow_unmatched
    for reason, count in counts.items():
        problem, remedy = problems[str(reason)]
        keys = listing(map(shown, sorted(set(frame["key"][placement.reason == reason]))))
        message = (
            f"{label}: {counted(count, 'claim')} ({count / due:.2%}) {problem}, with keys {keys}."
        )
        if "" not in placement.reason:
            raise InputError(f"{message} {remedy}.")
        if too_many:
            raise InputError(f"{message} {remedy}, or go on with --allow-unmatched.")
        warn(f"{message} They are left out, and listed in orphan_claims.csv.")
    if late := frame["claims"][placement.reason == TOO_LATE].sum():
        message = f"{label}: {counted(late, 'claim')} happened after --as-of."
        if "" not in placement.reason:
            raise InputError(f"{message} That leaves none. Check the date.")
        warn(f"{message} They are left out, and listed in orphan_claims.csv.")


def compare_counts(
    placement: Placement, side: SideTables, key: Key, column: int, count: str
) -> None:
    """Warn if the policies' own ``count`` of claims is not what the claims file has."""
    frame = placement.claims.frame[placement.reason != NO_POLICY]
    filed = side.add(k=pa.array(frame["key"]), n=frame["claims"].to_numpy())
    found = side.table.query(
        [*key.columns, column],
        "SELECT sum(own) AS own, sum(filed) AS filed, count_if(abs(own - filed) > 1e-6) AS keys, "
        "min(CASE WHEN abs(own - filed) > 1e-6 THEN k END) AS example FROM "
        "(SELECT k, sum(own) AS own, sum(filed) AS filed FROM "
        f"(SELECT coalesce({key.loose}, '') AS k, {count} AS own, 0e0 AS filed FROM source "
        f"WHERE {count} BETWEEN 1e-9 AND 1e300 "
        f"UNION ALL SELECT k, 0e0, n FROM {filed} AS listed) AS counts GROUP BY k) AS policies",
    ).iloc[0]
    if not pd.isna(found["example"]):
        warn(
            f"{side.table.label}: column {side.table.names[column]!r} counts "
            f"{counted(found['own'], 'claim')}, and {placement.claims.table.label} has "
            f"{found['filed']:,.0f} for these policies. They disagree on "
            f"{counted(found['keys'], 'policy key')}, such as {shown(found['example'])!r}. The "
            "claims file is used: check that it is complete."
        )
