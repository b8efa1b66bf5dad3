"""``report.html`` and the PNG maps beside it."""

from geozone.report import review_list, summary
from geozone.report.leaflet import map_data, map_parts
from geozone.report.pages import render
from geozone.report.pictures import map_pictures
from geozone.report.scales import study_layers
from geozone.territories import Territories

_PICTURED = ("zones", "combined", "frequency", "severity", "raw")


def report_files(model: Territories) -> dict[str, bytes]:
    layers = study_layers(model)
    pictured = [layer for layer in layers if layer.key in _PICTURED]
    note = "Simulated portfolio" * any("is simulated" in text for text in model.warnings)
    drawn = map_pictures(model.geography, pictured, note)
    pictures = {f"map_{layer.key}.png": data for layer, data in zip(pictured, drawn, strict=True)}
    evidence = None
    if model.validation is not None:
        from geozone.report.evidence_pages import validation_parts

        evidence = validation_parts(model.validation)
    page = render(
        "report.html",
        model=model,
        summary=summary,
        lists=review_list,
        colours=layers[0].colours,
        layers=layers,
        data=map_data(model, layers),
        map=map_parts(),
        printed_map=pictures["map_zones.png"],
        evidence=evidence,
        street_map=model.settings.street_map,
    )
    return {"report.html": page.encode(), **pictures}
