"""Dates of cover: which days each row was in force, and which periods those fall in."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, progress, warn
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.strata import MOST_PERIODS
from geozone.tables.dates import date_of, date_sql, day_of, days_sql
from geozone.tables.derived import SideTables
from geozone.tables.periods import LENGTHS, period_name, read_days

DAYS_IN_A_YEAR = 365.25
#: Policy systems write a date after this one for cover without an end,
_NO_END = day_of(datetime.date(2098, 12, 31))
#: and one before this for a date that is not known.
_NO_DATE = day_of(datetime.date(1901, 1, 1))


@dataclass(frozen=True, eq=False)
class Terms:
    """SQL for each row's cover, in day numbers. ``joins`` follows ``FROM source``."""

    columns: list[int]
    joins: str
    start: str
    #: As it is written; NULL for cover without an end.
    end: str
    as_of: int | None
    #: Whether the end day is a day of cover.
    inclusive: bool = True

    @property
    def stop(self) -> str:
        """The first day without cover, which for an open end is the day after ``as_of``."""
        stop = f"{self.end} + {int(self.inclusive)}"
        if self.as_of is not None:
            stop = f"coalesce({stop}, {self.as_of + 1})"
        return f"greatest({stop}, {self.start})"

    def earned(self, stop: str) -> str:
        return stop if self.as_of is None else f"least({stop}, {self.as_of + 1})"


def read_terms(side: SideTables, options: PolicyOptions) -> Terms:
    if not (options.start and options.end):
        raise InputError("--start and --end go together. Name both columns, or use --exposure.")
    table = side.table
    columns = [table.require(options.start, "start"), table.require(options.end, "end")]
    if columns[0] == columns[1]:
        raise InputError("--start and --end name the same column. Give each its own.")
    (start, end), joins = days_sql(side, columns, options.date_order)
    as_of = None
    if options.as_of:
        as_of = int(read_days([options.as_of], options.date_order, "--as-of")[0])
    return Terms(columns, joins, start, f"CASE WHEN {end} <= {_NO_END} THEN {end} END", as_of)


@dataclass(frozen=True, eq=False)
class Survey:
    """The terms of a book, counted by their first and last months. See `survey_terms`."""

    groups: pd.DataFrame

    def count(self, name: str) -> int:
        return int(self.groups[name].sum())


def survey_terms(side: SideTables, terms: Terms) -> Survey:
    """One pass, which must serve whether or not the end day counts."""
    first, last, after = (date_sql(day) for day in ("first", "last", "last + 1"))
    never = terms.as_of is None
    counts = {
        "undated": f"first IS NULL OR first < {_NO_DATE} OR first > {_NO_END}",
        "endless": "last IS NULL",
        "reversed": "last < first - 1",
        "to_the_same_day": f"last > first AND day({last}) = day({first})",
        "to_the_day_before": f"last > first AND day({after}) = day({first})",
        "unstarted": "false" if never else f"first > {terms.as_of}",
        "unfinished": "false" if never else f"first <= {terms.as_of} AND last > {terms.as_of}",
    }
    sums = ", ".join(f"count_if({condition}) AS {name}" for name, condition in counts.items())
    groups = side.table.query(
        terms.columns,
        f"SELECT min(first) AS opens, max(last) AS closes, count(*) AS n, {sums} FROM (SELECT "
        f"{terms.start} AS first, {terms.end} AS last FROM source{terms.joins}) AS terms "
        f"GROUP BY year({first}) * 12 + month({first}), year({last}) * 12 + month({last}), "
        "sign(last - first)",
    )
    if groups.empty:
        raise InputError(f"{side.table.label} has no rows. Check the export.")
    groups = groups.astype(float)
    return Survey(groups.fillna(dict.fromkeys(counts, 0)))


def check_terms(side: SideTables, terms: Terms, survey: Survey) -> list[tuple[str, int, str]]:
    """Refuse dates that cannot be used, and return the ledger's lines on the odd ones."""
    table, rows = side.table, survey.count("n")
    start, end = (repr(table.names[i]) for i in terms.columns)
    if undated := survey.count("undated"):
        condition = f"coalesce({terms.start}, {_NO_END + 1}) NOT BETWEEN {_NO_DATE} AND {_NO_END}"
        raise InputError(
            f"{table.label}: column {start} has no real date in {counted(undated, 'row')}, such as "
            f"{_example(side, terms, condition)}. Fill it in, and remove any rows of totals."
        )
    if (endless := survey.count("endless")) and terms.as_of is None:
        raise InputError(
            f"{table.label}: cover has no end in {counted(endless, 'row')}, such as "
            f"{_example(side, terms, f'{terms.end} IS NULL')}. Give the date of the extract with "
            "--as-of."
        )
    if endless == rows:
        warn(
            f"{table.label}: no row has an end of cover in {end}, so all are earned up to --as-of. "
            "If some policies have lapsed, name the column that says when with --end."
        )
    if reversed_ := survey.count("reversed"):
        problem = (
            f"{table.label}: {end} is before {start} in {counted(reversed_, 'row')}, such as "
            f"{_example(side, terms, f'{terms.end} < {terms.start} - 1')}."
        )
        if reversed_ > max(UNMATCHED_SHARE * rows, 10):
            raise InputError(f"{problem} Check --start, --end and --date-order.")
        warn(f"{problem} They earn no exposure. Correct their dates.")
    if survey.count("unstarted") == rows:
        raise InputError(f"{table.label}: all cover starts after --as-of. Check that date.")
    lines = [
        ("an end before the start", reversed_, "kept, with no exposure"),
        ("no end of cover", endless, "earned up to --as-of"),
        ("cover that runs past --as-of", survey.count("unfinished"), "earned up to that date"),
        ("cover that starts after --as-of", survey.count("unstarted"), "kept, with no exposure"),
    ]
    return [line for line in lines if line[1]]


