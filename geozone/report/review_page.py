"""``report.html`` and the PNG maps beside it."""

from geozone.evaluation.review_lists import CONTRADICTION, ReviewLists
from geozone.evaluation.validation import Validation
from geozone.report import summary
from geozone.report.evidence_pages import validation_parts
from geozone.report.leaflet import map_data, map_parts
from geozone.report.pages import render
from geozone.report.pictures import map_pictures
from geozone.report.scales import study_layers
from geozone.study.result import Study

_PICTURED = ("zones", "combined", "frequency", "severity", "raw")


def report_files(
    model: Study, lists: ReviewLists, validation: Validation | None
) -> dict[str, bytes]:
    layers = study_layers(model)
    pictured = [layer for layer in layers if layer.key in _PICTURED]
    note = "Simulated portfolio" if any("is simulated" in text for text in model.warnings) else ""
    drawn = map_pictures(model.geography, pictured, note)
    pictures = {f"map_{layer.key}.png": data for layer, data in zip(pictured, drawn, strict=True)}
    evidence = None if validation is None else validation_parts(validation)
    page = render(
        "report.html",
        model=model,
        summary=summary,
        lists=lists,
        contradiction=CONTRADICTION,
        colours=layers[0].colours,
        layers=layers,
        data=map_data(model, layers),
        map=map_parts(),
        printed_map=pictures["map_zones.png"],
        evidence=evidence,
        street_map=model.settings.street_map,
    )
    return {"report.html": page.encode(), **pictures}
