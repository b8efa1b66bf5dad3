"""Underwriters' moves of single districts."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.geography.codes import UNMATCHED, CodeMatcher, code_text, unguarded
from geozone.geography.districts import Geography
from geozone.geography.neighbours import bridged, pieces
from geozone.messages import InputError, listing, warn
from geozone.tables.numbers import read_numbers
from geozone.tables.sources import TableSource, open_table
from geozone.tables.table import Table
from geozone.zoning.constraints import largest_step
from geozone.zoning.perils import Peril, risk_map
from geozone.zoning.stage import OVERRIDE_COLUMNS, STEP_COLUMNS, ZoneOptions, Zoning, step_row

#: Why a person changed a zone or a price, who did, and when. Each may be empty.
NOTE_COLUMNS = ["reason", "author", "date"]
RECORDED_COLUMNS = [*OVERRIDE_COLUMNS, "author", "date"]


def read_notes(table: Table, names: Sequence[str]) -> pd.DataFrame:
    """Columns of free text, each empty if the table lacks it."""
    found = {name: column for name in names if (column := table.find(name)) is not None}
    text = table.text(sorted({0, *found.values()}))
    notes = pd.DataFrame("", index=range(len(text)), columns=list(names))
    for name, column in found.items():
        notes[name] = [unguarded(cell.strip()) for cell in text[column].fillna("")]
    # A spreadsheet's date arrives with a time of day.
    return notes.assign(date=[date.removesuffix(" 00:00:00") for date in notes["date"]])


def row_name(table: Table, row: int) -> str:
    return f"{table.label}, data row {row + 1} (line {row + 2})"


def read_overrides(source: TableSource, matcher: CodeMatcher, encoding: str | None) -> pd.DataFrame:
    """``district``, ``zone`` and the notes, and ``where`` each row came from."""
    table = open_table(source, key_column="district", encoding=encoding, label="the overrides")
    district, zone = table.require("district"), table.require("zone")
    text, notes = table.text([district, zone]), read_notes(table, NOTE_COLUMNS).to_dict("records")
    numeric = table.is_numeric(district)
    found = matcher.match(text[district], numeric=numeric)
    numbers = read_numbers(table, [zone], None)[zone]
    moves: dict[int, dict[Hashable, object]] = {}
    for row, (position, number) in enumerate(zip(found, numbers, strict=True)):
        where = row_name(table, row)
        code = code_text(text[district].iat[row], numeric=numeric)
        if position == UNMATCHED:
            meant = matcher.suggest(code, numeric=numeric)[0]
            hint = f" Did you mean {meant!r}?" if meant else " Correct the code or remove the row."
            raise InputError(f"{where}: there is no district {code!r}.{hint}")
        if not float(number).is_integer():
            raise InputError(
                f"{where}: the zone of district {code!r} is {text[zone].iat[row] or ''!r}. Write "
                "the number of a zone."
            )
        move = {"district": matcher.codes[position], "zone": int(number), "where": where}
        first = moves.setdefault(position, notes[row] | move)
        if first["zone"] != number:
            raise InputError(
                f"{where}: district {code!r} goes to zone {number:.0f}, but {first['where']} sends "
                f"it to zone {first['zone']}. Keep one of the two rows."
            )
    return pd.DataFrame(list(moves.values()), columns=["district", "zone", *NOTE_COLUMNS, "where"])


def recorded_overrides(zoning: Zoning) -> pd.DataFrame:
    return zoning.overrides.reindex(columns=RECORDED_COLUMNS, fill_value="")


def apply_overrides(
    zoning: Zoning,
    moves: pd.DataFrame,
    perils: Sequence[Peril],
    geography: Geography,
    options: ZoneOptions,
) -> Zoning:
    """Move just these districts. Earlier moves stay, unless a new one replaces them.

    A district sent to its fitted zone has not moved, and leaves the record.
    """
    codes = pd.Index(geography.codes)
    fitted = zoning.zone.copy()
    earlier = recorded_overrides(zoning)
    fitted[codes.get_indexer(earlier["district"])] = earlier["fitted_zone"]
    impossible = moves[~moves["zone"].isin(fitted)]
    if len(impossible):
        move, numbers = impossible.iloc[0], np.unique(fitted)
        known = f"run from 1 to {len(numbers)}"
        if numbers[-1] > len(numbers):
            known = f"are {listing(numbers, 50)}"
        raise InputError(
            f"{move['where']}: district {move.district!r} cannot go to zone {move.zone}, because "
            f"the zones {known}. Correct the row, or refit with more --zones."
        )
    # A row that only repeats an earlier move does not wipe its notes.
    before = earlier.set_index(["district", "zone"])[NOTE_COLUMNS].astype(object)
    before = before.reindex(pd.MultiIndex.from_frame(moves[["district", "zone"]]), fill_value="")
    moves = moves.assign(
        **{name: np.where(moves[name] == "", before[name], moves[name]) for name in NOTE_COLUMNS}
    )
    kept = earlier[~earlier["district"].isin(moves["district"])]
    record = pd.concat([kept, moves]).sort_values("district", ignore_index=True)
    position, zone = codes.get_indexer(record["district"]), fitted.copy()
    zone[position] = record["zone"]
    record = record.assign(zone=zone[position], fitted_zone=fitted[position])[RECORDED_COLUMNS]
    record = record[record["zone"] != record["fitted_zone"]].reset_index(drop=True)
    risk = risk_map(perils)
    steps = zoning.steps[zoning.steps["step"] != "overrides"].to_numpy().tolist()
    if len(record):
        steps.append(step_row("overrides", zone, fitted, perils, risk))
        _warn_of_broken_constraints(zone, fitted, risk.exposure, geography, options)
    return replace(
        zoning, zone=zone, overrides=record, steps=pd.DataFrame(steps, columns=STEP_COLUMNS)
    )


def _warn_of_broken_constraints(
    zone: np.ndarray,
    fitted: np.ndarray,
    exposure: np.ndarray,
    geography: Geography,
    options: ZoneOptions,
) -> None:
    if emptied := sorted(set(fitted.tolist()) - set(zone.tolist())):
        warn(f"The overrides empty zone {listing(emptied)}. The others keep their numbers.")
    shares = np.bincount(zone, exposure)[np.unique(zone)] / exposure.sum()
    if shares.min() < (options.min_zone_share or 0) - 1e-12:
        warn(f"The overrides leave a zone with {shares.min():.2%}, below --min-zone-share.")
    rank = np.unique(fitted).searchsorted(zone)
    if options.max_step and largest_step(rank, geography.neighbours) > options.max_step:
        warn(f"The overrides put neighbours more than --max-step {options.max_step} apart.")
    if options.contiguous:
        pairs = bridged(geography.neighbours, geography.points)
        before, after = (
            pieces(pairs[z[pairs[:, 0]] == z[pairs[:, 1]]], len(z)).max() for z in (fitted, zone)
        )
        if after > before:
            warn("The overrides break a zone into pieces, against --contiguous.")
