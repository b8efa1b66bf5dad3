"""CSV that a spreadsheet cannot mistake for formulas."""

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


def csv_bytes(table: pd.DataFrame) -> bytes:
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = guarded_list(table[name].astype("string"))
    header = guarded_list([str(name) for name in table.columns])
    return table.to_csv(
        index=False, header=header, float_format="%.12g", lineterminator="\n"
    ).encode()
