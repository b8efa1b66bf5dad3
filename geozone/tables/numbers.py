"""Reading numbers that were written as text, in the convention that the file shows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from geozone.messages import InputError, warn
from geozone.tables.table import Table

#: What a value that is not a number reads as, so that it stays apart from an empty one.
NOT_A_NUMBER = "CAST('inf' AS DOUBLE)"

_MISSING = "('', 'na', 'n/a', '#n/a', 'null', 'none', 'nan', '.', '-', '\\n')"
_MISSING_ON_SPARK = _MISSING.replace("\\", "\\\\")
_SPACE = r"\s\x{a0}\x{202f}\x{2009}\x{200b}"
_CURRENCY = r"(?:US|[ACR])?\p{Sc}|EUR|USD|GBP|CHF|CAD|AUD|SEK|NOK|DKK|PLN|CZK|JPY|INR|kr\.?|zł|Kč"
_SAMPLE_ROWS = 2_000
#: The least share of values with a mark that must contradict ``--decimal`` to be more than slips.
_ENOUGH_TO_OVERRULE = 0.05
_MARKS = ("point", "comma")


class _Evidence(NamedTuple):
    example: str
    values: int


def _pattern(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "point" else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACE}''’]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "point" else ""
    return rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"


def _bare(cell: str) -> str:
    """The text without currency or padding, and with any kind of minus sign put in front."""
    text = f"replace(CAST({cell} AS STRING), '−', '-')"
    currency = f"[{_SPACE}]*(?:{_CURRENCY})[{_SPACE}]*"
    at_an_end = f"^([{_SPACE}''(+-]*){currency}|{currency}([)-]?[{_SPACE}]*)$"
    text = rf"regexp_replace({text}, '{at_an_end}', '\1\2')"
    text = f"regexp_replace({text}, '^[{_SPACE}'']+|[{_SPACE}]+$', '', 'g')"
    return rf"regexp_replace({text}, '^(?:\((.+)\)|(.+)-)$', '-\1\2')"


def _of_bare(column: int, sql: str) -> str:
    """``sql``, in which ``bare`` is the column's `_bare` text.

    Writing that out at each use would make a query take longer to plan than to run.
    """
    return f"list_transform([{_bare(f'c{column}')}], lambda bare: {sql})[1]"


def _text_as_number(column: int, decimal: str) -> str:
    dropped = "," if decimal == "point" else r"\."
    digits = f"replace(regexp_replace(bare, '[{dropped}{_SPACE}''’]', '', 'g'), ',', '.')"
    careful = _of_bare(
        column,
        f"CASE WHEN lower(bare) IN {_MISSING} THEN NULL "
        f"WHEN regexp_full_match(bare, '{_pattern(decimal)}') THEN CAST({digits} AS DOUBLE) "
        r"WHEN regexp_full_match(bare, '-?\d+\.\d+e[+-]?\d+') THEN CAST(bare AS DOUBLE) "
        f"ELSE {NOT_A_NUMBER} END",
    )
    careful = f"CASE WHEN c{column} IS NOT NULL THEN {careful} END"
    text = f"CAST(c{column} AS STRING)"
    # The engine's own cast is many times as fast, but it takes +-1 and 1_5 for numbers.
    plain = f"NOT starts_with({text}, '+') AND NOT contains({text}, '_')"
    if decimal == "comma":
        plain, text = f"{plain} AND NOT contains({text}, '.')", f"replace({text}, ',', '.')"
    return f"coalesce(CASE WHEN {plain} THEN TRY_CAST({text} AS DOUBLE) END, {careful})"


def without_nan(sql: str) -> str:
    return f"nullif({sql}, CAST('nan' AS DOUBLE))"


def number_sql(table: Table, columns: Iterable[int], decimal: str | None) -> dict[int, str]:
    """For each column, SQL that reads it as a double: NULL if empty, infinite if not a number."""
    return {i: without_nan(sql) for i, sql in double_sql(table, columns, decimal).items()}


def double_sql(table: Table, columns: Iterable[int], decimal: str | None) -> dict[int, str]:
    """Like `number_sql` and faster, but a stored NaN stays NaN."""
    wanted = sorted(set(columns))
    text = [i for i in wanted if not table.is_numeric(i)]
    sql = {i: f"CAST(c{i} AS DOUBLE)" for i in wanted}
    if table.on_cluster:
        for i in text:
            sql[i] = (
                f"CASE WHEN lower(trim(CAST(c{i} AS STRING))) NOT IN {_MISSING_ON_SPARK} "
                f"THEN coalesce(TRY_CAST(c{i} AS DOUBLE), {NOT_A_NUMBER}) END"
            )
    elif text:
        mark = _decimal_mark(table, text, decimal)
        sql.update({i: _text_as_number(i, mark) for i in text})
    return sql


def flag_sql(table: Table, column: int) -> str:
    """SQL that reads a yes-or-no column as 1 or 0: NULL if empty, infinite if it is neither."""
    text = f"lower(trim(CAST(c{column} AS STRING)))"
    return (
        f"CASE WHEN {text} IN ('true', 't', 'yes', 'y') OR TRY_CAST({text} AS DOUBLE) = 1 THEN 1e0 "
        f"WHEN {text} IN ('false', 'f', 'no', 'n') OR TRY_CAST({text} AS DOUBLE) = 0 THEN 0e0 "
        f"WHEN {text} <> '' THEN {NOT_A_NUMBER} END"
    )


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> pd.DataFrame:
    """The chosen columns as floats: NaN where empty, infinite where not a number."""
    sql = number_sql(table, columns, decimal)
    selected = ", ".join(f"{sql[i]} AS n{n}" for n, i in enumerate(columns))
    numbers = table.query(columns, f"SELECT {selected} FROM source").astype(float)
    return numbers.set_axis(list(columns), axis=1)


def read_finite(table: Table, columns: Sequence[int], decimal: str | None) -> pd.DataFrame:
    """Like `read_numbers`, but a value that is not a number is an error."""
    numbers = read_numbers(table, columns, decimal)
    for position, column in enumerate(columns):
        bad = (numbers.iloc[:, position].abs() == float("inf")).to_numpy()
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"{table.label}: column {table.names[column]!r} is not a number in data row "
                f"{row + 1}: {table.text([column]).iat[row, 0]!r}. Correct the value."
            )
    return numbers


def _decimal_mark(table: Table, columns: Sequence[int], given: str | None) -> str:
    """Point or comma, from values that only one of the two conventions can explain.

    A run reads several files, so the mark that was ``given`` is for those that leave it open.
    """
    found = _evidence(table, columns, f"(SELECT * FROM source LIMIT {_SAMPLE_ROWS}) AS head")
    if not found.keys() & _MARKS:
        found = _evidence(table, columns, "source")
    shown = [mark for mark in _MARKS if mark in found]
    if given and shown and shown != [given]:
        return given if given in shown else _overruled(table, found, shown[0], given)
    if len(shown) > 1:
        raise InputError(
            f"{table.label} mixes decimal points ({found['point'].example}) and decimal commas "
            f"({found['comma'].example}). Write all numbers one way."
        )
    if shown:
        table.shown_decimal = table.shown_decimal or shown[0]
        return shown[0]
    if given:
        return table.shown_decimal or given
    doubt = found.get("open comma") or (None if table.usual_decimal else found.get("open point"))
    if doubt:
        raise InputError(
            f"{table.label}: {doubt.example} could have a decimal mark or a thousands separator, "
            "and no other value settles it. Say which with --decimal point or --decimal comma."
        )
    return "point"


def _overruled(table: Table, found: dict[str, _Evidence], shown: str, given: str) -> str:
    """The mark for a table whose values contradict ``--decimal``."""
    share = found[shown].values / sum(kind.values for kind in found.values())
    if share < _ENOUGH_TO_OVERRULE:
        return given  # by which the few are not numbers, and are refused
    if share <= 0.5:
        warn(
            f"{table.label} was read with a decimal {shown} in spite of --decimal {given}, "
            f"because of values such as {found[shown].example}. If those are slips, correct them."
        )
    table.shown_decimal = table.shown_decimal or shown
    return shown


def _evidence(table: Table, columns: Sequence[int], rows: str) -> dict[str, _Evidence]:
    """An example and the count of each kind of value that bears on the decimal mark."""
    point, comma = (f"regexp_full_match(bare, '{_pattern(mark)}')" for mark in _MARKS)
    kind = (
        f"CASE WHEN {point} AND {comma} THEN "
        "CASE WHEN contains(value, ',') THEN 'open comma' ELSE 'open point' END "
        f"WHEN {point} THEN 'point' WHEN {comma} THEN 'comma' END"
    )
    texts = ", ".join(f"CAST(c{i} AS STRING)" for i in columns)
    cells = f"SELECT unnest({list(columns)}) AS col, unnest([{texts}]) AS value FROM {rows}"
    marked = (
        f"SELECT *, {_bare('value')} AS bare FROM ({cells}) AS cells "
        "WHERE (contains(value, '.') OR contains(value, ',')) AND value NOT LIKE '%e0'"
    )
    examples = table.query(
        columns,
        f"SELECT kind, col, min(value) AS value, sum(count(*)) OVER (PARTITION BY kind) AS n "
        f"FROM (SELECT *, {kind} AS kind FROM ({marked}) AS marked) AS kinds "
        "WHERE kind IS NOT NULL GROUP BY kind, col ORDER BY col DESC",
    )
    return {
        kind: _Evidence(f"{value!r} in column {table.names[column]!r}", int(count))
        for kind, column, value, count in examples.itertuples(index=False)
    }
