"""A study in plain words, for the terminal and the page."""

import json

import pandas as pd

from geozone.messages import counted
from geozone.report.words import price_decimals, surface_name
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface
from geozone.study.instructions import balance_sentences
from geozone.study.result import Study
from geozone.tables.text import shown, text_table
from geozone.zoning.perils import Peril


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
        f"{surface_name(model, peril, component).capitalize()}: {_strength(surface)}."
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
    ]


def level_sentences(model: Study) -> list[str]:
    """The overall level, and the treatment of large losses."""
    levels = " and ".join(f"{v:.3f} for {k}" for k, v in model.observed_over_predicted.items())
    return [
        f"Observed over predicted is {levels}; the relativities leave that level out.",
        *filter(None, (_large_losses(peril, model.settings.method) for peril in model.perils)),
    ]


def _large_losses(peril: Peril, method: str) -> str:
    totals, surface = peril.totals, peril.surfaces.targeted.get("severity")
    claims = f"{peril.name} claims".strip().capitalize()
    if surface is None or (totals.cap.automatic and method == "raw"):
        return ""
    if "large_claims" in totals.frame and (count := round(totals["large_claims"].sum())):
        outcome = "They are more common in some places, and the map prices that."
        if surface.details.get("large", {"flat": True})["flat"]:
            outcome = "They show no pattern in place, so that excess is spread over the book."
        return (
            f"{claims} on {counted(count, 'row')} are above the automatic cap, by "
            f"{totals['large_cost'].sum():,.0f} in all. {outcome}"
        )
    if not totals.capped_rows or (totals.cap.automatic and "large_claims" in totals.frame):
        return ""
    limit = f"{totals.cap.limit:,.0f}"
    if totals.cap.automatic:
        limit = f"{totals.cap.limit:.1f} times their predicted mean cost"
    return (
        f"{claims} were cut at {limit} on {counted(totals.capped_rows, 'row')}, and the excess of "
        f"{totals.excess:,.0f} was spread back."
    )


def settings_table(model: Study) -> pd.DataFrame:
    lines = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in model.settings.chosen().items()
        if key != "out"
    ]
    return pd.DataFrame(lines, columns=["setting", "value"])


def revision_sentences(model: Study) -> list[str]:
    """How far the proposal is from the territories in force, and what people decided."""
    sentences, changes, present = [], model.changes, model.present
    if changes is not None and present is not None:
        share = changes["exposure"] / changes["exposure"].sum()
        if set(present.numbers(model.risk).tolist()) - {0} == set(model.zoning.numbers.tolist()):
            moved = changes["moved"]
            sentences.append(
                f"The proposal moves {counted(int(moved.sum()), 'district')} to another zone, with "
                f"{share[moved].sum():.1%} of exposure."
            )
        change = changes["change"][share > 0]
        if change.notna().all():
            low, high = (shown(value, "+.1%") for value in (change.min(), change.max()))
            sentences.append(
                f"Prices change by {low} to {high}, and {share[changes['change'] > 0.1].sum():.1%} "
                "of exposure pays over 10% more."
            )
    if len(model.overrides):
        sentences.append(f"Overrides move {counted(len(model.overrides), 'district')}.")
    return sentences


def summary_text(model: Study) -> str:
    """The result and how to apply it. The report holds the workings."""
    price = "selected" if model.is_selected else "relativity"
    zones = model.zones.rename(columns={"relativity": price})
    zones = zones.rename(columns=lambda name: name.removesuffix("_relativity"))
    styles = {"zone": "d", "districts": ",d", "exposure_share": ".1%"}
    styles |= {"claims": ",.0f"} if model.counted else {}
    if len(model.perils[0].surfaces.targeted) > 1:
        styles |= {"frequency": ".3f", "severity": ".3f"}
    styles |= {price: f".{price_decimals(model)}f"}
    styles |= dict.fromkeys(("indicated", "lower", "upper"), ".3f")
    ledger = {"peril": "", "line": "", "rows": ",d", "exposure": ",.1f"}
    parts = [
        "\n".join([headline(model), *evidence_sentences(model), *revision_sentences(model)]),
        text_table(zones, styles),
        "\n".join([*balance_sentences(model), *level_sentences(model)]),
        text_table(model.reconciliation, ledger | {"claims": ",.0f", "cost": ",.0f"}),
    ]
    return "\n\n".join(parts)


def export_notes(model: Study) -> pd.DataFrame:
    """The off-balance, what to know of the level, the warnings, the settings and the inputs."""
    texts = (*level_sentences(model), *balance_sentences(model), *model.warnings)
    rows = [
        ("off-balance factor", model.off_balance),
        *(("note", text) for text in texts),
        *settings_table(model).itertuples(index=False),
        *((f"SHA-256 of {name}", digest) for name, digest in model.checksums.items()),
    ]
    return pd.DataFrame(rows, columns=["setting", "value"])
