"""The pages of ``validate`` and ``monitor``."""

import numpy as np
import pandas as pd

from geozone.evaluation.decision import FALSE_ALARM, REBUILD_SHARE
from geozone.evaluation.monitoring import Monitoring
from geozone.evaluation.validation import Validation
from geozone.report.pages import render
from geozone.report.pictures import chart, map_pictures
from geozone.report.scales import relativity_layer, share_layer, spread_of
from geozone.tables.text import shown

MODELS = {
    "actual": "Actual",
    "none": "No geography",
    "raw": "Raw ratios",
    "smooth": "Smooth surface",
    "zones": "Zones",
    "refit": "Plain refit",
    "current": "Present territories",
}
_METRICS = {
    "deviance_gain": ("Fall in deviance", ",.0f"),
    "deviance_gain_over_current": ("Against the present", ",.0f"),
    "deviance_r2": ("Deviance R²", ".2%"),
    "gini": ("Gini", ".3f"),
    "gini_gain": ("Rise in Gini", "+.3f"),
    "mann_whitney_auc": ("Mann-Whitney U, share of pairs", ".3f"),
}
_MAPPED_PERIODS = 6


def _title(component: object) -> str:
    return str(component).replace("_", " ").capitalize()


def _metric_table(
    metrics: pd.DataFrame, key: str, component: str
) -> tuple[pd.DataFrame, dict[str, tuple[str, str]]]:
    """A row for each model or period, each cell a value with its interval."""
    table = pd.DataFrame(index=metrics[key].unique())
    for metric, (heading, style) in _METRICS.items():
        for line in metrics[metrics["metric"] == f"{component}_{metric}"].itertuples():
            value, lower, upper = (shown(v, style) for v in (line.value, line.lower, line.upper))
            table.loc[getattr(line, key), heading] = (
                value if line.lower == line.upper else f"{value} ({lower} to {upper})"
            )
    table.insert(0, key.capitalize(), [MODELS.get(name, name) for name in table.index])
    return table, {name: (name, "s" if i else "") for i, name in enumerate(table.columns)}


def _series(table: pd.DataFrame, *names: str) -> dict[str, pd.Series]:
    return {MODELS[name]: table[name] for name in names or table.columns[1:] if name in table}


def validation_parts(result: Validation) -> dict[str, object]:
    sections = []
    for component, tables in result.charts.items():
        weight = "claims" if component == "severity" else "exposure"
        gains, rival = tables["gains"], MODELS[tables["lift"].columns[2]].lower()
        outcome = "claims" if component == "frequency" else "cost"
        charts = [
            chart(
                "Gains curve",
                gains["share"].to_numpy(),
                _series(gains),
                x_label=f"Riskiest share of {weight}",
                y_label=f"Share of {outcome}",
                curves=True,
            ),
            chart(
                "Lift",
                tables["lift"]["bin"].tolist(),
                _series(tables["lift"]),
                x_label=f"Tenths of {weight}, by prediction with zones",
                y_label="Against the average",
            ),
            chart(
                "Double lift",
                tables["lift"]["bin"].tolist(),
                _series(tables["double_lift"]),
                x_label=f"Tenths of {weight}, by zones over {rival}",
                y_label="Against the average",
            ),
        ]
        own = result.actual_expected[result.actual_expected["component"] == component]
        for column, table in own.groupby("column", sort=False):
            charts.append(
                chart(
                    f"Actual over expected, by {column}",
                    table["level"].tolist(),
                    _series(table, "zones", "none", "current"),
                    bars=table["weight"],
                    bars_label=weight.capitalize(),
                    level=1,
                )
            )
        parts = result.stability[result.stability["component"] == component]
        for by_period, table in parts.groupby(~parts["part"].str.startswith("random")):
            wide = table.pivot(index="zone", columns="part", values="relativity").iloc[:, -7:]
            title = f"Zone relativities {'by period' if by_period else 'in four random quarters'}"
            charts.append(
                chart(title, wide.index.tolist(), dict(wide.items()), x_label="Zone", level=1)
            )
        sections.append(
            (_title(component), *_metric_table(result.metrics, "model", component), charts)
        )
    layer = share_layer(
        "Share of folds in the same zone", result.district_stability["same_zone_share"].to_numpy()
    )
    pairs = result.zone_differences
    cells = [
        f"{row.log_difference:.3f} ± {row.standard_error:.3f}{' *' if row.could_merge else ''}"
        for row in pairs.itertuples()
    ]
    matrix = (
        pairs.assign(cell=cells).pivot(index="zone", columns="other_zone", values="cell").fillna("")
    )
    headings = {"zone": ("Zone", "d")} | {name: (f"to {name}", "s") for name in matrix.columns}
    return {
        "result": result,
        "sections": sections,
        "maps": [(layer.title, *map_pictures(result.geography, [layer]))],
        "matrix": (matrix.reset_index(), headings),
    }


def validation_page(result: Validation) -> str:
    return render("validation.html", evidence=validation_parts(result))


def monitor_page(result: Monitoring) -> str:
    sections = []
    for component, table in result.zones.groupby("component", sort=False):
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
            (_title(component), *_metric_table(result.metrics, "period", str(component)), [picture])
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
            _title(name).replace("moran i", "Moran's I").replace("moran z", "z-score"),
            ".2f" if "moran" in name else ".1%",
        )
        for name in plain.columns
    }
    return render(
        "monitor.html",
        result=result,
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
