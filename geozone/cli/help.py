"""What ``--help`` adds to the options' descriptions: kinds of value, examples and an order."""

from typing import NamedTuple

from geozone.settings.options import options_in

_KINDS = {
    "COLUMN": (
        *options_in("Columns"), "claim_id", "loss_date", "shape_id", "shape_name", "group",
        "period", "conversion",
    ),
    "COLUMNS": ("policy_key", "claims_key", "covariates", "by"),
    "FILE": (
        "claims_file", "crosswalk", "shapes", "district_table", "overrides", "select", "current",
    ),
    "FOLDER": ("out", "model"),
    "NAME": ("sheet", "layer", "encoding"),
    "TEXT": ("title",),
    "ADDRESS": ("street_map",),
    "DATE": ("as_of",),
    "EPSG:CODE": ("crs",),
    "FORMULA": ("frequency_formula", "severity_formula"),
    "N": ("prefix", "seed", "zones", "max_step", "round", "folds", "resamples"),
    "SHARE": ("min_zone_share", "holdout", "max_change"),
    "NUMBER": ("cohesion", "stay", "loss_ratio", "loading", "reinsurer_loading"),
    "NUMBERS": ("breaks", "retentions", "weights"),
    "AMOUNT": ("cap",),
    "ZONE": ("base",),
    "CHOICE": (
        "decimal", "family", "method", "target", "neighbours", "relativities", "period_unit",
        "date_order",
    ),
    "CHOICES": ("formats",),
}  # fmt: skip
_KIND_OF = {option: kind for kind, options in _KINDS.items() for option in options}


def kind_of_value(command: str, option: str) -> str:
    if option == "out" and command in ("apply", "init"):
        return "FILE"
    return _KIND_OF[option]


class Guide(NamedTuple):
    #: What follows the command's name.
    example: str
    #: The options that come first.
    everyday: tuple[str, ...]


_BOOK = ("district", "exposure", "claims", "cost", "pred_claims", "pred_mean_cost", "period")
_STUDY = ("out", "shapes", "shape_id", *_BOOK, "zones", "current")
GUIDES = {
    "demo": Guide("--out demo", ("out",)),
    "init": Guide("policies.csv --shapes districts.gpkg", ("shapes", "claims_file", "out")),
    "fit": Guide(
        "policies.csv --shapes districts.gpkg --period year --out study", (*_STUDY, "validate")
    ),
    "validate": Guide("policies.csv --shapes districts.gpkg --out evidence", (*_STUDY, "by")),
    "review": Guide(
        "study --overrides overrides.csv --round 2 --out final",
        ("out", "overrides", "select", "round", "base"),
    ),
    "apply": Guide("study policies.csv --out scored.csv", ("out", "district", "strict")),
    "export": Guide("study --formats xlsx,sql", ("out", "formats")),
    "impact": Guide(
        "study policies.csv --current present.csv --out impact",
        ("out", "current", "premium", "by", "max_change"),
    ),
    "monitor": Guide("study policies.csv --period year --out watch", ("out", "period")),
    "retention": Guide("claims.csv --cost cost", ("out", "cost", "retentions", "model")),
}
