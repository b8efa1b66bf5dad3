"""The commands, and the options that each takes."""

from typing import NamedTuple

from geozone.settings.options import OPTIONS, options_in


class Command(NamedTuple):
    purpose: str
    arguments: tuple[str, ...]
    #: Panels of options, and single options.
    options: tuple[str, ...]


_READING = ("Columns", "Reading")
_MODEL = (*_READING, "Geography", "Base model", "Smoothing", "Zones", "Perils")
_EVIDENCE = ("Validation", "Evidence", "Comparison")
COMMANDS = {
    "demo": Command("Run the whole job on simulated policies.", (), ("out", "no_report", "seed")),
    "init": Command(
        "Write a commented settings file for a table of policies.",
        ("policies",),
        ("out", "shapes", "claims_file", "sheet", "encoding"),
    ),
    "fit": Command(
        "Build zones, their relativities and the report.",
        ("policies",),
        ("Output", *_MODEL, "Overrides", "Study", "Tariff", *_EVIDENCE),
    ),
    "validate": Command(
        "Measure the zones on claims that they have not seen.",
        ("policies",),
        ("Output", *_MODEL, "Overrides", *_EVIDENCE),
    ),
    "review": Command(
        "Apply underwriters' overrides and selected prices to a model.",
        ("model",),
        ("Output", "Overrides", "Selection", "encoding", "decimal", "base", "relativities",
         "loss_ratio"),
    ),
    "apply": Command(
        "Add zones and relativities to policies.",
        ("model", "policies"),
        ("out", "district", "lat", "lon", "crs", "sheet", "encoding", "decimal", "crosswalk",
         "prefix", "strict"),
    ),
    "export": Command(
        "Write the tables for a rating engine, Excel or a GIS.",
        ("model",),
        ("out", "title", "formats", "base", "loss_ratio"),
    ),
    "impact": Command(
        "Show who pays more and who pays less.",
        ("model", "policies"),
        ("out", "no_report", "title", *_READING, "period", "period_unit", "date_order", "group",
         "district_table", "shape_id", "Perils", "Comparison", "Impact"),
    ),
    "monitor": Command(
        "Check a model against later experience.",
        ("model", "policies"),
        ("out", "no_report", "title", *_READING, "Perils", "Evidence", "group", "cap", "seed"),
    ),
    "retention": Command(
        "Compare excess-of-loss retentions.",
        ("claims",),
        ("out", "cost", "claims", "district", "sheet", "encoding", "decimal", "Retention"),
    ),
}  # fmt: skip


#: The public functions that are not commands, and their options.
FUNCTIONS = {
    "simulate": ("Geography", "district", "lat", "lon", "encoding", "decimal"),
    "read_geography": ("Geography", "district", "lat", "lon", "encoding", "decimal"),
    "aggregate": (*_READING, "period", "period_unit", "date_order", "group", "frequency_formula",
                  "severity_formula", "family", "cap"),
    "smooth": ("method", "target", "no_urbanity", "neighbours", "keep_events"),
    "zone": ("zones", "breaks", "min_zone_share", "cohesion", "max_step", "contiguous"),
    "price": ("relativities", "base"),
}  # fmt: skip


def entries_of(name: str) -> tuple[str, ...]:
    """The panels and single options of a command or function."""
    return COMMANDS[name].options if name in COMMANDS else FUNCTIONS[name]


def options_of(name: str) -> list[str]:
    """Every option of a command or function."""
    return [
        option
        for entry in entries_of(name)
        for option in ([entry] if entry in OPTIONS else options_in(entry))
    ]
