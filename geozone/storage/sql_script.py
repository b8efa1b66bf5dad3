"""The zone table as SQL."""

import pandas as pd

from geozone.messages import InputError


def _sql_value(value: object) -> str:
    if not isinstance(value, str):
        return repr(value)
    # MySQL reads a backslash as an escape, and others do not: no spelling is safe for both.
    if "\\" in value or not value.isprintable():
        raise InputError(
            f"The code {value!r} has a backslash or a control character, which databases read "
            "differently. Change it in the shapes, or leave sql out of --formats."
        )
    return "'" + value.replace("'", "''") + "'"


def sql_script(table: pd.DataFrame) -> str:
    """Standard SQL that creates and fills a lookup table."""
    width = max(len(code.encode()) for code in table["district"])
    kinds = {"district": f"VARCHAR({width}) NOT NULL PRIMARY KEY", "zone": "INTEGER NOT NULL"}
    names = {
        name: name if name.isidentifier() and name.isascii() else f'"{name}"'
        for name in table.columns
    }
    columns = ",\n".join(
        f"  {sql} {kinds.get(name, 'DOUBLE PRECISION NOT NULL')}" for name, sql in names.items()
    )
    rows = [f"({', '.join(map(_sql_value, row))})" for row in table.itertuples(index=False)]
    inserts = [
        f"INSERT INTO zone_table ({', '.join(names.values())}) VALUES\n"
        + ",\n".join(rows[start : start + 500])
        + ";\n"
        for start in range(0, len(rows), 500)
    ]
    return f"CREATE TABLE zone_table (\n{columns}\n);\n" + "".join(inserts)
