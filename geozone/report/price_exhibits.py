"""The tables of prices and of the decisions on them, for both the report and the workbook."""

import numpy as np
import pandas as pd

from geozone.evaluation.review_lists import CONTRADICTION, LISTED, ReviewLists
from geozone.report.headings import headings, renamed
from geozone.report.summary import level_sentences
from geozone.report.words import price_decimals
from geozone.study.result import Study
from geozone.tables.exhibits import Exhibit, Heading

_SIGNATURE = ("reason", "author", "date")
#: More present zones than this are not compared one by one.
_MOST_PRESENT_ZONES = 60


def charged(model: Study) -> tuple[str, Heading]:
    """The column of the price that is charged."""
    name, heading = renamed("relativity", "Selected" if model.is_selected else "Relativity")
    return name, heading._replace(style=f".{price_decimals(model)}f")


def price_columns(model: Study) -> list[str | tuple[str, Heading]]:
    """The price and its interval, which belongs to the indicated price where there is one."""
    if not model.is_selected:
        return [charged(model), "lower", "upper"]
    return [charged(model), "indicated_relativity", "lower", "upper", "from_indicated"]


def with_departure(table: pd.DataFrame) -> pd.DataFrame:
    if "indicated_relativity" not in table:
        return table
    return table.assign(from_indicated=table["relativity"] / table["indicated_relativity"] - 1)


def claim_columns(model: Study, *names: str) -> tuple[str, ...]:
    return names if model.counted else ()


def component_columns(model: Study, *names: str) -> tuple[str, ...]:
    """Columns for frequency and severity apart, if the study has both."""
    return names if len(model.perils[0].surfaces.targeted) > 1 else ()


def zone_prices(model: Study) -> list[Exhibit]:
    experience = (
        "districts",
        "exposure",
        "exposure_share",
        *claim_columns(model, "claims"),
        "cost",
    )
    parts = component_columns(model, "frequency_relativity", "severity_relativity")
    columns = headings("peril", "zone", *experience, *price_columns(model), *parts)
    kind = "indicated relativities" if model.is_selected else "relativities"
    refit = model.settings.relativities == "refit"
    source = "those of the refit" if refit else "the zones' means of the smooth map"
    notes = [" ".join([f"The {kind} are {source}.", *level_sentences(model)])]
    exhibits = [Exhibit("Prices", notes, with_departure(model.zones), columns)]
    if len(model.perils) > 1:
        exhibits.append(Exhibit("Prices by peril", (), with_departure(model.peril_zones), columns))
        exhibits.append(_peril_capture(model))
    return exhibits


def _peril_capture(model: Study) -> Exhibit:
    note = (
        "How much of each peril's own smooth map the shared zones keep. A peril with little "
        "captured needs a map of its own, from --separate-perils. A flat peril has no figure."
    )
    share = ("share_of_cost", Heading("Share of predicted cost", ".1%"))
    columns = headings("peril", share, "captured")
    return Exhibit("Each peril on the shared map", [note], model.peril_capture, columns)


def refit(model: Study) -> list[Exhibit]:
    note = (
        "A refit measures the zones on the claims that chose them, so it overstates their spread "
        "and their gain."
    )
    estimates = ("refit_relativity", "refit_lower", "refit_upper")
    parts = component_columns(model, "refit_frequency", "refit_severity")
    statistics = model.refit if model.counted else model.refit.assign(component="pure premium")
    changes = ("dispersion", "deviance_change", "aic_change", "bic_change")
    return [
        Exhibit(
            "The refit", [note], model.peril_zones, headings("peril", "zone", *estimates, *parts)
        ),
        Exhibit(
            "What the zones add to each GLM",
            table=statistics,
            headings=headings(
                "peril", ("component", Heading("GLM")), "refitted", "parameters", *changes
            ),
        ),
    ]


def decisions(model: Study) -> list[Exhibit]:
    """The selections and the overrides, where there are any."""
    names = dict(zip(model.geography.codes, model.geography.names, strict=True))
    moves = model.overrides.assign(name=model.overrides["district"].map(names))
    price = (charged(model), "indicated_relativity", "from_indicated")
    zones = (renamed("fitted_zone", "From zone"), renamed("zone", "To zone"))
    exhibits = [
        Exhibit(
            "Selected prices",
            [f"With these prices the off-balance factor is {model.off_balance:.6f}."],
            with_departure(model.selections),
            headings("zone", "peril", *price, *_SIGNATURE),
        ),
        Exhibit("Overrides", (), moves, headings("district", "name", *zones, *_SIGNATURE)),
    ]
    return [exhibit for exhibit in exhibits if len(exhibit.table)]


def largest_changes(model: Study) -> list[Exhibit]:
    """The districts whose price rises most and falls most. Among equals, the largest come first."""
    changes = model.changes
    if changes is None or changes["change"].isna().all():
        return []
    filled = changes[changes["exposure"] > 0].sort_values("exposure", ascending=False)
    size = filled["change"].round(9)
    zones = (renamed("current_zone", "From zone"), renamed("zone", "To zone"))
    columns = headings("district", "name", *zones, "exposure", renamed("change", "Change"))
    note = "Against the present price, at the same total premium."
    return [
        Exhibit(title, [note], filled.loc[own[own > 0].nlargest(LISTED).index], columns)
        for title, own in (("Largest rises", size), ("Largest falls", -size))
    ]


def migration(model: Study) -> list[Exhibit]:
    changes, present = model.changes, model.present
    if changes is None or present is None or len(present.names) > _MOST_PRESENT_ZONES:
        return []
    shares = np.zeros((len(present.names), len(model.zones)))
    exposure = model.risk.exposure
    np.add.at(shares, (present.zone, model.zoning.position), exposure / exposure.sum())
    names = [f"To zone {zone}" for zone in model.zoning.numbers]
    table = pd.DataFrame(np.where(shares > 0, shares, np.nan), columns=names)
    columns = headings("current_zone", *((name, Heading(name, ".1%")) for name in names))
    note = "The share of all exposure that goes from each present zone to each proposed one."
    table = table.assign(current_zone=present.names)
    return [Exhibit("From the present zones", [note], table, columns)]


def things_to_review(model: Study, lists: ReviewLists) -> list[Exhibit]:
    district = ("district", "name", "zone")
    contradictions = lists.contradictions
    if not model.counted:
        contradictions = contradictions.assign(
            what=contradictions["what"].str.replace(r"frequency$", "pure premium", regex=True)
        )
    return [
        *largest_changes(model),
        Exhibit(
            "Near a break",
            ["The largest districts that could as well be in the next zone."],
            lists.near_a_break,
            headings(
                *district, "exposure", renamed("smooth_relativity", "Smooth"), "nearest_break"
            ),
        ),
        Exhibit(
            "Own experience contradicts the zone",
            [
                f"Over {CONTRADICTION:g} standard errors from the zone's price. Chance alone does "
                "that about once in 400."
            ],
            contradictions,
            headings(
                *district, ("what", Heading("In")), *claim_columns(model, "claims"), "against_zone"
            ),
        ),
        Exhibit(
            "Largest steps between neighbours",
            ["How much more the first pays than the second."],
            lists.largest_steps,
            headings(*district, "neighbour", "neighbour_zone", "step"),
        ),
    ]
