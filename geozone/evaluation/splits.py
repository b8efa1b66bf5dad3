"""Which rows are held out together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import deal
from geozone.evaluation.resampling import blocks_of
from geozone.geography.districts import Geography
from geozone.messages import InputError, counted, warn
from geozone.portfolio.rows import Rows
from geozone.settings.options import Settings

_FOLDS = 5
_BLOCKS_PER_FOLD = 8
#: More periods than this are left out in half as many runs.
_MOST_SINGLE_PERIODS = 24
#: An account can move a district's price if it has this many expected claims there, and this share.
_LARGE_CLAIMS, _LARGE_SHARE = 2, 0.05


@dataclass(frozen=True, eq=False)
class Split:
    """``fold`` is the fold that tests each row, or -1; rows of one ``unit`` are not independent."""

    fold: np.ndarray
    unit: np.ndarray
    description: str
    #: Each names, by row, a further fold that may not learn from it.
    barred: tuple[np.ndarray, ...] = ()

    @property
    def folds(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.fold + 1)[1:]).tolist()

    def training(self, fold: int) -> np.ndarray:
        return np.all([own != fold for own in (self.fold, *self.barred)], axis=0)


def units_of(rows: Rows) -> np.ndarray:
    """Each row's account, where accounts are known; otherwise every row stands alone."""
    return rows["account"] if "account" in rows.frame else np.arange(len(rows), dtype=np.int32)


def split_rows(
    rows: Rows, geography: Geography, settings: Settings, label: str, random: np.random.Generator
) -> Split:
    if settings.blocks:
        if settings.group:
            raise InputError("--blocks holds out whole districts, so it takes no --group.")
        exposure = np.bincount(rows["district"], rows["exposure"], len(geography))
        blocks = blocks_of(geography, exposure, (settings.folds or _FOLDS) * _BLOCKS_PER_FOLD)
        split = _at_random(blocks[rows["district"]], "blocks of districts", settings, label, random)
        return replace(split, unit=rows["district"])
    if len(rows.periods) > 1:
        split = _by_period(rows, settings, label)
        return _with_whole_accounts(split, rows, random) if settings.group else split
    if rows.periods and not (settings.folds or settings.holdout):
        raise InputError(
            f"{label} has only the period {rows.periods[0]}. Use --folds, or a shorter "
            "--period-unit."
        )
    districts = np.count_nonzero(np.bincount(rows["district"]))
    if len(rows) < 1.5 * districts and rows["claims"].mean() > 0.5:
        raise InputError(
            f"{label} holds about one row per district, so holding out a row would hold out its "
            "district. Pass policy rows; or totals by district and year with --period; or use "
            "--blocks to test on new ground."
        )
    what = f"rows grouped by {settings.group}" if settings.group else "rows"
    return _at_random(units_of(rows), what, settings, label, random)


def _at_random(
    unit: np.ndarray, what: str, settings: Settings, label: str, random: np.random.Generator
) -> Split:
    count, present = settings.folds or _FOLDS, np.bincount(unit) > 0
    size = int(present.sum())
    if size < (2 if settings.holdout else count):
        raise InputError(f"{label} has only {size} {what} to deal out. Use fewer --folds.")
    if not settings.holdout:
        return Split(deal(unit, count, random), unit, f"{count} folds of {what}")
    held = np.clip(round(settings.holdout * size), 1, size - 1)
    fold = np.where(random.permutation(size) < held, 0, -1).astype(np.int16)
    description = f"a random {settings.holdout:.0%} of {what}"
    return Split(fold[present.cumsum() - 1][unit], unit, description)


def _by_period(rows: Rows, settings: Settings, label: str) -> Split:
    names, periods = rows.periods, len(rows.periods)
    if settings.holdout:
        held = int(np.clip(round(settings.holdout * periods), 1, periods - 1))
        fold = np.where(np.arange(periods) < periods - held, -1, 0)
        description = f"the latest period, {names[-1]}"
        if held > 1:
            description = f"the latest {held} periods, {names[-held]} to {names[-1]}"
    else:
        usual = periods if periods <= _MOST_SINGLE_PERIODS else _MOST_SINGLE_PERIODS // 2
        count = min(settings.folds or usual, periods)
        if count < (settings.folds or 0):
            warn(f"{label} has {periods} periods, so there are {periods} folds and not --folds.")
        fold = np.arange(periods) * count // periods
        what = f"{count} runs of periods" if count < periods else f"{periods} periods"
        description = f"each of {what} in turn, {names[0]} to {names[-1]}"
    return Split(fold.astype(np.int16)[rows["period"]], units_of(rows), description)


def _with_whole_accounts(split: Split, rows: Rows, random: np.random.Generator) -> Split:
    """A fleet that renews would be predicted by its own past, and the map would get the credit.

    So each large account is tested in one fold only, which learns from none of its rows. Doing so
    with every renewing policy would leave little to test.
    """
    expected = rows.pred_claims * rows["claims"].sum() / rows.pred_claims.sum()
    cells = pd.Series(expected).groupby([rows["district"], split.unit]).sum()
    share = cells / cells.groupby(level=0).transform("sum")
    accounts = cells.index[(cells >= _LARGE_CLAIMS) & (share >= _LARGE_SHARE)].unique(level=1)
    if accounts.empty:
        return split
    large = np.isin(split.unit, accounts)
    shuffled = random.permutation(np.flatnonzero(large))
    home = np.full(split.unit.max() + 1, -1, np.int16)
    home[split.unit[shuffled]] = split.fold[shuffled]  # the fold of one of its rows, at random
    home = home[split.unit]
    return Split(
        np.where(large & (home != split.fold), -1, split.fold),
        split.unit,
        f"{split.description}, with {counted(len(accounts), 'large account')} kept whole",
        (split.fold, home),
    )
