"""The page of ``impact``."""

import pandas as pd
from markupsafe import Markup

from geozone.pricing.impact_tables import Impact
from geozone.report.pages import render
from geozone.report.pictures import chart, map_pictures
from geozone.report.scales import relativity_layer, spread_of


def impact_page(result: Impact) -> str:
    zones, bands, districts = result.zones, result.distribution, result.districts
    prices = {"New": zones["new_relativity"], "Present": zones["old_relativity"]}
    charts = [
        chart(
            "Price changes",
            bands["band"].tolist(),
            {},
            bars=bands["exposure"],
            bars_label="Share of exposure",
        ),
        chart(
            "Present and new relativities",
            zones["zone"].tolist(),
            prices,
            x_label="New zone",
            bars=zones["exposure"],
        ),
    ]
    ratio = 1 + districts["change"].to_numpy()
    layer = relativity_layer("", "Price change by district", ratio, spread_of(ratio), percent=True)
    migration = None
    if result.migration is not None:
        wide = result.migration.pivot(index="current_zone", columns="zone", values="exposure_share")
        wide = wide.reindex(result.migration["current_zone"].unique()[:60]).fillna(0).reset_index()
        migration = (
            wide,
            {c: ("Present", "") if c == "current_zone" else (f"Zone {c}", ".1%") for c in wide},
        )
    filled = districts[districts["exposure"] > 0].replace({"name": {"": None}})
    filled = filled.assign(size=filled["change"].round(9))
    return render(
        "impact.html",
        result=result,
        charts=charts,
        maps=[(layer.title, *map_pictures(result.geography, [layer]))],
        migration=migration,
        record=result.record,
        groups=[
            _group(str(name), table) for name, table in result.by.groupby("column", sort=False)
        ],
        losers=filled[filled["size"] > 0]
        .sort_values(["size", "exposure"], ascending=False)
        .head(10),
        winners=filled[filled["size"] < 0]
        .sort_values(["size", "exposure"], ascending=[True, False])
        .head(10),
    )


def _group(column: str, table: pd.DataFrame) -> tuple[str, pd.DataFrame, list[Markup]]:
    """One column's part of who pays: its table, with charts of the prices and of the losses."""
    shown = table[table["level"] != "(empty)"]  # no point on the scale, and often tiny
    levels = shown["level"].tolist()
    prices = {"New": shown["new_relativity"], "Present": shown["old_relativity"]}
    charts = [chart("Average relativity", levels, prices, x_label=column, level=1)]
    if "actual_over_expected" in table:
        losses = {
            "New": shown["actual_over_expected"],
            "Present": shown["old_actual_over_expected"],
        }
        charts.append(
            chart(
                "Actual over expected, with 95% intervals",
                levels,
                losses,
                x_label=column,
                level=1,
                errors=(shown["lower"], shown["upper"]),
            )
        )
    return column, table, charts
