"""Bands of a numeric factor, as ``cut(age, [25, 40, 65])`` makes them in a formula."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Bands:
    """The first and last bands are open. With ``right``, a break belongs to the band below it."""

    breaks: tuple[float, ...]
    right: bool = True

    @classmethod
    def named(cls, labels: Iterable[str]) -> "Bands":
        """The bands that have these labels."""
        labels = list(labels)
        ends = {float(end) for label in labels for end in label[1:-1].split(", ")}
        breaks = sorted(end for end in ends if np.isfinite(end))
        return cls(tuple(breaks), not any(label.startswith("[") for label in labels))

    @classmethod
    def common(cls, several: "Iterable[Bands]") -> "Bands | None":
        """The bands within which none of these changes, unless they close at different ends."""
        several = list(several)
        if len({bands.right for bands in several}) != 1:
            return None
        return cls(tuple(sorted({x for bands in several for x in bands.breaks})), several[0].right)

    @property
    def edges(self) -> np.ndarray:
        return np.array([-np.inf, *self.breaks, np.inf])

    @property
    def labels(self) -> list[str]:
        """Such as ``(25, 40]``, where the square bracket marks the end that is included."""
        labels = []
        for lower, upper in pairwise(self.edges):
            opening = "[" if not self.right and np.isfinite(lower) else "("
            closing = "]" if self.right and np.isfinite(upper) else ")"
            labels.append(f"{opening}{lower:.15g}, {upper:.15g}{closing}")
        return labels

    @property
    def examples(self) -> np.ndarray:
        """A value in each band."""
        if not self.breaks:
            return np.zeros(1)
        if self.right:
            return np.array([*self.breaks, np.nextafter(self.breaks[-1], np.inf)])
        return np.array([np.nextafter(self.breaks[0], -np.inf), *self.breaks])

    def position(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.breaks, values, side="left" if self.right else "right")

    def of(self, values: np.ndarray) -> pd.Categorical:
        codes = np.where(np.isnan(values), -1, self.position(values))
        return pd.Categorical.from_codes(codes, pd.Index(self.labels))

    def occupied(self, values: np.ndarray) -> "Bands":
        """Each band without a value joins the one below it, or at the start the one above."""
        held = np.unique(self.position(values))
        return replace(self, breaks=tuple(self.breaks[band - 1] for band in held[1:]))
