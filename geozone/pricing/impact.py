"""Who pays more and who pays less under the new zones."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from geozone.evaluation.scored import Stack
from geozone.messages import InputError, counted, warn
from geozone.portfolio.rows import Rows
from geozone.pricing.impact_tables import Impact, tabulate
from geozone.settings.options import Settings
from geozone.study.current import Current, read_current
from geozone.study.later import later_matcher, read_later
from geozone.study.result import Study
from geozone.tables.columns import refuse_rows
from geozone.tables.numbers import flag_sql, read_finite
from geozone.tables.sources import TableSource
from geozone.tables.table import Table
from geozone.zoning.bands import group_means


def capped_scale(old: np.ndarray, new: np.ndarray, cap: float) -> float:
    """The factor on ``new`` at which changes, once held within ``cap``, keep the old total."""
    old, wanted = old[old > 0], new[old > 0] / old[old > 0]

    def excess(log_scale: float) -> float:
        return float(old @ (np.clip(np.exp(log_scale) * wanted, 1 - cap, 1 + cap) - 1))

    return float(np.exp(brentq(excess, -60, 60, xtol=1e-14)))


def impact_of(model: Study, table: Table, settings: Settings, source: TableSource | None) -> Impact:
    """``source`` is the table of present zones, if there is one."""
    if source is not None and settings.premium:
        raise InputError("Give --current or --premium, not both.")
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
    return tabulate(model, rows, frame, current, transition, books[0].unmatched, settings)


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
    model: Study, source: TableSource | None, exposure: np.ndarray, settings: Settings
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


def _transition(model: Study, current: Current, sums: pd.DataFrame, cap: float) -> pd.DataFrame:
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
