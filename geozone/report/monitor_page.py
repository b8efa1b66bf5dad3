"""The page of ``monitor``."""

import numpy as np
import pandas as pd

from geozone.evaluation.decision import FALSE_ALARM, REBUILD_SHARE
from geozone.evaluation.monitoring import Monitoring
from geozone.report.evidence_pages import metric_table, target_first, title_of
from geozone.report.pages import render
from geozone.report.pictures import chart, map_pictures
from geozone.report.scales import relativity_layer, spread_of

_MAPPED_PERIODS = 6


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(component=[title_of(name).lower() for name in table["component"]])


def monitor_page(result: Monitoring) -> str:
    sections = []
    for component, table in target_first(dict(list(result.zones.groupby("component", sort=False)))):
        wide = table.pivot(index="zone", columns="period", values="actual_over_expected")
        periods = table["period"].unique()[::-1][:7]
        pooled = table[table["period"] == periods[0]]
        picture = chart(
            "Actual over expected, by zone",
            wide.index.tolist(),
            {p: wide[p] for p in periods},
            x_label="Zone",
            level=1,
            errors=(pooled["lower"], pooled["upper"]),
        )
        sections.append(
            (
                title_of(component),
                *metric_table(result.metrics, "period", str(component)),
                [picture],
            )
        )
    shares = result.zones.drop_duplicates(["period", "zone"])
    wide = shares.pivot(index="zone", columns="period", values="exposure_share")
    mix = {
        "when fitted": shares["fitted_exposure_share"].iloc[: len(wide)],
        **{p: wide[p] for p in shares["period"].unique()[-6:]},
    }
    residuals = result.districts.filter(regex="^residual_").iloc[:, -_MAPPED_PERIODS:]
    patterned = residuals.loc[:, np.ptp(residuals.to_numpy(), axis=0) > 1e-9]
    spread = max([spread_of(column.to_numpy()) for _, column in patterned.items()], default=0.1)
    layers = [
        relativity_layer(
            "",
            f"Experience over the model's map, {str(name).removeprefix('residual_')}",
            column.to_numpy(),
            spread,
        )
        for name, column in (patterned if patterned.size else residuals.iloc[:, -1:]).items()
    ]
    plain = result.metrics[result.metrics["lower"].isna()].pivot(
        index="period", columns="metric", values="value"
    )
    headings = {"period": ("Period", "")} | {
        name: (
            title_of(name).replace("moran i", "Moran's I").replace("moran z", "z-score"),
            ".2f" if "moran" in name else ".1%",
        )
        for name in plain.columns
    }
    return render(
        "monitor.html",
        result=result,
        record=result.record,
        changes=_readable(result.changes),
        events=_readable(result.events),
        sections=sections,
        patterns=(
            plain.reindex(result.metrics["period"].unique()).rename_axis("period").reset_index(),
            headings,
        ),
        mix=chart("Share of exposure, by zone", wide.index.tolist(), mix, x_label="Zone"),
        maps=list(
            zip(
                (layer.title for layer in layers),
                map_pictures(result.geography, layers),
                strict=True,
            )
        ),
        false_alarm=FALSE_ALARM,
        rebuild_share=REBUILD_SHARE,
    )
