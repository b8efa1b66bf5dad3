"""The sheets of the workbook that a peer reviewer reads."""

from collections.abc import Sequence

from geozone.report import finding_exhibits, method_exhibits, price_exhibits, summary
from geozone.report.evidence_exhibits import held_out
from geozone.report.headings import definitions, headings
from geozone.report.pictures import map_pictures
from geozone.report.scales import zone_layer
from geozone.report.words import is_simulated, title_of
from geozone.study.identity import model_id
from geozone.study.instructions import balance_sentences
from geozone.study.result import Study
from geozone.tables.exhibits import Exhibit, Heading, Sheet

#: Each sheet, and what the summary says that it holds.
_CONTENTS = {
    "Prices": "Each zone's experience and price, with its interval; and the refit as a check.",
    "Decisions": "The prices that were selected and the districts that were moved, with reasons.",
    "Present and proposed": "Each district's zone and price today, beside the proposed ones.",
    "District experience": "Each district's exposure, claims and cost, and its smooth relativity.",
    "Findings": "Events, the periods' levels, what lasts, large accounts and large losses.",
    "Evidence": "How the zones predicted claims that they had not seen.",
    "Method": "How the map was smoothed and cut into zones, and the settings.",
    "Reconciliation": "From the totals of the input to those that were zoned.",
}


def reviewer_sheets(model: Study) -> list[Sheet]:
    parts = {
        "Prices": [
            *price_exhibits.zone_prices(model),
            *price_exhibits.migration(model),
            *price_exhibits.refit(model),
        ],
        "Decisions": price_exhibits.decisions(model),
        "Present and proposed": _changes(model),
        "District experience": [_districts(model)],
        "Findings": finding_exhibits.findings(model),
        "Evidence": held_out(model),
        "Method": [
            *method_exhibits.smoothing(model),
            *method_exhibits.zoning(model),
            method_exhibits.settings_used(model),
        ],
        "Reconciliation": method_exhibits.reconciliation(model),
    }
    parts = {name: exhibits for name, exhibits in parts.items() if exhibits}
    title, source = title_of(model), _source(model)
    note = "Simulated portfolio" if is_simulated(model) else ""
    picture = next(map_pictures(model.geography, [zone_layer(model)], note))
    sheets = [
        Sheet("Summary", title, source, _summary(model, list(parts)), picture),
        *(Sheet(name, f"{title}: {name.lower()}", source, own) for name, own in parts.items()),
    ]
    return [*sheets, Sheet("Definitions", f"{title}: definitions", source, [_definitions(sheets)])]


def _source(model: Study) -> str:
    record = model.record
    facts = (("Data:", record.period), ("Run on", record.date), ("geozone", record.version))
    known = [f"{label} {value}" for label, value in facts if value]
    return " · ".join([*known, f"Model {model_id(model)}"])


def _summary(model: Study, sheets: Sequence[str]) -> list[Exhibit]:
    result = [
        summary.headline(model),
        " ".join([*summary.evidence_sentences(model), *summary.revision_sentences(model)]),
    ]
    if model.evidence is not None:
        result.append(f"{model.evidence.verdict} {model.evidence_note}".strip())
    columns = headings("zone", "districts", "exposure_share", *price_exhibits.price_columns(model))
    contents = [
        *((name, _CONTENTS[name]) for name in sheets),
        ("Definitions", "What each heading means. A heading's comment says the same."),
        ("The grey sheets", "Plain tables under fixed column names, for programs."),
    ]
    return [
        Exhibit("The result", result, price_exhibits.with_departure(model.zones), columns),
        Exhibit("How to apply the table", _how_to_apply(model)),
        *([Exhibit("Warnings", model.warnings)] if model.warnings else []),
        Exhibit("The record", facts=model.record.lines()),
        Exhibit("In this workbook", facts=contents),
    ]


def _how_to_apply(model: Study) -> list[str]:
    lookup = "Find the policy's district, as text with any leading zeros, in the sheet Zone table."
    if model.tariff_lines is None:  # a tariff has the relativities in it already
        lookup += " Multiply the premium before territory by the relativity there."
    return [lookup, " ".join(balance_sentences(model))]


def _changes(model: Study) -> list[Exhibit]:
    if model.changes is None:
        return []
    present = ("current_zone", "current_relativity", "current_rebased")
    proposed = ("zone", price_exhibits.charged(model), "change")
    columns = headings("district", "name", "exposure", *present, *proposed)
    return [Exhibit("", table=model.changes, headings=columns)]


def _districts(model: Study) -> Exhibit:
    table = model.districts.assign(relativity=model.zone_table["relativity"])
    if len(model.perils) == 1:  # weights by peril do not add up
        table = table.merge(model.district_findings, on="district")
    columns = headings(
        "district",
        "name",
        "zone",
        price_exhibits.charged(model),
        "exposure",
        *price_exhibits.claim_columns(model, "claims", "pred_claims"),
        "cost",
        "pred_cost",
        "large_claims",
        "large_cost",
        "raw_relativity",
        "frequency_own_weight",
        "severity_own_weight",
        "smooth_relativity",
        "smooth_lower",
        "smooth_upper",
        *price_exhibits.component_columns(model, "smooth_frequency", "smooth_severity"),
        *(("fitted_zone", "override_reason") if len(model.overrides) else ()),
    )
    return Exhibit("", table=table, headings=columns)


def _definitions(sheets: Sequence[Sheet]) -> Exhibit:
    exhibits = [exhibit for sheet in sheets for exhibit in sheet.exhibits]
    used = [heading for exhibit in exhibits for heading in exhibit.columns.values()]
    note = 'A pair of columns "95% from" and "95% to" is the interval of the estimate on its left.'
    columns = {"heading": Heading("Heading"), "definition": Heading("Definition")}
    return Exhibit("", [note], definitions(used), columns)
