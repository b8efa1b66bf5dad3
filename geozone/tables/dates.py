"""Columns of dates, read in SQL as numbers of days from 1 January 1970."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.tables.derived import SideTables
from geozone.tables.periods import CLOCK, read_days
from geozone.tables.table import SparkTable, Table

_EPOCH = datetime.date(1970, 1, 1)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", ".", "-", "\\n"}


def day_of(date: datetime.date) -> int:
    return (date - _EPOCH).days


def date_of(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(int(day))


def date_sql(day: str) -> str:
    """The date of a day number."""
    return f"(DATE '1970-01-01' + CAST({day} AS INT))"


def label_sql(column: int) -> str:
    """A date as text, without what would make every row differ: the time of day."""
    text = f"CAST(c{column} AS STRING)"
    date = f"regexp_replace({text}, '{CLOCK}', '')"
    return f"CASE WHEN contains({text}, ':') THEN {date} ELSE {text} END"


def days_of_labels(labels: Sequence[object], order: str | None, where: str) -> np.ndarray:
    """Each label's day, or NaN if it is empty."""
    given = np.array([not pd.isna(x) and str(x).strip().lower() not in _MISSING for x in labels])
    days = np.full(len(labels), np.nan)
    if given.any():
        days[given] = read_days(np.array(labels, object)[given].tolist(), order, where)
    return days


def days_sql(side: SideTables, columns: Sequence[int], order: str | None) -> tuple[list[str], str]:
    """SQL for each column's day, and the joins that must follow ``FROM source`` for it.

    Text is read by looking up its few distinct values. The columns settle their order together.
    """
    table = side.table
    sql = {i: _stored_day_sql(table, i) for i in columns if _is_date(table, i)}
    written, joins = [i for i in dict.fromkeys(columns) if i not in sql], ""
    if written:
        labels = _distinct_labels(table, written)
        named = " or ".join(repr(table.names[i]) for i in written)
        days = days_of_labels(labels, order, f"{table.label}: column {named}")
        known = np.isfinite(days)
        lookup = side.add(
            label=pa.array(np.array(labels, object)[known], pa.string()),
            number=days[known].astype(np.int32),
        )
        for i in written:
            joins += f" LEFT JOIN {lookup} AS dates{i} ON {label_sql(i)} = dates{i}.label"
            sql[i] = f"dates{i}.number"
    return [sql[i] for i in columns], joins


def _distinct_labels(table: Table, columns: Sequence[int]) -> list[str]:
    labels = ", ".join(f"{label_sql(i)} AS t{i}" for i in columns)
    names = [f"t{i}" for i in columns]
    found = table.query(
        columns,
        f"SELECT {', '.join(names)} FROM (SELECT {labels} FROM source) AS labels "
        f"GROUP BY GROUPING SETS ({', '.join(f'({name})' for name in names)})",
    )
    return sorted({label for name in names for label in found[name].dropna()})


def _is_date(table: Table, column: int) -> bool:
    if isinstance(table, SparkTable):
        kind = table.frame.dtypes[column][1]
    else:
        kind = str(table.relation([column]).types[0])
    return kind.upper().startswith(("DATE", "TIMESTAMP"))


def _stored_day_sql(table: Table, column: int) -> str:
    date = f"CAST(c{column} AS DATE)"
    if table.on_cluster:
        return f"unix_date({date})"
    # PostgreSQL writes 'infinity' for no end.
    return f"CASE WHEN isfinite({date}) THEN CAST({date} - DATE '1970-01-01' AS INT) END"
