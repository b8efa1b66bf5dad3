"""Columns as Arrow arrays: as they were given, and in types that SQL reads without surprise."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = pa.Array | pa.ChunkedArray


def as_given(column: pd.Series) -> Column:
    """A pandas column in the Arrow type that keeps its values; text if they are of mixed kinds."""
    converted = _of_one_type(column)
    if converted is None:
        return pa.array([None if _is_empty(cell) else str(cell) for cell in column], pa.string())
    return converted


def frame_column_for_sql(column: pd.Series) -> Column:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = frame_column_for_sql(pd.Series(column.cat.categories))
        codes = column.cat.codes.to_numpy()
        return levels.take(pa.array(codes, mask=codes < 0))
    converted = _of_one_type(column)
    if converted is None:
        return pa.array([_cell_text(cell) for cell in column], pa.string())
    converted = for_sql(converted)
    if isinstance(converted, pa.ChunkedArray):
        return converted
    # A copy in Arrow's own memory. Freeing NumPy's from one of the engine's threads needs the
    # interpreter, and aborts the process if that is already shutting down. The system's pool
    # hands freed memory on to NumPy, where Arrow's default one would keep it.
    return pa.concat_arrays([converted], memory_pool=pa.system_memory_pool())


def for_sql(column: Column) -> Column:
    """A zoned time becomes the clock time of its own zone, and what is no number becomes text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return for_sql(column.cast(kind.value_type))
    if pa.types.is_timestamp(kind) and kind.tz:
        minutes = fixed_offset(kind.tz)
        if minutes is None:
            return pc.local_timestamp(column)
        shift = pa.scalar(60 * minutes, pa.duration("s"))
        return pc.add(column.cast(pa.timestamp(kind.unit)), shift)
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).cast(pa.string())
        return pc.binary_join_element_wise(ticks, kind.unit, " ")
    if pa.types.is_float16(kind):
        return column.cast(pa.float32())
    if pa.types.is_decimal256(kind):
        return column.cast(pa.float64())
    if pa.types.is_null(kind) or isinstance(kind, pa.BaseExtensionType):
        return as_text(column)
    return column


def fixed_offset(zone: str) -> int | None:
    """The minutes by which a zone such as +05:30 is ahead of UTC. None for a zone with a name."""
    if zone == "UTC":
        return 0
    found = re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone)
    return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3])) if found else None


def as_text(column: Column) -> pa.Array:
    """Values of any type, written as Python or pandas shows them."""
    if is_pandas_type(column.type):
        values = pa.table({"values": column}).to_pandas()["values"].tolist()
    else:
        values = column.to_pylist()
    return pa.array(
        [None if _is_empty(v) else v.hex() if isinstance(v, bytes) else str(v) for v in values],
        pa.string(),
    )


def as_frame(rows: pa.Table) -> pd.DataFrame:
    """A pandas frame, in which whole numbers stay whole beside empty cells."""
    frame = rows.to_pandas()
    for i, column in enumerate(rows.columns):
        if pa.types.is_integer(column.type) and column.null_count:
            whole = pd.api.types.pandas_dtype(str(column.type).title().replace("Ui", "UI"))
            frame.isetitem(i, column.to_pandas(types_mapper={column.type: whole}.get))
    return frame


def is_pandas_type(kind: pa.DataType) -> bool:
    """Whether the type is a pandas Period or Interval, which Arrow stores as bare numbers."""
    return getattr(kind, "extension_name", "").startswith("pandas.")


def register_pandas_types() -> None:
    """Let Arrow recognise Period and Interval in a file. pandas tells it of them on first use."""
    pa.array(pd.PeriodIndex([], freq="D").array)


def _of_one_type(column: pd.Series) -> Column | None:
    if column.dtype == object:
        # Arrow would read a number among dates as days since 1970, and drop a time among dates.
        kinds = {type(cell) for cell in column.dropna().to_numpy()}
        if len(kinds) > 1 and not all(map(_is_number_type, kinds)):
            return None
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return None


def _is_number_type(kind: type) -> bool:
    return issubclass(kind, int | float | np.integer | np.floating) and kind is not bool


def _is_empty(cell: object) -> bool:
    return pd.api.types.is_scalar(cell) and pd.isna(cell)


def _cell_text(cell: object) -> str | None:
    if _is_empty(cell):
        return None
    if isinstance(cell, float):
        # The exponent marks a true number, so that 1.234 beside decimal commas is not 1234.
        text = str(cell)
        return str(int(cell)) if cell.is_integer() else text if "e" in text else f"{text}e0"
    return str(cell)
