"""Who pays more and who pays less under the new zones."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from geozone.data.checks import refuse_rows
from geozone.data.numbers import flag_sql, read_finite
from geozone.data.portfolio import open_policies
from geozone.data.rows import Rows, label_key
from geozone.data.segments import segments
from geozone.data.table import Table
from geozone.evaluation.metrics import ratio
from geozone.evaluation.scored import Stack
from geozone.geography.districts import Geography
from geozone.messages import InputError, counted, recorded_warnings, warn
from geozone.report.summary import text_table
from geozone.settings import Settings
from geozone.storage.model_file import load
from geozone.storage.results import publish_page
from geozone.study.current import Current, read_current
from geozone.study.later import later_matcher, later_settings, read_later
from geozone.territories import Territories
from geozone.zoning.bands import group_means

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


def capped_scale(old: np.ndarray, new: np.ndarray, cap: float) -> float:
    """The factor on ``new`` at which changes, once held within ``cap``, keep the old total."""
    old, wanted = old[old > 0], new[old > 0] / old[old > 0]

    def excess(log_scale: float) -> float:
        return float(old @ (np.clip(np.exp(log_scale) * wanted, 1 - cap, 1 + cap) - 1))

    return float(np.exp(brentq(excess, -60, 60, xtol=1e-14)))


def impact(
    model: Any, policies: Any, *, config: Any = None, current: Any = None, **options: Any
) -> Impact:
    """Compare the new zones with present zones (``current``) or present premiums (``premium``).

    The new premiums are calibrated to the present total. ``by``, ``conversion`` and
    ``max_change`` add tables. With ``out`` the result is also written.
    """
    with recorded_warnings() as warnings:
        model = load(model)
        settings = later_settings(model, config, options)
        current = settings.current if current is None else current
        if current is not None and settings.premium:
            raise InputError("Give --current or --premium, not both.")
        result = _impact(model, open_policies(policies, settings), settings, current)
    result = replace(result, warnings=tuple(warnings))
    publish_page(settings, "impact", result)
    return result


def _impact(model: Territories, table: Table, settings: Settings, source: Any) -> Impact:
    books = read_later(model, table, settings, settings.by, claims=False)
    stack = Stack([book.rows for book in books], ["none"] * len(books))
    rows, position, count = stack.first, model.zoning.position, len(model.geography)
    district = rows["district"]
    bases = [book.rows.pred_claims * book.rows.pred_mean_cost for book in books]
    base = stack.add(bases)
    new = stack.add(
        [
            own * prices["relativity"].to_numpy()[position[book.rows["district"]]]
            for own, prices, book in zip(bases, model.peril_prices, books, strict=True)
        ]
    )
    current = None
    if settings.premium:
        old = _column(table, settings.premium, "premium", rows, settings)
        if (unpriced := (old > 0) != (new > 0)).any():
            warn(
                f"{table.label}: {counted(unpriced.sum(), 'row')} with no premium or no exposure "
                "cannot be compared, and keep their premium."
            )
        compared = (old > 0) & (new > 0)
    else:
        exposure = np.bincount(district, rows["exposure"], count)
        current = _present_zones(model, source, exposure, settings)
        assert current.relativity is not None
        old, compared = base * current.relativity[district], base > 0
    if not compared.any():
        raise InputError(
            f"{table.label} has no row with both a premium and exposure. Check --premium."
        )
    scale = old[compared].sum() / new[compared].sum()
    new = np.where(compared, new * scale, old)
    frame = pd.DataFrame(
        {
            "rows": 1,
            "exposure": rows["exposure"],
            "base": base,
            "old_premium": old,
            "new_premium": new,
        }
    )
    transition = None
    if cap := settings.max_change:
        if current is None:
            held = np.clip(
                capped_scale(old[compared], new[compared], cap) * new,
                old * (1 - cap),
                old * (1 + cap),
            )
            frame["capped_premium"] = np.where(compared, held, old)
        else:
            transition = _transition(model, current, frame.groupby(district).sum(), cap)
            frame["capped_premium"] = base * transition["relativity"].to_numpy()[district]
    if settings.conversion:
        frame["conversion"] = _column(table, settings.conversion, "conversion", rows, settings)
    return _tables(model, rows, frame, current, transition, books[0].unmatched, settings)


def _column(table: Table, name: str, option: str, rows: Rows, settings: Settings) -> np.ndarray:
    column = table.require(name, option)
    if option == "premium":
        values = read_finite(table, [column], settings.decimal)[column].to_numpy()
        bad, problem = ~(values >= 0), "is empty or negative"
    else:
        values = (
            table.query([column], f"SELECT {flag_sql(table, column)} FROM source")
            .iloc[:, 0]
            .to_numpy(float)
        )
        bad, problem = ~np.isfinite(values), "is neither yes nor no"
    refuse_rows(
        table,
        column,
        bad & np.isin(np.arange(len(bad)), rows.source),
        problem,
        "Correct the value.",
    )
    return values[rows.source]


def _present_zones(
    model: Territories, source: Any, exposure: np.ndarray, settings: Settings
) -> Current:
    if source is None:
        warn("With neither --current nor --premium, the comparison is with no geography at all.")
        return Current(np.zeros(len(exposure), int), ["all"], np.ones(len(exposure)), None)
    current = read_current(source, later_matcher(model, settings), exposure, settings)
    if current.relativity is not None:
        return current
    warn(
        "The current zones have no relativity column, so each is priced at its mean of the new "
        "smooth map. Add the relativities that you charge to see the real changes."
    )
    prices = group_means(model.risk.relativity, model.risk.premium, current.zone)
    return replace(current, relativity=prices[current.zone])


def _transition(
    model: Territories, current: Current, sums: pd.DataFrame, cap: float
) -> pd.DataFrame:
    """Relativities on the present table's level, as near to the new ones as the cap allows."""
    old, table = current.relativity, model.zone_table
    assert old is not None
    base = sums["base"].reindex(range(len(old)), fill_value=0).to_numpy()
    target = table["relativity"].to_numpy() * (base @ old) / (base @ table["relativity"])
    held = np.clip(
        capped_scale(base * old, base * target, cap) * target, old * (1 - cap), old * (1 + cap)
    )
    return table[["district", "zone"]].assign(
        relativity=held, current_relativity=old, target_relativity=target, change=held / old - 1
    )


def _summed(frame: pd.DataFrame, group: np.ndarray, count: int) -> pd.DataFrame:
    sums = frame.groupby(group).sum().reindex(range(count), fill_value=0)
    old = sums["old_premium"].to_numpy()
    sums["change"] = ratio(sums["new_premium"].to_numpy(), old) - 1
    if "capped_premium" in sums:
        sums["capped_change"] = ratio(sums["capped_premium"].to_numpy(), old) - 1
    if "conversion" in sums:
        sums["conversion"] = ratio(sums["conversion"].to_numpy(), sums["rows"].to_numpy())
    return sums


def _tables(
    model: Territories,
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

    def table(keys: dict[str, Any], group: np.ndarray) -> pd.DataFrame:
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
