"""Old and new premiums, summed into the tables of an impact study."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from geozone.evaluation.metrics import ratio
from geozone.geography.districts import Geography
from geozone.portfolio.rows import Rows, label_key
from geozone.settings.options import Settings
from geozone.study.current import Current
from geozone.study.result import Study
from geozone.tables.segments import segments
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

    def __repr__(self) -> str:
        styles = {"zone": "d", "exposure": ",.0f", "old_relativity": ".3f", "new_relativity": ".3f"}
        styles |= {"change": "+.1%", "capped_change": "+.1%", "conversion": ".1%"}
        return f"{self.verdict}\n\n{text_table(self.zones, styles)}"

    def tables(self) -> dict[str, pd.DataFrame | None]:
        names = ("zones", "distribution", "districts", "by", "policies", "migration", "unmatched")
        return {f"impact_{name}": getattr(self, name) for name in names} | {
            "transition": self.transition
        }


def _summed(frame: pd.DataFrame, group: np.ndarray, count: int) -> pd.DataFrame:
    sums = frame.groupby(group).sum().reindex(range(count), fill_value=0)
    old = sums["old_premium"].to_numpy()
    sums["change"] = ratio(sums["new_premium"].to_numpy(), old) - 1
    if "capped_premium" in sums:
        sums["capped_change"] = ratio(sums["capped_premium"].to_numpy(), old) - 1
    if "conversion" in sums:
        sums["conversion"] = ratio(sums["conversion"].to_numpy(), sums["rows"].to_numpy())
    return sums


def tabulate(
    model: Study,
    rows: Rows,
    frame: pd.DataFrame,
    current: Current | None,
    transition: pd.DataFrame | None,
    unmatched: pd.DataFrame,
    settings: Settings,
) -> Impact:
    geography, district, numbers = model.geography, rows["district"], model.zoning.numbers
    zone = model.zoning.position[district]
    change = np.nan_to_num(
        ratio(frame["new_premium"].to_numpy(), frame["old_premium"].to_numpy()) - 1
    )

    def table(keys: dict[str, object], group: np.ndarray) -> pd.DataFrame:
        labels = pd.DataFrame(keys)
        return labels.join(_summed(frame, group, len(labels)))

    zones = table({"zone": numbers}, zone)
    level = frame["old_premium"].sum() / frame["base"].sum()
    for name in ("old", "new"):
        zones[f"{name}_relativity"] = (
            ratio(zones[f"{name}_premium"].to_numpy(), zones["base"].to_numpy()) / level
        )
    names = [
        f"under {_BANDS[0]:+.0%}",
        *(f"{a:+.0%} to {b:+.0%}" for a, b in pairwise(_BANDS)),
        f"over {_BANDS[-1]:+.0%}",
    ]
    bands = table({"band": names}, np.searchsorted(_BANDS, change.round(10)))
    districts = table(
        {"district": geography.codes, "name": geography.names, "zone": model.zoning.zone}, district
    )
    by = [pd.DataFrame(columns=["column", "level", "base"])]
    for column in settings.by:
        group, levels = segments(rows.factors[label_key(column)], rows["exposure"])
        by.append(table({"column": column, "level": levels}, group))
    migration = None
    if current is not None:
        cells = frame.groupby([current.zone[district], numbers[zone]])[["rows", "exposure"]].sum()
        migration = cells.rename_axis(["current_zone", "zone"]).reset_index()
        migration["current_zone"] = [current.names[i] for i in migration["current_zone"]]
        migration["exposure_share"] = migration["exposure"] / migration["exposure"].sum()
    policies = pd.DataFrame(
        {
            "row": rows.source + 1,
            "district": np.array(geography.codes, dtype=object)[district],
            "zone": numbers[zone],
        }
    )
    policies = (
        policies.join(frame.filter(like="_premium"))
        .assign(change=change)
        .sort_values("row", ignore_index=True)
    )
    if settings.max_change and transition is None:
        transition = policies.assign(
            change=ratio(policies["capped_premium"].to_numpy(), policies["old_premium"].to_numpy())
            - 1
        )
    verdict = _verdict(change, frame, settings.max_change)
    parts = (
        part.drop(columns="base")
        for part in (bands, zones, districts, pd.concat(by[1:] or by, ignore_index=True))
    )
    distribution, zones, districts, segmented = parts
    return Impact(
        verdict,
        distribution,
        zones,
        districts,
        segmented,
        policies,
        migration,
        transition,
        unmatched,
        geography,
    )


def _verdict(change: np.ndarray, frame: pd.DataFrame, cap: float | None) -> str:
    share = frame["exposure"].to_numpy() / frame["exposure"].sum()
    moved = (frame["new_premium"] - frame["old_premium"]).abs().sum() / 2
    text = (
        f"{share[change > 0.05].sum():.0%} of exposure pays over 5% more, and "
        f"{share[change < -0.05].sum():.0%} over 5% less. The total premium is unchanged; "
        f"{moved / frame['old_premium'].sum():.1%} of it moves between customers. Changes run from "
        f"{change.min():+.0%} to {change.max():+.0%}."
    )
    if cap:
        left = (frame["new_premium"] - frame["capped_premium"]).abs().sum() / 2 / max(moved, 1e-300)
        text += f" Held within {cap:.0%}, the transition still balances, "
        text += f"and leaves {left:.0%} of the move for later."
    return text
