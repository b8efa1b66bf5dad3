"""What the fit kept out of the map, or weighed less: events, swings, accounts and large losses."""

from geozone.evaluation.review_lists import LISTED
from geozone.report.headings import headings, renamed
from geozone.study.result import Study
from geozone.tables.exhibits import Exhibit, Heading

_TREATMENTS = {
    "left out": "One that is left out does not move the map; its cost falls on the whole book.",
    "recurs": "One that recurs stays in the map, since the area is struck again and again.",
    "kept": "One that is kept stays in the map, because of --keep-events.",
}


def findings(model: Study, most: int | None = None) -> list[Exhibit]:
    """``most`` cuts the tables that can be long."""
    exhibits = [_periods(model), _lasting(model), _accounts(model, most), _large_losses(model)]
    filled = [exhibit for exhibit in exhibits if len(exhibit.table)]
    return [_events(model, most), *filled] if len(model.periods) > len(model.perils) else filled


def _cut(count: int, most: int | None, file: str) -> list[str]:
    if most is None or count <= most:
        return []
    return [f"These are the largest {most} of {count:,}; {file} has them all."]


def _events(model: Study, most: int | None) -> Exhibit:
    events = model.events
    if events.empty:
        return Exhibit(
            "Events", ["No area stands far above its usual experience in any one period."]
        )
    treatments = [text for name, text in _TREATMENTS.items() if name in set(events["treatment"])]
    note = " ".join(["An event is one area far above its usual in one period.", *treatments])
    size = "excess_cost" if events["excess_cost"].notna().all() else "claims"
    columns = headings(
        "peril",
        "period",
        ("place", Heading("Centred on", "", "The district that an event hit hardest.")),
        "districts",
        ("component", Heading("In")),
        (
            "ratio",
            Heading("Times the usual", ".1f", "Against what the area's other periods suggest."),
        ),
        "claims",
        (
            "expected_claims",
            Heading("Usual claims", ",.0f", "The claims expected without the event."),
        ),
        "cost",
        ("excess_cost", Heading("Excess cost", ",.0f", "The cost above the area's usual.")),
        "treatment",
    )
    shown = events.nlargest(most or len(events), size).sort_index()
    return Exhibit("Events", [note, *_cut(len(events), most, "events.csv")], shown, columns)


def _periods(model: Study) -> Exhibit:
    note = (
        "Each period has its own level, with the average at 1, so inflation and claims that are "
        "still to be reported are not taken for geography."
    )
    meaning = "A period's observed over predicted without its events, against the average period."
    columns = headings(
        "peril",
        "period",
        "exposure",
        "claims",
        (
            "frequency_level",
            Heading("Frequency level" if model.counted else "Level", ".3f", meaning),
        ),
        ("severity_level", Heading("Severity level", ".3f", meaning)),
    )
    return Exhibit("The periods' levels", [note], model.periods, columns)


def _lasting(model: Study) -> Exhibit:
    note = (
        "The periods differ by more than chance, so the map keeps only what lasts. The spreads are "
        "standard deviations of the log relativity: 0.10 is about 10%."
    )
    columns = headings(
        "peril",
        ("component", Heading("Surface")),
        (
            "scale",
            Heading("Scale", "", "Single districts, neighbourhoods of them, or whole regions."),
        ),
        ("lasting_sd", Heading("Lasting spread", ".2f", "How far places differ in every period.")),
        ("passing_sd", Heading("Passing spread", ".2f", "How far they differ in one period only.")),
        (
            "share_kept",
            Heading("Share that lasts", ".0%", "Of the variance in all periods together."),
        ),
    )
    return Exhibit("What lasts from period to period", [note], model.lasting, columns)


def _accounts(model: Study, most: int | None) -> Exhibit:
    accounts = model.accounts
    names = dict(zip(model.geography.codes, model.geography.names, strict=True))
    note = (
        "An account's claims say more of the account than of the place, so they count for less "
        "in the map. Rate these accounts on their own experience."
    )
    columns = headings(
        "peril",
        "district",
        "name",
        ("account", Heading("Account")),
        (
            "share",
            Heading("Its share", ".0%", "An account's share of the district's predicted risk."),
        ),
        (
            "observed_over_expected",
            Heading(
                "Against its area", ".2f", "An account's experience over that of business nearby."
            ),
        ),
        (
            "weight",
            Heading("Weight", ".0%", "The share of an account's experience that the map counts."),
        ),
    )
    return Exhibit(
        "Districts that one account dominates",
        [note, *_cut(len(accounts), most, "accounts.csv")],
        accounts.assign(name=accounts["district"].map(names))[:most],
        columns,
    )


def _large_losses(model: Study) -> Exhibit:
    large = model.district_findings.groupby("district")[["large_claims", "large_cost"]].sum()
    table = model.districts.join(large, on="district").query("large_cost > 0")
    note = (
        "The districts with most cost above the cap. That cost is priced where large claims are "
        "shown to be more common, and is otherwise spread over the book."
    )
    columns = headings(
        "district", "name", "zone", renamed("cost", "All cost"), "large_claims", "large_cost"
    )
    return Exhibit("Large losses", [note], table.nlargest(LISTED, "large_cost"), columns)
