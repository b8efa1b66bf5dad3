"""What the smoothers know of the map. None of it depends on claims."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geozone.background import in_background

Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class Terrain:
    """The located districts, shared by the frequency and severity fits."""

    points: np.ndarray
    exposure: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: A connected graph of polygon neighbours, or None for the graph of the centres.
    links: np.ndarray | None = None
    urbanity: bool = True
    _built: dict[object, Any] = field(default_factory=dict, repr=False)

    def shared(self, build: Callable[["Terrain"], Built]) -> Built:
        """``build(self)``, computed once."""
        if build not in self._built:
            self._built[build] = build(self)
        built = self._built[build]
        return built.result() if isinstance(built, Future) else built

    def prepare(self, build: Callable[["Terrain"], object]) -> None:
        """Start on what `shared` will be asked for, on another core."""
        if build not in self._built:
            self._built[build] = in_background(lambda: build(self))
