"""The zone table as SQL that databases of all kinds accept.

That rules out floating-point types, for which no name means eight bytes everywhere; a primary key,
which Spark refuses; and several rows in one ``VALUES``, which Oracle refused before 23ai.
"""

import numpy as np
import pandas as pd

from geozone.messages import InputError

_MOST_DECIMALS = 24


def _text(value: str) -> str:
    # MySQL reads a backslash as an escape, and others do not: no spelling is safe for both.
    if "\\" in value or not value.isprintable():
        raise InputError(
            f"The code {value!r} has a backslash or a control character, which databases read "
            "differently. Change it in the shapes, or leave sql out of --formats."
        )
    return "'" + value.replace("'", "''") + "'"


def _column(values: pd.Series) -> tuple[str, list[str]]:
    """A type that holds the column exactly, and the literal of each value."""
    if values.name == "district":
        return f"VARCHAR({max(len(code.encode()) for code in values)})", list(map(_text, values))
    if values.name == "zone":
        return "INTEGER", list(map(str, values))
    # The shortest decimal that reads back as the same number, so a price of 1.15 is just that.
    spelled = {x: np.format_float_positional(x, _MOST_DECIMALS, trim="0") for x in values.unique()}
    whole, decimals = np.max([list(map(len, text.split("."))) for text in spelled.values()], axis=0)
    return f"DECIMAL({max(whole, 3) + decimals}, {decimals})", [spelled[x] for x in values]


def _identifier(name: str) -> str:
    return name if name.isidentifier() and name.isascii() else f'"{name}"'


def sql_script(table: pd.DataFrame) -> str:
    """Statements that create and fill a lookup table."""
    columns = {_identifier(str(name)): _column(values) for name, values in table.items()}
    declared = ",\n".join(f"  {name} {kind} NOT NULL" for name, (kind, _) in columns.items())
    rows = zip(*(literals for _, literals in columns.values()), strict=True)
    inserts = "".join(f"INSERT INTO zone_table VALUES ({', '.join(row)});\n" for row in rows)
    return f"CREATE TABLE zone_table (\n{declared}\n);\n{inserts}"
