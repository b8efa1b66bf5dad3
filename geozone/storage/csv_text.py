"""CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^'*\s*[=+\-@]"
_NUMBER = r"^\s*[+\-][\d\s.,]*([eE][+\-]?\d+)?$"


def guarded(text: pa.Array) -> pa.Array:
    """Text with an apostrophe before whatever would start a formula. Signed numbers are spared."""
    text = text.cast(pa.string())
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)


def guarded_list(values: object) -> list[str | None]:
    return guarded(pa.array(values, pa.string(), from_pandas=True)).to_pylist()


def _cells(column: pd.Series) -> Sequence[object]:
    if pd.api.types.is_float_dtype(column):
        return ["" if value != value else f"{value:.12g}" for value in column.tolist()]
    if pd.api.types.is_numeric_dtype(column):
        return column.tolist()
    return guarded_list(column.astype("string"))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8, with twelve significant digits, and an empty cell for what is undefined."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(guarded_list([str(name) for name in table.columns]))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return stream.getvalue().encode()
