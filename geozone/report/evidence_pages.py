"""Held-out evidence, for the page of ``validate`` and for the report."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geozone.evaluation.validation import Validation
from geozone.glm.refit import Z95
from geozone.report.pages import render
from geozone.report.pictures import chart, map_pictures
from geozone.report.scales import share_layer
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
    "error_removed": ("Price error removed", ".1%"),
    "error_removed_without_events": ("The same, without events", ".1%"),
    "deviance_gain": ("Fall in deviance", ",.0f"),
    "deviance_gain_over_current": ("Against the present", ",.0f"),
    "deviance_r2": ("Deviance R²", ".2%"),
    "gini": ("Gini", ".3f"),
    "gini_gain": ("Rise in Gini", "+.3f"),
    "mann_whitney_auc": ("Mann-Whitney U, share of pairs", ".3f"),
}
_Part = TypeVar("_Part")


def title_of(component: object) -> str:
    return str(component).replace("_", " ").capitalize()


def target_first(by_component: Mapping[Any, _Part]) -> list[tuple[str, _Part]]:
    """What is priced comes last in the tables, and first on a page."""
    *parts, target = by_component.items()
    return [target, *parts]


def metric_table(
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
    for component, tables in target_first(result.charts):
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
            half = np.exp(Z95 * table["error"])
            charts.append(
                chart(
                    f"Actual over expected, by {column}",
                    table["level"].tolist(),
                    _series(table.dropna(axis=1, how="all"), "zones", "none", "current"),
                    errors=(table["zones"] / half, table["zones"] * half),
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
            (title_of(component), *metric_table(result.metrics, "model", component), charts)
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
    return render("validation.html", evidence=validation_parts(result), record=result.record)
