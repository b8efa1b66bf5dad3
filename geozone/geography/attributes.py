"""Attributes of districts, such as income, by which results are split."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.messages import InputError, listing
from geozone.tables.columns import read_factor, refuse_rows
from geozone.tables.table import Table


def read_attributes(
    table: Table, key: int, names: Sequence[str], codes: Sequence[str], decimal: str | None
) -> dict[str, pd.Series]:
    """Numbers or categories by district, missing where ``table`` has none. ``key`` is its code."""
    district = read_districts(table, key, CodeMatcher(tuple(codes), {}, None))
    known = district >= 0
    if not known.any():
        raise InputError(
            f"{table.label}: column {table.names[key]!r} has none of the model's districts, such "
            f"as {listing(codes, 3)}. Name the column of codes with --shape-id."
        )
    attributes = {}
    for name in names:
        column = table.require(name, "by")
        values = read_factor(table, column, decimal, infer=True)
        if values.dtype == float:
            bad = np.isinf(values.to_numpy()) & known
            refuse_rows(table, column, bad, "is not a number", "Correct the value.")
        grouped = values[known].groupby(district[known])
        if (distinct := grouped.nunique()).max() > 1:
            raise InputError(
                f"{table.label} gives district {codes[int(distinct.idxmax())]!r} several values "
                f"of {name!r}. Keep one row."
            )
        attributes[name] = grouped.first().reindex(range(len(codes)))
    return attributes
