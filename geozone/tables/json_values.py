"""Tables and arrays in JSON's types."""

from typing import Any

import numpy as np
import pandas as pd


def plain(value: object) -> Any:
    """``value`` in JSON's types. NaN and infinity become null."""
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column.to_numpy()) for name, column in value.items()}
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value.astype(object), None).tolist()  # type: ignore[call-overload]
        return plain(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
