"""Which rows are held out together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.districts import Geography
from geozone.geography.sphere import to_plane
from geozone.messages import InputError
from geozone.portfolio.rows import Rows, label_key
from geozone.settings.options import Settings
from geozone.tables.periods import read_periods

_BLOCKS_PER_FOLD = 8


@dataclass(frozen=True, eq=False)
class Split:
    """``fold`` is the fold that tests each row, or -1; rows of one ``unit`` are not independent."""

    fold: np.ndarray
    unit: np.ndarray
    description: str
    period: np.ndarray | None = None
    period_names: tuple[str, ...] = ()


def units_of(rows: Rows, group: str | None, label: str) -> np.ndarray:
    if group is None:
        return np.arange(len(rows))
    labels = rows.factors[label_key(group)]
    if labels.isna().any():
        raise InputError(f"{label}: the --group column {group!r} has empty cells. Fill them in.")
    return pd.factorize(labels, sort=True)[0]


def periods_of(rows: Rows, settings: Settings, label: str) -> tuple[np.ndarray, list[str]]:
    labels = rows.factors[label_key(str(settings.period))]
    where = f"{label}: column {settings.period!r}"
    return read_periods(labels, settings.period_unit, settings.date_order, where)


def split_rows(
    rows: Rows, geography: Geography, settings: Settings, label: str, random: np.random.Generator
) -> Split:
    unit = units_of(rows, settings.group, label)
    if settings.blocks and (settings.period or settings.group):
        raise InputError("--blocks holds out whole districts, so it takes no --period or --group.")
    if settings.period:
        period, names = periods_of(rows, settings, label)
        if len(names) < 2:
            raise InputError(
                f"{label} has only the period {names[0]}. Use --folds, or a shorter --period-unit."
            )
        fold = np.where(period == len(names) - 1, 0, -1)
        return Split(fold, unit, f"the latest period, {names[-1]}", period, tuple(names))
    count, dealt, what = settings.folds or 5, unit, "rows"
    if settings.blocks:
        exposure = np.bincount(rows["district"], rows["exposure"], len(geography))
        dealt = _blocks(geography, exposure, count * _BLOCKS_PER_FOLD)[rows["district"]]
        unit, what = rows["district"], "blocks of districts"
    elif len(rows) < 1.5 * len(np.unique(rows["district"])) and rows["claims"].mean() > 0.5:
        raise InputError(
            f"{label} holds about one row per district, so holding out a row would hold out its "
            "district. Pass policy rows; or totals by district and year with --period; or use "
            "--blocks to test on new ground."
        )
    elif settings.group:
        what = f"rows grouped by {settings.group}"
    dealt = np.unique(dealt, return_inverse=True)[1]
    size = int(dealt.max()) + 1
    if size < (2 if settings.holdout else count):
        raise InputError(f"{label} has only {size} {what} to deal out. Use fewer --folds.")
    place = random.permutation(size)[dealt]
    if settings.holdout:
        held = int(np.clip(round(settings.holdout * size), 1, size - 1))
        return Split(
            np.where(place < held, 0, -1), unit, f"a random {settings.holdout:.0%} of {what}"
        )
    return Split(place % count, unit, f"{count} folds of {what}")


def _blocks(geography: Geography, exposure: np.ndarray, count: int) -> np.ndarray:
    """Compact blocks of similar exposure: the heaviest is halved across its length, repeatedly."""
    filled = np.flatnonzero(geography.located & (exposure > 0))
    plane, block = to_plane(geography.points[filled]), np.zeros(len(filled), int)
    for new in range(1, min(count, len(filled))):
        mass = np.bincount(block, exposure[filled]) * (np.bincount(block) > 1)
        inside = np.flatnonzero(block == mass.argmax())
        inside = inside[
            np.argsort(plane[inside, np.ptp(plane[inside], axis=0).argmax()], kind="stable")
        ]
        half = exposure[filled][inside].cumsum().searchsorted(mass.max() / 2)
        block[inside[np.clip(half, 1, len(inside) - 1) :]] = new
    result = np.zeros(len(geography), int)
    result[filled] = block
    return result
