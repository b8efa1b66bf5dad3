"""The parts of ``model.json``, to and from plain values."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

#: An object of the file, as parsed and before it is checked.
Stored = dict[str, Any]


def fields_of(value: Any, *without: str) -> dict[str, object]:
    return {f.name: getattr(value, f.name) for f in fields(value) if f.name not in without}


def frame_of(columns: dict[str, list[object]]) -> pd.DataFrame:
    empty = [name for name, values in columns.items() if values and all(v is None for v in values)]
    return pd.DataFrame(columns).astype(dict.fromkeys(empty, float))


def floats_of(values: list[float | None]) -> np.ndarray:
    return np.array(values, dtype=float)


def json_bytes(document: Stored) -> bytes:
    """Every number to its last digit, with null for NaN and infinity."""
    return to_json(document, inf_nan_mode="null", fallback=_plain)


def _plain(value: pd.DataFrame | np.ndarray | np.generic) -> object:
    if isinstance(value, pd.DataFrame):
        return {str(name): column.to_numpy() for name, column in value.items()}
    return value.tolist()
