"""Districts and their places from the policies' own coordinates, summed where the rows live."""

import numpy as np
import pandas as pd

from geozone.geography.centres import Places
from geozone.geography.codes import district_column
from geozone.geography.options import MapOptions
from geozone.geography.postcodes import zip_sql
from geozone.geography.prefixes import cut_codes
from geozone.geography.sources import coordinate_columns
from geozone.geography.spelling import code_text, folded, unpadded
from geozone.messages import InputError
from geozone.tables.numbers import number_sql, read_finite
from geozone.tables.table import Table


def places_of_policies(table: Table | None, options: MapOptions) -> tuple[list[str], Places]:
    """The codes in order, and the mean place of their rows in each square of about 10 km."""
    named = options.lat or options.lon
    if table is None or not (columns := coordinate_columns(table, options, required=bool(named))):
        raise InputError(
            "There is no geography. Pass polygons or a table of centres with --shapes, or name "
            "the policies' coordinates with --lat and --lon."
        )
    column = district_column(table, options.district)
    x, y = (number_sql(table, columns, options.decimal)[i] for i in columns)
    code = table.to_group_by(zip_sql(column) if options.prefix == 5 else f"c{column}")
    side = "CASE WHEN abs(x) <= 360 AND abs(y) <= 360 THEN 1e-1 ELSE 1e4 END"
    squares = (f"CASE WHEN abs(x) + abs(y) < 1e12 THEN floor({a} / {side}) END" for a in "xy")
    # Whole numbers keep the means independent of row order.
    sums = table.query(
        [column, *columns],
        "SELECT CAST(code AS STRING) AS text, count(*) AS n, sum(round(x * 1e7)) AS x, "
        f"sum(round(y * 1e7)) AS y FROM (SELECT {code} AS code, {x} AS x, {y} AS y FROM source) "
        f"AS places GROUP BY code, {', '.join(squares)}, x = 0 AND y = 0, x IS NULL, y IS NULL",
    )
    numeric = table.is_numeric(column)
    texts = sums["text"].astype(object).where(sums["text"].notna(), None).tolist()
    sums["text"] = [code_text(text, numeric=numeric) for text in texts]
    if options.prefix:
        where = f"{table.label}: column {table.names[column]!r}"
        sums["text"] = cut_codes(sums["text"].tolist(), options.prefix, where)
    sums = sums[sums["text"] != ""].sort_values(["text", "x", "y"])
    rows = sums["n"].to_numpy(float)
    xy = sums[["x", "y"]].to_numpy(float) / rows[:, None] / 1e7
    if rows[np.isinf(xy).any(axis=1)].sum() > rows.sum() / 2:
        read_finite(table, columns, options.decimal)
    spelling = _spellings(sums["text"].tolist(), xy)
    codes = sorted(set(spelling))
    return codes, Places(xy, pd.Index(codes, dtype=object).get_indexer(spelling), rows, table.label)


def _spellings(codes: list[str], xy: np.ndarray) -> list[str]:
    """One spelling for each district. 01001 and 1001 are one only if they share a place."""
    chosen: dict[object, str] = {}
    rounded = np.where(xy.any(axis=1, keepdims=True), xy, np.nan).round(5).tolist()
    for i in sorted(range(len(codes)), key=lambda i: (not codes[i].isalnum(), -len(codes[i]))):
        keys = folded(codes[i]), (unpadded(codes[i]), *rounded[i])
        spelling = next((chosen[key] for key in keys if key in chosen), codes[i])
        chosen.update(dict.fromkeys(keys, spelling))
    return [chosen[folded(code)] for code in codes]
