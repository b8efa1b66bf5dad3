"""``report.html`` and the PNG maps beside it."""

from geozone.evaluation.review_lists import ReviewLists
from geozone.evaluation.validation import Validation
from geozone.report import finding_exhibits, method_exhibits, price_exhibits, summary
from geozone.report.evidence_pages import validation_parts
from geozone.report.leaflet import map_parts
from geozone.report.map_data import review_data
from geozone.report.pages import render
from geozone.report.pictures import map_pictures
from geozone.report.scales import study_layers
from geozone.report.words import is_simulated, price_decimals
from geozone.settings.tiles import tiles_of
from geozone.study.identity import model_id
from geozone.study.instructions import balance_sentences
from geozone.study.result import Study

_PICTURED = ("zones", "combined", "frequency", "severity", "raw")
_MOST_FINDINGS = 25


def report_files(
    model: Study, lists: ReviewLists, validation: Validation | None
) -> dict[str, bytes]:
    pictured = [layer for layer in study_layers(model) if layer.key in _PICTURED]
    note = "Simulated portfolio" if is_simulated(model) else ""
    drawn = map_pictures(model.geography, pictured, note)
    pictures = {f"map_{layer.key}.png": data for layer, data in zip(pictured, drawn, strict=True)}
    return {"report.html": review_page(model, lists, validation).encode(), **pictures}


def review_page(model: Study, lists: ReviewLists, validation: Validation | None) -> str:
    layers = study_layers(model)
    return render(
        "report.html",
        model=model,
        record=model.record,
        model_id=model_id(model),
        tiles=tiles_of(model.settings.street_map),
        headline=summary.headline(model),
        lead=[*summary.evidence_sentences(model), *summary.revision_sentences(model)],
        instructions=balance_sentences(model),
        price_style=f".{price_decimals(model)}f",
        layers=layers,
        data=review_data(model, layers),
        map=map_parts(),
        to_review=price_exhibits.things_to_review(model, lists),
        prices=[*price_exhibits.zone_prices(model), *price_exhibits.migration(model)],
        decisions=price_exhibits.decisions(model),
        findings=finding_exhibits.findings(model, _MOST_FINDINGS),
        evidence=None if validation is None else validation_parts(validation),
        method=[
            *method_exhibits.smoothing(model),
            *method_exhibits.zoning(model),
            *price_exhibits.refit(model),
            *method_exhibits.reconciliation(model),
        ],
        settings=method_exhibits.settings_used(model),
    )
