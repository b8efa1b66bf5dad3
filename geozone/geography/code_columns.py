"""Finding the column of a map that holds the policies' codes."""

import pandas as pd

from geozone.geography.codes import CodeMatcher
from geozone.geography.spelling import code_text
from geozone.tables.table import Table

_SAMPLED_ROWS = 20_000
_SAMPLED_CODES = 500


def sample_codes(policies: Table, column: int) -> pd.Series:
    """The commonest codes of the first rows, with the number of rows of each."""
    found = policies.query(
        [column],
        f"SELECT CAST(c{column} AS STRING) AS code, count(*) AS n FROM (SELECT * FROM source LIMIT "
        f"{_SAMPLED_ROWS}) AS head WHERE c{column} IS NOT NULL GROUP BY 1 "
        f"ORDER BY n DESC, code LIMIT {_SAMPLED_CODES}",
    )
    numeric = policies.is_numeric(column)
    return pd.Series(found["n"].to_numpy(), [code_text(c, numeric=numeric) for c in found["code"]])


def best_code_column(shapes: Table, codes: pd.Series) -> tuple[int, float] | None:
    """The column in which most of the sampled rows find a district, and that share.

    Among columns that serve alike, the finest is best. A column that only numbers its rows comes
    last, since small codes match it by chance.
    """
    if codes.empty:
        return None
    ranked = []
    for column, values in shapes.text(range(len(shapes.names))).items():
        numeric = shapes.is_numeric(int(column))
        own = sorted({code_text(value, numeric=numeric) for value in values.tolist()} - {""})
        if len(own) < 2 or max(map(len, own)) > 100:
            continue
        found = CodeMatcher(own, {}, None).match(codes.index, numeric=False)
        share = float(codes[found >= 0].sum() / codes.sum())
        counter = set(own) <= set(map(str, range(len(own) + 1)))
        if share > 0.5:
            ranked.append((round(share, 1), not counter, len(set(found)), -int(column), share))
    return (-max(ranked)[3], max(ranked)[4]) if ranked else None
