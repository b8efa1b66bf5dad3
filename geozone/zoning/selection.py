"""The prices that the actuary chooses in place of the indicated ones, and their rounding."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geozone.messages import InputError, did_you_mean, listing, warn
from geozone.tables.numbers import read_finite
from geozone.tables.sources import TableSource, open_table
from geozone.zoning.overrides import NOTE_COLUMNS, read_notes, row_name
from geozone.zoning.prices import RELATIVITIES, Prices, peril_shares

#: An empty ``peril`` means all perils together.
SELECTION_COLUMNS = ["zone", "relativity", *NOTE_COLUMNS, "peril"]


def no_selections() -> pd.DataFrame:
    return pd.DataFrame(columns=SELECTION_COLUMNS)


def read_selections(
    source: TableSource,
    zones: Sequence[int],
    perils: Sequence[str],
    encoding: str | None,
    decimal: str | None,
) -> pd.DataFrame:
    """One row for each choice. A row without a relativity withdraws an earlier one."""
    table = open_table(source, key_column="zone", encoding=encoding, label="the selections")
    zone, relativity = table.require("zone"), table.require("relativity")
    numbers = read_finite(table, [zone, relativity], decimal)
    rows = read_notes(table, [*NOTE_COLUMNS, "peril"])
    rows["zone"], rows["relativity"] = numbers[zone].to_numpy(), numbers[relativity].to_numpy()
    first: dict[tuple[float, str], float] = {}
    columns = (rows[name].tolist() for name in ("zone", "peril", "relativity"))
    for row, (number, peril, value) in enumerate(zip(*columns, strict=True)):
        where = row_name(table, row)
        if number not in zones:
            named = "is empty" if np.isnan(number) else f"{number:g} does not exist"
            raise InputError(f"{where}: the zone {named}. The zones are {listing(zones, 50)}.")
        if peril and peril not in perils:
            raise InputError(
                f"{where}: the model has no peril {peril!r}.{did_you_mean(peril, perils)} Leave "
                "the cell empty to select the price of all perils together."
            )
        if value <= 0:
            raise InputError(
                f"{where}: the relativity is {value:g}. Write a factor above 0, such as 0.95."
            )
        if not np.array_equal(first.setdefault((number, peril), value), value, equal_nan=True):
            raise InputError(f"{where}: zone {number:g} already has another price. Keep one row.")
    if len(perils) == 1:
        rows["peril"] = ""
    return rows.astype({"zone": int}).drop_duplicates(["zone", "peril"])[SELECTION_COLUMNS]


def merged(earlier: pd.DataFrame, new: pd.DataFrame, zones: np.ndarray) -> pd.DataFrame:
    """Earlier choices stand, unless a new row replaces or withdraws them, or their zone is gone."""
    standing = set(zip(earlier["zone"], earlier["peril"], strict=True))
    blank = new[new["relativity"].isna()]
    keys = zip(blank["zone"], blank["peril"], strict=True)
    if idle := sorted({zone for zone, peril in keys if (zone, peril) not in standing}):
        warn(
            f"The selected relativity of zone {listing(idle)} is empty, so nothing is chosen there."
        )
    rows = pd.concat([earlier[SELECTION_COLUMNS], new]) if len(earlier) else new
    rows = rows.astype({"zone": int, "relativity": float})
    rows = rows.drop_duplicates(["zone", "peril"], keep="last").dropna(subset="relativity")
    gone = ~rows["zone"].isin(zones)
    if gone.any():
        warn(f"The overrides empty zone {listing(rows['zone'][gone])}, so its selection lapses.")
    rows = rows[~gone].sort_values(["zone", "peril"], ignore_index=True)
    whole = rows["peril"] == ""
    if both := sorted(set(rows["zone"][whole]) & set(rows["zone"][~whole])):
        raise InputError(
            f"Zone {listing(both)} has a selected price for one peril and another for all perils "
            "together. Keep one; a row with an empty relativity withdraws an earlier selection."
        )
    return rows


def selected(
    indicated: Prices,
    names: Sequence[str],
    premiums: np.ndarray,
    selections: pd.DataFrame,
    decimals: int | None,
) -> Prices:
    """The prices to charge. ``premiums`` has a row for each peril and a column for each zone.

    Nothing is rebalanced, so a chosen value stands exactly and the off-balance takes the rest.
    """
    if selections.empty and decimals is None:
        return indicated
    chosen = selections.pivot(index="peril", columns="zone", values="relativity")
    chosen = chosen.reindex(index=["", *names], columns=indicated.zones["zone"]).to_numpy(float)
    together, own = chosen[0], chosen[1:] if len(names) > 1 else chosen[:1]
    _check_against(indicated, chosen, decimals)
    # A price chosen for all perils moves each of them in proportion.
    scale = np.nan_to_num(together / indicated.zones["relativity"].to_numpy(), nan=1.0)
    prices = np.array([table["relativity"] for table in indicated.perils]) * scale
    prices = np.where(np.isnan(own), _rounded(prices, decimals), own)
    if len(names) == 1:
        together = prices[0]
    mixed = _rounded((peril_shares(premiums) * prices).sum(axis=0), decimals)
    zones = _charged(indicated.zones, np.where(np.isnan(together), mixed, together), decimals)
    for name in RELATIVITIES[:2]:
        if (zones[name] != zones["relativity"]).any():
            zones[name] = _rounded(zones[name].to_numpy(), decimals)
    tables = zip(indicated.perils, prices, strict=True)
    return Prices(zones, tuple(_charged(table, price, decimals) for table, price in tables))


def _check_against(indicated: Prices, chosen: np.ndarray, decimals: int | None) -> None:
    numbers = indicated.zones["zone"].to_numpy()
    ratio = chosen / [table["relativity"] for table in (indicated.zones, *indicated.perils)]
    if (far := ((ratio > 2) | (ratio < 0.5)).any(axis=0)).any():
        warn(
            f"The selected relativity of zone {listing(numbers[far])} is over twice or under half "
            "the indicated one. Check that it is a factor such as 1.15, on the table's base."
        )
    if decimals is not None:
        finer = (np.abs(chosen - chosen.round(decimals)) > 1e-13).any(axis=0)
        if finer.any():
            warn(
                f"The selected relativity of zone {listing(numbers[finer])} has more decimals "
                f"than --round {decimals}, and stands as it was chosen."
            )


def _rounded(values: np.ndarray, decimals: int | None) -> np.ndarray:
    if decimals is None:
        return values
    if not values.round(decimals).all():
        raise InputError(
            f"--round {decimals} turns the relativity {values.min():.3g} into 0. Use more decimals."
        )
    return values.round(decimals)


def _charged(table: pd.DataFrame, relativity: np.ndarray, decimals: int | None) -> pd.DataFrame:
    """The table at new relativities. Frequency takes the change, unless it alone is flat."""
    frequency, severity = (table[name].to_numpy() for name in RELATIVITIES[:2])
    if np.allclose(frequency, 1, rtol=0, atol=1e-12) and np.ptp(severity) > 0:
        frequency, severity = np.ones(len(table)), relativity
    else:
        severity = _rounded(severity, decimals)
        frequency = relativity / severity
    return table.assign(
        frequency_relativity=frequency,
        severity_relativity=severity,
        relativity=relativity,
        indicated_relativity=table["relativity"],
    )
