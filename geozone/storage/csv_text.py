"""CSV that a spreadsheet cannot mistake for formulas."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^'*\s*[=+\-@]"
#: A signed amount, a percentage or a phone number. Without letters, it can call nothing.
_NUMBER = r"^\s*[+\-][\d\s.,()/%\p{Sc}\-]*([eE][+\-]?\d+)?$"
_ROWS_AT_ONCE = 20_000


def guarded(text: pa.Array) -> pa.Array:
    """Text with an apostrophe before whatever would start a formula. Signed numbers are spared."""
    text = text.cast(pa.string())
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)


def starts_a_formula(text: pa.Array) -> pa.Array:
    """Which cells a spreadsheet would run. One that already has its apostrophe is safe."""
    risky = pc.match_substring_regex(text, r"^\s*[=+\-@]")
    if pc.any(risky).as_py():
        return pc.and_not(risky, pc.match_substring_regex(text, _NUMBER))
    return risky


def guarded_list(values: object) -> list[str | None]:
    return guarded(pa.array(values, pa.string(), from_pandas=True)).to_pylist()


def _twelve_digits(values: np.ndarray) -> pa.Array:
    """What the format ``.12g`` gives. Arrow prints rounded numbers several times as fast."""
    size = np.abs(values)
    ordinary = (size >= 1e-4) & (size < 1e9)
    scale = 10.0 ** (11 - np.floor(np.log10(np.where(ordinary, size, 1))))
    scaled = np.where(ordinary, values, 0) * scale
    text = pa.array(np.copysign(scaled.round() / scale, values), mask=np.isnan(values))
    text = text.cast(pa.string())
    # Arrow has its own rule for exponents, and scaling may tip a near tie the wrong way.
    others = (~ordinary & (size > 0)) | (np.abs(scaled % 1 - 0.5) < 1e-3)
    spelled = pa.array([f"{value:.12g}" for value in values[others].tolist()], pa.string())
    return pc.replace_with_mask(text, others, spelled)


def _quoted(text: pa.Array) -> pa.Array:
    text = guarded(text)
    needed = pc.match_substring_regex(text, '[,"\r\n]')
    if not pc.any(needed).as_py():
        return text
    doubled = pc.replace_substring(text, '"', '""')
    return pc.if_else(needed, pc.binary_join_element_wise('"', doubled, '"', ""), text)


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(column):
        return _twelve_digits(column.to_numpy(float, na_value=np.nan))
    if pd.api.types.is_integer_dtype(column):
        return pa.array(column).cast(pa.string())
    return _quoted(pa.array(column.astype("string"), pa.string(), from_pandas=True))


def _lines(columns: Sequence[pa.Array]) -> bytes:
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    lines = pc.if_else(pc.equal(lines, ""), '""', lines)  # a blank line would be skipped
    return "\r\n".join([*lines.to_pylist(), ""]).encode()


def csv_pieces(table: pd.DataFrame) -> Iterator[bytes]:
    """UTF-8, with twelve significant digits, and an empty cell for what is undefined."""
    if table.columns.empty:
        yield b"\r\n"
        return
    yield _lines([_quoted(pa.array([str(name)])) for name in table.columns])
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        yield _lines([_cells(column) for _, column in rows.items()])


def csv_bytes(table: pd.DataFrame) -> bytes:
    return b"".join(csv_pieces(table))
