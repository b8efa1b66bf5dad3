"""The held-out evidence that a model keeps, as tables of numbers for the workbook."""

import pandas as pd

from geozone.report.evidence_pages import MODELS
from geozone.report.headings import headings
from geozone.report.words import component_name
from geozone.study.result import Study
from geozone.tables.exhibits import Exhibit, Heading

_MEASURES = {
    "error_removed": Heading(
        "Price error removed",
        ".1%",
        "The fall in deviance on the scale of prices: 10% is worth as much as correcting every "
        "price by 10%, half of them up and half down.",
    ),
    "deviance_gain": Heading(
        "Fall in held-out deviance",
        ",.1f",
        "How much better than no geography the model predicts claims that it has not seen.",
    ),
    "deviance_gain_over_current": Heading(
        "Against the present", ",.1f", "The fall in held-out deviance from the present territories."
    ),
    "gini_gain": Heading(
        "Rise in Gini", "+.4f", "How much better than no geography the model ranks unseen risks."
    ),
}
_ENDS = {"lower": "95% from", "upper": "95% to"}
_MISSING = "This model was not validated. Run fit with --validate to keep held-out evidence in it."


def held_out(model: Study) -> list[Exhibit]:
    evidence = model.evidence
    if evidence is None:
        return [Exhibit("", [_MISSING])]
    metrics = evidence.tables["metrics"]
    gains = metrics["metric"][metrics["metric"].str.endswith("_deviance_gain")]
    verdict = f"{evidence.verdict} {model.evidence_note}".strip()
    return [
        Exhibit("The verdict", [verdict]),
        *(
            _scores(model, metrics, name.removesuffix("_deviance_gain"))
            for name in gains.unique()[::-1]
        ),
        *_differences(evidence.tables["zone_differences"]),
    ]


def _scores(model: Study, metrics: pd.DataFrame, component: str) -> Exhibit:
    """A row for each candidate, and each measure with its interval beside it."""
    table = pd.DataFrame(index=metrics["model"].unique())
    columns = {"model": Heading("Model")}
    for name, heading in _MEASURES.items():
        own = metrics[metrics["metric"] == f"{component}_{name}"].set_index("model")
        ends = {end: Heading(text, heading.style) for end, text in _ENDS.items()}
        for part, text in {"value": heading, **ends}.items():
            table[f"{name}_{part}"], columns[f"{name}_{part}"] = own[part], text
    table["model"] = [MODELS.get(name, name) for name in table.index]
    title = component_name(model, component).replace("_", " ").capitalize()
    return Exhibit(title, table=table, headings=columns)


def _differences(pairs: pd.DataFrame) -> list[Exhibit]:
    """Each zone against the next."""
    pairs = pairs.sort_values(["zone", "other_zone"]).drop_duplicates("zone")
    columns = headings(
        "zone",
        ("other_zone", Heading("Next zone", "d")),
        ("log_difference", Heading("Log of the price ratio", ".3f")),
        ("standard_error", Heading("Standard error", ".3f")),
        (
            "could_merge",
            Heading("Could merge", "", "The two are under 1.96 standard errors apart."),
        ),
    )
    return [Exhibit("Differences between zones", (), pairs, columns)] if len(pairs) else []
