"""District covariates, from the shapes or from a table of their own."""

from pathlib import Path

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.geography.districts import Geography
from geozone.geography.options import MapOptions
from geozone.messages import InputError, counted, listing, warn
from geozone.tables.columns import read_factor, refuse_rows
from geozone.tables.sources import open_table
from geozone.tables.table import Table

_MOST_LEVELS = 50


def read_covariates(
    geography: Geography, shapes: Table | None, district: np.ndarray, options: MapOptions
) -> tuple[pd.DataFrame, tuple[Path, ...]]:
    """Numeric columns by district, and the files read. ``district`` places the shapes' rows."""
    sources = [] if shapes is None else [(shapes, district)]
    files: tuple[Path, ...] = ()
    if options.district_table:
        keys = [key for key in (options.shape_id, options.district, "district") if key]
        table = open_table(options.district_table, key_column=keys[0], encoding=options.encoding)
        column = table.require(next((k for k in keys if table.find(k) is not None), keys[0]))
        rows = read_districts(table, column, CodeMatcher(geography.codes, {}, None))
        sources, files = [(table, rows), *sources], table.files
    if not sources:
        raise InputError("--covariates are columns of --shapes or --district-table. Pass one.")
    columns = []
    for name in options.covariates:
        table, rows = next((s for s in sources if s[0].find(name) is not None), sources[0])
        column = table.require(name, "covariates")
        values = read_factor(table, column, options.decimal, infer=True)
        if values.dtype == float:
            bad = np.isinf(values.to_numpy())
            refuse_rows(table, column, bad, "is not a number", "Correct the value.")
        grouped = values[rows >= 0].groupby(rows[rows >= 0])
        if table is not shapes and grouped.nunique().max() > 1:
            code = geography.codes[grouped.nunique().idxmax()]
            raise InputError(
                f"{table.label} gives district {code!r} several values of {name!r}. Keep one row."
            )
        values = grouped.mean() if values.dtype == float else grouped.first()
        columns.append(_complete(values.reindex(range(len(geography))), name, table, geography))
    return pd.concat(columns, axis=1), files


def _complete(values: pd.Series, name: str, table: Table, geography: Geography) -> pd.DataFrame:
    levels = values.nunique()
    if levels < 2 or (values.dtype != float and levels > _MOST_LEVELS):
        raise InputError(
            f"{table.label}: the covariate {name!r} has {counted(levels, 'distinct value')} among "
            f"the districts. Use numbers that vary, or 2 to {_MOST_LEVELS} categories."
        )
    gaps = values.isna().to_numpy()
    frame = values.to_frame(name)
    if values.dtype != float:
        frame = pd.get_dummies(values, prefix=name, prefix_sep=": ", dtype=float)
    if gaps.any():
        warn(
            f"{table.label}: {name!r} is missing for {counted(gaps.sum(), 'district')} "
            f"({listing(np.array(geography.codes)[gaps])}), which take its mean."
        )
        frame.loc[gaps] = frame[~gaps].mean().to_numpy()
    return frame
