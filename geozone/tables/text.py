"""Tables as plain text."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def shown(value: object, style: str) -> str:
    """A cell as text. An undefined number is a dash."""
    if value is None or (isinstance(value, float) and not np.isfinite(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    text = format(value, style)
    return format(0.0, style) if text.startswith("-") and not text.strip("-0.%") else text


def text_table(table: pd.DataFrame, styles: Mapping[str, str]) -> str:
    """The columns named in ``styles`` that the table has and that are not wholly undefined."""
    kept = [name for name in styles if name in table and table[name].notna().any()]
    cells = {name: [shown(value, styles[name]) for value in table[name]] for name in kept}
    return pd.DataFrame(cells).to_string(index=False)
