"""Old and new premiums, summed into the tables of an impact study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import ratio
from geozone.geography.districts import Geography
from geozone.pricing.impact_book import ImpactBook
from geozone.study.current import Current
from geozone.study.record import Record
from geozone.study.result import Study
from geozone.tables.text import text_table

_BANDS = (-0.25, -0.15, -0.1, -0.05, -0.02, 0.02, 0.05, 0.1, 0.15, 0.25)


@dataclass(frozen=True, eq=False, repr=False)
class Impact:
    """The result of `geozone.impact`. ``docs/pricing.md`` describes each table."""

    verdict: str
    distribution: pd.DataFrame
    zones: pd.DataFrame
    districts: pd.DataFrame
    by: pd.DataFrame
    policies: pd.DataFrame
    migration: pd.DataFrame | None
    transition: pd.DataFrame | None
    unmatched: pd.DataFrame
    geography: Geography
    warnings: tuple[str, ...] = ()
    #: What ``by`` shows of who pays, in sentences.
    findings: tuple[str, ...] = ()
    record: Record = field(default_factory=Record)

    def __repr__(self) -> str:
        styles = {"zone": "d", "exposure": ",.0f", "old_relativity": ".3f", "new_relativity": ".3f"}
        styles |= {"change": "+.1%", "capped_change": "+.1%", "conversion": ".1%"}
        parts = [self.verdict, text_table(self.zones, styles)]
        if len(self.by):
            styles = {"column": "", "level": "", **styles}
            styles |= dict.fromkeys(("actual_over_expected", "lower", "upper"), ".3f")
            parts += [text_table(self.by, styles), "\n".join(self.findings)]
        return "\n\n".join(filter(None, parts))

    def tables(self) -> dict[str, pd.DataFrame | None]:
        names = ("zones", "distribution", "districts", "by", "policies", "migration", "unmatched")
        return {f"impact_{name}": getattr(self, name) for name in names} | {
            "transition": self.transition
        }


def _change(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Without the last digits, in which equal prices differ."""
    change = np.divide(new, old, out=np.full(len(old), np.nan), where=old != 0)
    change -= 1
    return np.add(change.round(12, out=change), 0.0, out=change)


def summed(
    book: ImpactBook, amounts: dict[str, np.ndarray], group: np.ndarray, count: int
) -> pd.DataFrame:
    """By group: rows, exposure, the totals of the ``amounts``, and the changes."""
    sums = {"rows": np.bincount(group, minlength=count)}
    for name, values in {"exposure": book.exposure, **amounts}.items():
        sums[name] = np.bincount(group, values, count)
    sums["change"] = _change(sums["new_premium"], sums["old_premium"])
    if "capped_premium" in sums:
        sums["capped_change"] = _change(sums["capped_premium"], sums["old_premium"])
    if "conversion" in sums:
        sums["conversion"] = ratio(sums["conversion"], sums["rows"])
    return pd.DataFrame(sums)


def with_relativities(sums: pd.DataFrame, book: ImpactBook, group: np.ndarray) -> pd.DataFrame:
    """Each group's premiums over its premium without geography, where the whole book has 1."""
    base = np.bincount(group, book.base, len(sums))
    base *= sums["old_premium"].sum() / base.sum()
    old, new = (ratio(sums[f"{name}_premium"].to_numpy(), base) for name in ("old", "new"))
    return sums.assign(old_relativity=old, new_relativity=new)


def tabulate(
    model: Study,
    book: ImpactBook,
    amounts: dict[str, np.ndarray],
    current: Current | None,
    transition: pd.DataFrame | None,
) -> Impact:
    """``amounts`` holds each row's old, new and perhaps capped premium, and its conversion."""
    geography, zoning = model.geography, model.zoning

    def table(keys: Mapping[str, object], group: np.ndarray) -> pd.DataFrame:
        labels = pd.DataFrame(keys)
        return labels.join(summed(book, amounts, group, len(labels)))

    places = {"district": geography.codes, "name": geography.names, "zone": zoning.zone}
    districts = table(places, book.district)
    zone = zoning.position.astype(np.uint8)[book.district]
    zones = with_relativities(table({"zone": zoning.numbers}, zone), book, zone)
    change = np.nan_to_num(_change(amounts["new_premium"], amounts["old_premium"]), copy=False)
    names = [
        f"under {_BANDS[0]:+.0%}",
        *(f"{a:+.0%} to {b:+.0%}" for a, b in pairwise(_BANDS)),
        f"over {_BANDS[-1]:+.0%}",
    ]
    bands = table({"band": names}, np.searchsorted(_BANDS, change))
    verdict = _verdict(change, book.exposure, amounts)
    columns = {
        "row": np.add(book.source, 1, dtype=np.int64),
        "district": districts["district"].array.take(book.district),
        "zone": zoning.zone[book.district],
        **{name: values for name, values in amounts.items() if name.endswith("_premium")},
        "change": change,
    }
    policies = pd.DataFrame(columns, copy=False)
    if "capped_premium" in amounts and transition is None:
        capped = _change(amounts["capped_premium"], amounts["old_premium"])
        transition = policies.assign(change=capped)
    return Impact(
        verdict,
        bands,
        zones,
        districts,
        pd.DataFrame(columns=["column", "level"]),
        policies,
        None if current is None else _migration(districts, current),
        transition,
        book.unmatched,
        geography,
    )


def _migration(districts: pd.DataFrame, current: Current) -> pd.DataFrame:
    filled = districts.assign(current_zone=current.zone)[districts["rows"] > 0]
    cells = filled.groupby(["current_zone", "zone"])[["rows", "exposure"]].sum().reset_index()
    return cells.assign(
        current_zone=[current.names[i] for i in cells["current_zone"]],
        exposure_share=cells["exposure"] / cells["exposure"].sum(),
    )


def _verdict(change: np.ndarray, exposure: np.ndarray, amounts: dict[str, np.ndarray]) -> str:
    if max(change.max(), -change.min()) < 1e-9:
        return "No price changes: every policy pays what it paid before."
    old, new = amounts["old_premium"], amounts["new_premium"]
    rises, falls = (exposure.sum(where=w) / exposure.sum() for w in (change > 0.05, change < -0.05))
    moved = np.abs(new - old).sum() / 2
    text = (
        f"{rises:.0%} of exposure pays over 5% more, and {falls:.0%} over 5% less. The total "
        f"premium is unchanged; {moved / old.sum():.1%} of it moves between customers. Changes run "
        f"from {change.min():+.0%} to {change.max():+.0%}."
    )
    if (capped := amounts.get("capped_premium")) is not None:
        widest = np.nanmax(np.abs(_change(capped, old)))
        left = np.abs(new - capped).sum() / 2 / moved
        text += f" Held within {widest:.0%}, the transition still balances, "
        text += f"and leaves {left:.0%} of the move for later."
    return text
