"""The territories that the insurer uses today."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, warn
from geozone.settings.options import Settings
from geozone.tables.columns import read_labels, refuse_rows
from geozone.tables.numbers import read_finite
from geozone.tables.sources import TableSource, open_table

UNLISTED = "(not listed)"


@dataclass(frozen=True, eq=False)
class Current:
    """Each district's position in ``names`` and, if the table gives them, its relativities."""

    zone: np.ndarray
    names: list[str]
    relativity: np.ndarray | None
    frequency: np.ndarray | None


def read_current(
    source: TableSource, matcher: CodeMatcher, exposure: np.ndarray, settings: Settings
) -> Current:
    """``source`` is a table of district, zone and perhaps relativity."""
    table = open_table(
        source, key_column="district", encoding=settings.encoding, label="the current zones"
    )
    own_name = table.find(settings.district) if settings.district else None
    column = (
        table.require("district")
        if own_name is None or table.find("district") is not None
        else own_name
    )
    rows = pd.DataFrame({"district": read_districts(table, column, matcher)})
    for name in ("relativity", "frequency_relativity"):
        if (found := table.find(name)) is not None:
            rows[name] = read_finite(table, [found], settings.decimal)[found]
            bad = ~(rows[name].to_numpy() > 0)
            refuse_rows(table, found, bad, "is empty or not positive", "Give each its relativity.")
    zone = table.find("zone")
    zone = table.require("relativity" if "relativity" in rows else "zone") if zone is None else zone
    rows["zone"] = read_labels(table, zone)
    refuse_rows(table, zone, rows["zone"].isna().to_numpy(), "is empty", "Give each its zone.")
    distinct = rows[rows["district"] >= 0].drop_duplicates()
    twice = np.zeros(len(rows), bool)
    twice[distinct.index[distinct["district"].duplicated()]] = True
    refuse_rows(table, column, twice, "repeats a district with other values", "Keep one row.")
    rows = distinct.set_index("district").reindex(range(len(exposure)))
    missing = rows["zone"].isna().to_numpy()
    if exposure[missing].any():
        share = exposure[missing].sum() / exposure.sum()
        codes = np.array(matcher.codes)[missing & (exposure > 0)]
        message = f"{table.label} lacks {counted(len(codes), 'district')} ({listing(codes)}) "
        message += f"with {share:.2%} of exposure."
        if missing[exposure > 0].all() or (
            share > UNMATCHED_SHARE and not settings.allow_unmatched
        ):
            raise InputError(
                f"{message} Add them, or treat them as average with --allow-unmatched."
            )
        warn(f"{message} They count as a zone of their own, at the average relativity.")
    names = sorted(
        rows["zone"].dropna().unique(),
        key=lambda name: (len(name) if name.isdecimal() else 0, name),
    )
    position = pd.Index(names, dtype=object).get_indexer(rows["zone"].astype(object))

    def filled(name: str) -> np.ndarray | None:
        if name not in rows:
            return None
        return (
            rows[name]
            .fillna(np.average(rows[name][~missing], weights=exposure[~missing]))
            .to_numpy()
        )

    if missing.any():
        names.append(UNLISTED)
    return Current(
        np.where(missing, len(names) - 1, position),
        names,
        filled("relativity"),
        filled("frequency_relativity"),
    )
