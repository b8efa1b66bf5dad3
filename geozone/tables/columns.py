"""Whole columns in memory, as labels or as factors."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.messages import InputError, counted
from geozone.tables.numbers import read_numbers
from geozone.tables.table import FrameTable, Table


def refuse_rows(table: Table, column: int, bad: np.ndarray, problem: str, remedy: str) -> None:
    """Stop if any row is ``bad``. The rows are in the table's own order."""
    if bad.any():
        row = int(bad.argmax())
        shown = table.query(
            [column],
            f"SELECT coalesce(CAST(c{column} AS STRING), '') FROM source LIMIT 1 OFFSET {row}",
        ).iat[0, 0]
        if table.row_column is not None:
            sql = f"SELECT c{table.row_column} - 1 FROM source LIMIT 1 OFFSET {row}"
            row = table.query([table.row_column], sql).iat[0, 0]
        raise InputError(
            f"{table.label}: column {table.names[column]!r} {problem} in "
            f"{counted(bad.sum(), 'row')}, such as data row {row + 1}: {shown!r}. {remedy}"
        )


def read_labels(table: Table, column: int, sql: str | None = None) -> pd.Categorical:
    """A column, or ``sql`` on it, as trimmed text in sorted categories. Empty is missing."""
    text = f"nullif(trim(CAST({sql or f'c{column}'} AS STRING), ' \t\xa0'), '')"
    if table.is_numeric(column):
        text = rf"regexp_replace({text}, '\.0+$', '')"
    chunks = [batch[0] for batch in table.batches([column], f"SELECT {text} FROM source")]
    labels = pa.chunked_array(chunks or [pa.array([], pa.string())]).dictionary_encode()
    values = labels.to_pandas().array
    return values.reorder_categories(sorted(values.categories))


def read_factor(
    table: Table, column: int, decimal: str | None, *, infer: bool = False
) -> pd.Series:
    """A rating factor: numbers if it holds numbers, and otherwise categories.

    Digits that a typed source stores as text are categories, unless ``infer`` is set.
    """
    if isinstance(table, FrameTable):
        given = table.frame.iloc[:, column].reset_index(drop=True)
        if isinstance(given.dtype, pd.CategoricalDtype):
            return given.cat.remove_unused_categories()
        if pd.api.types.is_bool_dtype(given):
            return given.astype("category")
    if table.is_numeric(column):
        return read_numbers(table, [column], decimal)[column]
    labels = read_labels(table, column)
    padded = any(re.fullmatch(r"0\d+", level) for level in labels.categories)
    if padded or (table.typed and not infer):
        return pd.Series(labels)
    levels = pd.DataFrame({table.names[column]: np.asarray(labels.categories, dtype=object)})
    # Most categories must look like numbers before the decimal mark is worth a question.
    looks_numeric = levels.iloc[:, 0].astype(str).str.fullmatch(r"[^\w]*[\d\s.,'’eE+-]+[^\w+]*")
    if not len(levels) or looks_numeric.mean() < 0.5:
        return pd.Series(labels)
    small = FrameTable(levels, table.label)
    small.usual_decimal, small.shown_decimal = table.usual_decimal, table.shown_decimal
    numbers = read_numbers(small, [0], decimal)[0].to_numpy()
    # A few stray words among many numbers are mistakes; among few, they are levels like "5+".
    if np.isinf(numbers).any() and (len(levels) < 20 or np.isinf(numbers).mean() > 0.2):
        return pd.Series(labels)
    return pd.Series(np.append(numbers, np.nan)[labels.codes])
