"""From a raw extract, with dates of cover or a file of claims, to a portfolio like any other."""

import datetime
from dataclasses import replace

from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, did_you_mean, flag, progress, warn
from geozone.portfolio.claims import Claims, read_claims
from geozone.portfolio.keys import key_of
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.pieces import Pieces, PiecesTable
from geozone.portfolio.placement import compare_counts, place_claims, report_orphans
from geozone.portfolio.portfolio import Portfolio
from geozone.portfolio.succession import follow_policies, report_overlaps
from geozone.portfolio.term_amounts import EARNED, check_term_amounts
from geozone.portfolio.terms import (
    DAYS_IN_A_YEAR,
    Survey,
    calendar_of,
    check_terms,
    read_terms,
    survey_terms,
    with_end_day_settled,
)
from geozone.tables.dates import date_of, day_of
from geozone.tables.derived import SideTables
from geozone.tables.numbers import number_sql

_NEEDS = {
    "as_of": "start", "loss_date": "start", "claims_key": "claims_file", "claim_id": "claims_file",
}  # fmt: skip


def check_options(options: PolicyOptions, *, observed: bool) -> None:
    """Refuse an option that could have no effect. Claims matter only if they are ``observed``."""
    for option, needed in (*_NEEDS.items(), ("loss_date", "claims_file")):
        if (
            getattr(options, option)
            and not getattr(options, needed)
            and (observed or option == "as_of")
        ):
            also = " and --end" if needed == "start" else ""
            raise InputError(
                f"{flag(option)} needs {flag(needed)}{also}. Add that, or drop {flag(option)}."
            )


def from_extract(
    given: Portfolio, options: PolicyOptions, *, observed: bool, streamed: bool
) -> Portfolio:
    """``given`` holds the rows as they are written, without the claims of any claims file.

    Unless claims are ``observed``, each row stays one row. See `read_portfolio` for ``streamed``.
    """
    side = SideTables(given.table)
    claims = read_claims(options.claims_file, options) if options.claims_file and observed else None
    pieces = Pieces(side, None)
    if options.start or options.end:
        given, pieces = _with_terms(given, side, options, claims, observed)
    if claims is not None:
        given, pieces = _with_claims(given, pieces, options, claims)
    headers = {name: f"{name} in {claims.table.label}" for name in pieces.amounts} if claims else {}
    headers["days"] = f"{options.start} to {options.end}"
    added = [headers.get(name, f"({name})") for name in pieces.added]
    table = PiecesTable(pieces, added, claims.table.files if claims else ())
    columns = {name: pieces.column(name) for name in pieces.amounts}
    values = {name: f"c{column}" for name, column in columns.items()}
    if pieces.terms:
        columns |= {name: pieces.column(name) for name in ("share", "continued")}
        values |= {name: f"c{columns[name]}" for name in ("share", "continued")}
        values |= {r: f"({given.values[r]}) * {values['share']}" for r in EARNED if given.has(r)}
        if not given.has("exposure"):
            columns["exposure"] = pieces.column("days")
            values["exposure"] = f"c{columns['exposure']} / {DAYS_IN_A_YEAR}e0"
    if pieces.calendar:
        period = pieces.column("period")
        given = replace(
            given, period=period, period_sql=f"c{period}", periods=pieces.calendar.names
        )
    within_row = [pieces.column("period")] if pieces.splitting else []
    return replace(
        given,
        table=table if streamed or table.on_cluster else table.in_order(within_row),
        columns=given.columns | columns,
        values=given.values | values,
    )


def _sign_sql(given: Portfolio) -> str:
    """-1 on a cancellation, and otherwise 1."""
    return (
        f"CASE WHEN {given.values['exposure']} < 0 THEN -1 ELSE 1 END"
        if given.has("exposure")
        else "1"
    )


def _with_terms(
    given: Portfolio,
    side: SideTables,
    options: PolicyOptions,
    claims: Claims | None,
    observed: bool,
) -> tuple[Portfolio, Pieces]:
    table, terms = given.table, read_terms(side, options)
    survey = survey_terms(side, terms)
    lines, same_day, next_day = check_terms(side, terms, survey), 0, 0
    if options.policy_key:
        key = key_of(table, options.policy_key, "policy_key")
        found = follow_policies(table, terms, key, survey.count("n"), _sign_sql(given), given.used)
        lines += report_overlaps(table, found)
        same_day, next_day = found.same_day, found.next_day
    terms, rule = with_end_day_settled(terms, survey, same_day, next_day)
    given, pieces = replace(given, treatments=(rule, *lines)), Pieces(side, terms)
    if observed and terms.as_of is None:
        _warn_of_unearned_cover(survey, claims)
    check_term_amounts(given, terms)
    if not observed or options.period:
        return given, pieces
    # Without the date of each loss, nothing says which part of a term its claims belong to.
    split = bool(options.loss_date)
    calendar = calendar_of(terms, survey, options.period_unit or "year", split=split)
    if len(calendar.names) == 1:
        return given, pieces
    how = "split at their boundaries" if split else "placed by their start, for want of --loss-date"
    progress(f"  periods {calendar.names[0]} to {calendar.names[-1]}, with terms {how}")
    pieces = replace(pieces, calendar=calendar)
    return given, pieces.split(calendar) if split else pieces


def _warn_of_unearned_cover(survey: Survey, claims: Claims | None) -> None:
    last, what = day_of(datetime.date.today()), "today"
    if claims is not None and "day" in claims.frame and claims.frame["day"].notna().any():
        days = claims.frame["day"].dropna()
        # A small book may go some time without a claim.
        gap = 30 + 10 * (days.max() - days.min()) / len(days)
        last, what = days.max() + gap, f"the last loss, on {date_of(days.max())}"
    groups = survey.groups
    if groups["n"][groups["closes"] > last].sum() > UNMATCHED_SHARE * survey.count("n"):
        warn(
            f"Cover runs to {date_of(groups['closes'].max())}, well past {what}, and all of it is "
            "counted as earned. Give the date of the extract with --as-of."
        )


def _with_claims(
    given: Portfolio, pieces: Pieces, options: PolicyOptions, claims: Claims
) -> tuple[Portfolio, Pieces]:
    table, side = given.table, pieces.side
    key = key_of(table, options.policy_key, "policy_key")
    count = table.find(options.claims or "claims")
    if options.claims and count is None and claims.table.find(options.claims) is None:
        raise InputError(
            f"Neither {table.label} nor {claims.table.label} has a column {options.claims!r}."
            f"{did_you_mean(options.claims, [*table.names, *claims.table.names])} Correct "
            "--claims, or drop it to count the rows of the claims file."
        )
    held = pieces.hold(key, claims.frame["key"], given.used, _sign_sql(given))
    placement = place_claims(side, held, claims, pieces.terms.as_of if pieces.terms else None)
    report_orphans(placement, options)
    if count is not None:
        compare_counts(
            placement, side, key, count, number_sql(table, [count], options.decimal)[count]
        )
    assert held is not None  # or every claim would be an orphan
    given = replace(given, orphans=placement.orphans(), lines=tuple(placement.lines()))
    return given, pieces.with_claims(key, held, placement.placed, claims.amounts)
