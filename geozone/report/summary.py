"""A study in plain words, for the terminal and the page."""

import json

import numpy as np
import pandas as pd

from geozone.messages import counted
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface
from geozone.study.result import Study
from geozone.tables.text import text_table


def headline(model: Study) -> str:
    zones, districts = model.zones, counted(len(model.geography), "district")
    if len(zones) == 1:
        return f"The data hold no spatial signal: all {districts} are in one zone."
    relativity = zones["relativity"]
    return (
        f"{districts} fall into {len(zones)} zones. The dearest costs "
        f"{relativity.max() / relativity.min():.2f} times as much as the cheapest."
    )


def _strength(surface: Surface) -> str:
    if surface.method == "raw":
        return "unsmoothed, so chance is not separated from signal"
    if surface.is_flat or surface.evidence < EVIDENCE_NEEDED:
        return "no spatial signal, so it is left flat"
    grade = (
        "overwhelming" if surface.evidence > 20 else "strong" if surface.evidence > 5 else "modest"
    )
    used = ", helped by urbanity" if surface.details.get("urbanity") else ""
    return f"{grade} evidence that place matters{used}"


def evidence_sentences(model: Study) -> list[str]:
    return [
        f"{f'{peril.name} {component}'.strip().capitalize()}: {_strength(surface)}."
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
    ]


def level_sentences(model: Study) -> list[str]:
    """The overall level, the base, and the treatment of large losses."""
    levels = " and ".join(f"{v:.3f} for {k}" for k, v in model.observed_over_predicted.items())
    sentences = [f"Observed over predicted is {levels}; the relativities leave that level out."]
    if model.settings.base == "average":
        sentences.append("They keep the total predicted premium unchanged.")
    else:
        base = model.zones["zone"].iat[int(np.abs(model.zones["relativity"] - 1).argmin())]
        sentences.append(
            f"They are based on zone {base}. Multiply the base rate by the off-balance factor "
            f"{model.off_balance:.6f} to keep the total premium."
        )
    for peril in model.perils:
        totals = peril.totals
        if totals.capped_rows and "severity" in peril.surfaces.targeted:
            if totals.cap.automatic and model.settings.method == "raw":
                continue
            limit = f"{totals.cap.limit:,.0f}"
            if totals.cap.automatic:
                limit = f"{totals.cap.limit:.1f} times their predicted mean cost"
            sentences.append(
                f"{f'{peril.name} claims'.strip().capitalize()} were cut at {limit} on "
                f"{counted(totals.capped_rows, 'row')}, and the excess of {totals.excess:,.0f} was "
                "spread back."
            )
    return sentences


def comparison(model: Study) -> pd.DataFrame:
    """The candidates that ``--method auto`` weighed."""
    return pd.DataFrame(
        {"surface": f"{peril.name} {component}".strip(), **row}
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
        for row in surface.details.get("comparison", ())
    )


def covariate_effects(model: Study) -> pd.DataFrame:
    return pd.DataFrame(
        {"surface": f"{peril.name} {component}".strip(), "covariate": name, "per_deviation": effect}
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
        for name, effect in surface.details.get("covariates", {}).items()
    )


def settings_table(model: Study) -> pd.DataFrame:
    lines = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in model.settings.chosen().items()
        if key != "out"
    ]
    lines += [(f"SHA-256 of {name}", digest) for name, digest in model.checksums.items()]
    return pd.DataFrame(lines, columns=["setting", "value"])


def summary_text(model: Study) -> str:
    ratios = (
        "frequency_relativity",
        "severity_relativity",
        "relativity",
        "lower",
        "upper",
        "refit_relativity",
    )
    zones = model.zones.rename(columns=lambda name: name.removesuffix("_relativity"))
    styles = {"zone": "d", "districts": ",d", "exposure_share": ".1%", "claims": ",.0f"}
    styles |= {name.removesuffix("_relativity"): ".3f" for name in ratios}
    parts = [
        "\n".join([headline(model), *evidence_sentences(model)]),
        text_table(zones, styles),
        "\n".join(level_sentences(model)),
    ]
    weighed = comparison(model)
    if len(weighed):
        parts.append(
            text_table(weighed, {"surface": "", "method": "", "evidence": ".1f", "weight": ".0%"})
        )
    choice, steps = model.zoning.choice, model.zoning.steps
    if model.settings.zones == "auto" and len(choice) > 1:
        parts.append(
            "A zone is added while it captures 1% more of the map and its gain is beyond chance:\n"
            + text_table(
                choice, {"zones": "d", "captured": ".1%", "expected_gain": ",.1f", "chosen": ""}
            )
        )
    if steps["districts_moved"].any():
        styles = {
            "step": "",
            "districts_moved": ",d",
            "exposure_moved": ".1%",
            "captured": ".1%",
            "deviance_gain": ",.1f",
        }
        parts.append("The fit after each constraint:\n" + text_table(steps, styles))
    styles = {"peril": "", "component": "", "refitted": ""}
    styles |= dict.fromkeys(("deviance_change", "aic_change", "bic_change"), "+,.1f")
    parts.append(text_table(model.refit, styles))
    styles = {
        "peril": "",
        "line": "",
        "rows": ",d",
        "exposure": ",.1f",
        "claims": ",.0f",
        "cost": ",.0f",
    }
    parts.append(text_table(model.reconciliation, styles))
    return "\n\n".join(parts)


def export_notes(model: Study) -> pd.DataFrame:
    """The off-balance, what to know of the level, the warnings and the settings."""
    notes = [
        ("off-balance factor", model.off_balance),
        *(("note", text) for text in (*level_sentences(model), *model.warnings)),
    ]
    return pd.concat([pd.DataFrame(notes, columns=["setting", "value"]), settings_table(model)])
