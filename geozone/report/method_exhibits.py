"""The tables that say how the map was made, for both the report and the workbook."""

import pandas as pd

from geozone.report.headings import headings
from geozone.report.summary import settings_table
from geozone.report.words import component_name, surface_name
from geozone.study.result import Study
from geozone.tables.exhibits import Exhibit, Heading


def smoothing(model: Study) -> list[Exhibit]:
    surfaces = {
        surface_name(model, peril, component): surface
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
    }
    candidates = pd.DataFrame(
        {"surface": name, **row}
        for name, surface in surfaces.items()
        for row in surface.details.get("comparison", ())
    )
    covariates = pd.DataFrame(
        {"surface": name, "covariate": covariate, "effect": effect}
        for name, surface in surfaces.items()
        for covariate, effect in surface.details.get("covariates", {}).items()
    )
    table = model.smoothing
    table["surface"] = [component_name(model, component) for component in table["component"]]
    measures = ("evidence", "edf", "urbanity", "moran_before", "moran_after")
    note = (
        "Evidence is the log of the odds against a flat map; under 2, the map is left flat. "
        "Moran's I near 0 after smoothing means that no pattern is left. Urbanity is the density "
        "of exposure, used only where it helps."
    )
    weight = ("weight", Heading("Weight in the blend", ".0%"))
    effect = ("effect", Heading("Relativity per standard deviation", ".3f"))
    pooled = ["This evidence is on the periods pooled, so it is more than that for what lasts."]
    exhibits = [
        Exhibit("Smoothing", [note], table, headings("peril", "surface", "method", *measures)),
        Exhibit(
            "Methods compared",
            pooled if len(model.lasting) else (),
            candidates,
            headings("surface", "method", "evidence", weight),
        ),
        Exhibit(
            "Covariates",
            table=covariates,
            headings=headings("surface", ("covariate", Heading("Covariate")), effect),
        ),
    ]
    return [exhibit for exhibit in exhibits if len(exhibit.table)]


def zoning(model: Study) -> list[Exhibit]:
    settings, note = model.settings, "The settings fixed the zones."
    if settings.stay is not None:
        note = "The zones are the present ones, revised."
    elif settings.zones == "auto" and not isinstance(settings.breaks, tuple):
        note = (
            "Zones are added while each captures 1% more of the smooth map and its gain is beyond "
            "chance."
        )
    count, chosen = ("zones", Heading("Zones", "d")), ("chosen", Heading("Chosen"))
    moved = ("districts_moved", "exposure_moved")
    exhibits = [
        Exhibit(
            "Number of zones",
            [note],
            model.zoning.choice,
            headings(count, "captured", "expected_gain", chosen),
        ),
        Exhibit(
            "Fit after each constraint",
            table=model.zoning.steps,
            headings=headings(("step", Heading("Step")), *moved, "captured", "deviance_gain"),
        ),
    ]
    return [exhibit for exhibit in exhibits if len(exhibit.table)]


def reconciliation(model: Study) -> list[Exhibit]:
    exposure = ("exposure", Heading("Exposure", ",.1f"))
    exhibits = [
        Exhibit(
            "Reconciliation",
            ["The input, less the rows whose district is not on the map, is what was zoned."],
            model.reconciliation,
            headings("peril", ("line", Heading("Line")), "rows", exposure, "claims", "cost"),
        ),
        Exhibit(
            "Unusual rows",
            table=model.treatments,
            headings=headings("peril", "rows", ("with", Heading("With")), "treatment"),
        ),
    ]
    return [exhibit for exhibit in exhibits if len(exhibit.table)]


def settings_used(model: Study) -> Exhibit:
    return Exhibit(
        "Settings",
        ["Any option that is not listed has its default."],
        settings_table(model),
        {"setting": Heading("Setting"), "value": Heading("Value")},
    )
