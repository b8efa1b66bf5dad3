"""Underwriters' moves of single districts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.geography.codes import UNMATCHED, CodeMatcher, code_text, unguarded
from geozone.geography.districts import Geography
from geozone.geography.neighbours import bridged, pieces
from geozone.messages import InputError, listing, warn
from geozone.tables.numbers import read_numbers
from geozone.tables.sources import TableSource, open_table
from geozone.zoning.constraints import largest_step
from geozone.zoning.perils import Peril, risk_map
from geozone.zoning.stage import OVERRIDE_COLUMNS, STEP_COLUMNS, ZoneOptions, Zoning, step_row


def read_overrides(source: TableSource, matcher: CodeMatcher, encoding: str | None) -> pd.DataFrame:
    """``district``, ``zone`` and ``reason``, and ``where`` each row came from."""
    table = open_table(source, key_column="district", encoding=encoding, label="the overrides")
    district, zone, reason = table.require("district"), table.require("zone"), table.find("reason")
    text = table.text([district, zone] + ([] if reason is None else [reason]))
    numeric = table.is_numeric(district)
    found = matcher.match(text[district], numeric=numeric)
    numbers = read_numbers(table, [zone], None)[zone]
    moves: dict[int, dict[str, object]] = {}
    for row, (position, number) in enumerate(zip(found, numbers, strict=True)):
        where = f"{table.label}, data row {row + 1} (line {row + 2})"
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
        why = "" if reason is None else unguarded((text[reason].iat[row] or "").strip())
        move = {"district": matcher.codes[position], "zone": int(number), "reason": why}
        first = moves.setdefault(position, move | {"where": where})
        if first["zone"] != number:
            raise InputError(
                f"{where}: district {code!r} goes to zone {number:.0f}, but {first['where']} sends "
                f"it to zone {first['zone']}. Keep one of the two rows."
            )
    return pd.DataFrame(list(moves.values()), columns=["district", "zone", "reason", "where"])


def apply_overrides(
    zoning: Zoning,
    moves: pd.DataFrame,
    perils: Sequence[Peril],
    geography: Geography,
    options: ZoneOptions,
) -> Zoning:
    """Move just these districts. Earlier moves stay, unless a new one replaces them."""
    codes = pd.Index(geography.codes)
    fitted = zoning.zone.copy()
    earlier = zoning.overrides
    fitted[codes.get_indexer(earlier["district"])] = earlier["fitted_zone"]
    impossible = moves[~moves["zone"].isin(fitted)]
    if len(impossible):
        move = impossible.iloc[0]
        raise InputError(
            f"{move['where']}: district {move.district!r} cannot go to zone {move.zone}, because "
            f"the zones run from 1 to {fitted.max()}. Correct the row, or refit with more "
            "--zones."
        )
    kept = earlier[~earlier["district"].isin(moves["district"])]
    record = pd.concat([kept, moves]).sort_values("district", ignore_index=True)
    position, zone = codes.get_indexer(record["district"]), fitted.copy()
    zone[position] = record["zone"]
    record = record.assign(zone=zone[position], fitted_zone=fitted[position])[OVERRIDE_COLUMNS]
    risk = risk_map(perils)
    steps = zoning.steps[zoning.steps["step"] != "overrides"].to_numpy().tolist()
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
    if options.max_step and largest_step(zone, geography.neighbours) > options.max_step:
        warn(f"The overrides put neighbours more than --max-step {options.max_step} apart.")
    if options.contiguous:
        pairs = bridged(geography.neighbours, geography.points)
        before, after = (
            pieces(pairs[z[pairs[:, 0]] == z[pairs[:, 1]]], len(z)).max() for z in (fitted, zone)
        )
        if after > before:
            warn("The overrides break a zone into pieces, against --contiguous.")