def _example(side: SideTables, terms: Terms, condition: str) -> str:
    dates = ", ".join(f"coalesce(CAST(c{i} AS STRING), '') AS t{i}" for i in terms.columns)
    place, rows = "0", "source"
    if not side.table.on_cluster:
        place, rows = "place", "(SELECT *, row_number() OVER () AS place FROM source) AS numbered"
    row, start, end = side.table.query(
        terms.columns,
        f"SELECT {place} AS place, {dates} FROM {rows}{terms.joins} WHERE {condition} "
        "ORDER BY place LIMIT 1",
    ).iloc[0]
    return f"{f'data row {row}' if row else 'one'}, from {start!r} to {end!r}"


def with_end_day_settled(
    terms: Terms, survey: Survey, same_day: int, next_day: int
) -> tuple[Terms, tuple[str, int, str]]:
    """Whether the end day counts, and the ledger's line on it.

    ``same_day`` rows start on the day on which another of their policy ends, and ``next_day`` rows
    on the day after. Failing those, a year from 1 March shows it by ending on 1 March or before.
    """
    reason = (
        "a policy's next row starts on the " + ("same" if same_day > next_day else "next") + " day"
    )
    if same_day == next_day:
        same_day, next_day = survey.count("to_the_same_day"), survey.count("to_the_day_before")
        reason = f"terms end {'on' if same_day > next_day else 'the day before'} their anniversary"
        # One term in thirty ends on any given day of the month by chance.
        if abs(same_day - next_day) < survey.count("n") / 20:
            same_day, next_day, reason = 0, 0, "nothing in the data says otherwise"
    inclusive = next_day >= same_day
    rule = f"the end day {'counts' if inclusive else 'does not count'}, as {reason}"
    progress(f"  {rule}")
    line = (
        "dates of cover",
        survey.count("n"),
        f"earned by the day, at {DAYS_IN_A_YEAR} a year; {rule}",
    )
    return replace(terms, inclusive=inclusive), line


@dataclass(frozen=True, eq=False)
class Calendar:
    """The periods in which there was cover, each from its first day up to the next one's."""

    names: tuple[str, ...]
    opens: np.ndarray

    def number_sql(self, day: str) -> str:
        """The period of a day. Days before the first and after the last belong to those."""

        def search(low: int, high: int) -> str:
            if low == high:
                return str(low)
            middle = (low + high + 1) // 2
            return (
                f"CASE WHEN {day} < {self.opens[middle]} THEN {search(low, middle - 1)} "
                f"ELSE {search(middle, high)} END"
            )

        return search(0, len(self.opens) - 1)


def calendar_of(terms: Terms, survey: Survey, unit: str, *, split: bool) -> Calendar:
    """Terms that are not ``split`` belong wholly to the period in which they start."""
    first = survey.groups["opens"].to_numpy()
    last = survey.groups["closes"].to_numpy() - (not terms.inclusive)
    if terms.as_of is not None:
        last = np.fmin(last, terms.as_of)
    in_force = last >= first
    if not in_force.any():
        raise InputError("No row has a day of cover. Check --start, --end and --as-of.")

    def number(days: np.ndarray) -> np.ndarray:
        months = days[in_force].astype(int).astype("datetime64[D]").astype("datetime64[M]")
        return (months.astype(int) + 1970 * 12) // LENGTHS[unit]

    spans = set(zip(number(first), number(last if split else first), strict=True))
    numbers = np.unique(np.concatenate([np.arange(low, high + 1) for low, high in spans]))
    if len(numbers) > MOST_PERIODS:
        raise InputError(
            f"Cover runs from {date_of(first.min())} to {date_of(last.max())}, which makes "
            f"{len(numbers):,} periods, and the most is {MOST_PERIODS}. Check the dates, or choose "
            "a longer --period-unit."
        )
    opens = (numbers * LENGTHS[unit] - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")
    return Calendar(tuple(period_name(n, unit) for n in numbers), opens.astype(int))
