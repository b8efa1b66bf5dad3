"""Every option, defined once for the command line, the settings file and Python."""

import os
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from geozone.messages import flag
from geozone.settings.names import ALTERNATIVES, MAX_ZONES, PATH_OPTIONS, Base, Method, Target
from geozone.settings.tiles import checked_street_map

Selection = TypeVar("Selection")


def _option(panel: str, description: str, default: object = None, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"panel": panel}, **limits)


class Settings(BaseModel):
    """The options of a study. ``docs/reference.md`` describes each one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    out: str | None = _option("Output", "Folder for the results; for apply and init, the file.")
    no_report: bool = _option("Output", "Skip the page and the pictures.", False)
    street_map: bool | str = _option(
        "Output", "Offer a street background from the web; optionally, your tiles' address.", False
    )
    title: str | None = _option("Output", "Title of the pages and the workbook.")

    district: str | None = _option("Columns", "District code.")
    exposure: str | None = _option("Columns", "Years at risk; 1 per row if there is none.")
    start: str | None = _option("Columns", "First day of cover, in place of exposure.")
    end: str | None = _option("Columns", "End of cover, in place of exposure.")
    claims: str | None = _option("Columns", "Observed claim count.")
    cost: str | None = _option("Columns", "Observed total cost of the row's claims.")
    mean_cost: str | None = _option("Columns", "Observed cost per claim.")
    pred_claims: str | None = _option("Columns", "The GLM's expected claim count for the row.")
    pred_frequency: str | None = _option("Columns", "The GLM's expected claims per year.")
    pred_mean_cost: str | None = _option("Columns", "The GLM's expected cost per claim.")
    premium: str | None = _option(
        "Columns",
        "Without claim counts: premium less its territory factor. For impact: present premium.",
    )
    cover: str | None = _option("Columns", "Whether the row has this cover: 1 or 0, yes or no.")
    lat: str | None = _option("Columns", "Latitude of the district's centre.")
    lon: str | None = _option("Columns", "Longitude of the district's centre.")

    sheet: str | None = _option("Reading", "Sheet of an Excel workbook of policies.")
    encoding: str | None = _option("Reading", "Encoding of text files that are not Unicode.")
    decimal: Literal["point", "comma"] | None = _option(
        "Reading", "point or comma: the decimal mark, where the file leaves it open."
    )
    as_of: str | None = _option("Reading", "Date up to which cover is earned, as 2026-06-30.")
    claims_file: str | None = _option("Reading", "Table with one row per claim.")
    policy_key: tuple[str, ...] = _option(
        "Reading", "Columns, separated by commas, that join the claims file to the policies.", ()
    )
    claims_key: tuple[str, ...] = _option(
        "Reading", "The policy key's columns in the claims file, if they are named otherwise.", ()
    )
    claim_id: str | None = _option("Reading", "Claim number, in a file of payments.")
    loss_date: str | None = _option("Reading", "Column of the claims file with the date of loss.")
    crosswalk: str | None = _option("Reading", "Table of old and new district codes.")
    prefix: int | None = _option("Reading", "Match on the first N characters of a code.", ge=1)
    allow_unmatched: bool = _option(
        "Reading", "Go on even if over 2% of the book finds no district or policy.", False
    )

    shapes: str | None = _option("Geography", "District polygons, or a table of centres.")
    shape_id: str | None = _option("Geography", "Column of the shapes with the district code.")
    shape_name: str | None = _option("Geography", "Column of the shapes with the district name.")
    layer: str | None = _option("Geography", "Layer of the shapes, if the file has several.")
    crs: str | None = _option("Geography", "Coordinate system of the shapes, as EPSG:31370.")
    district_table: str | None = _option("Geography", "Table of covariates by district.")

    frequency_formula: str | None = _option("Base model", "Right-hand side of the frequency GLM.")
    severity_formula: str | None = _option("Base model", "Right-hand side of the severity GLM.")
    family: Literal["poisson", "negative-binomial"] = _option(
        "Base model", "poisson (default) or negative-binomial, for claim counts.", "poisson"
    )
    joint: bool = _option("Base model", "Estimate rating factors and surface together.", False)

    method: Method = _option("Smoothing", "auto (default), gam, loess, mrf, pygam or raw.", "auto")
    target: Target | None = _option(
        "Smoothing", "pure-premium (default, given costs), frequency or severity."
    )
    covariates: tuple[str, ...] = _option(
        "Smoothing", "District covariates, separated by commas.", ()
    )
    no_urbanity: bool = _option("Smoothing", "Never use the density of exposure.", False)
    neighbours: Literal["centres", "polygons"] = _option(
        "Smoothing", "centres (default) or polygons: the graph of the Markov field.", "centres"
    )
    cap: Literal["auto", "none"] | float = _option(
        "Smoothing", "Large losses: auto (default), none, an amount, or a quantile below 1.", "auto"
    )
    keep_events: bool = _option("Smoothing", "Leave storms and other events in the map.", False)
    seed: int = _option("Smoothing", "Seed of all random draws.", 0, ge=0)

    zones: Literal["auto"] | int = _option("Zones", "auto (3 to 6, default) or 2 to 50.", "auto")
    relativities: Literal["smoothed", "refit"] = _option(
        "Zones", "smoothed (default) or refit: which relativities are exported.", "smoothed"
    )
    base: Base = _option(
        "Zones", "average (default), largest or a zone number: what has relativity 1.", "average"
    )
    breaks: Literal["equal-exposure"] | tuple[float, ...] | None = _option(
        "Zones", "Relativities at which zones change, as 0.9,1,1.15; or equal-exposure."
    )
    min_zone_share: float | None = _option(
        "Zones", "Least share of exposure in a zone (default 0.02).", ge=0, le=0.5
    )
    cohesion: float = _option(
        "Zones", "Remove lone districts within this many standard errors (2 if bare).", 0.0, ge=0
    )
    max_step: int | None = _option("Zones", "Most zones by which neighbours may differ.", ge=1)
    contiguous: bool = _option("Zones", "Keep each zone in one piece.", False)
    stay: float | None = _option(
        "Zones",
        "Keep present zones unless this many standard errors past a break (0.5 if bare).",
        ge=0,
    )
    overrides: str | None = _option("Overrides", "Table of district, zone and reason.")
    select: str | None = _option("Selection", "Table of zone, chosen relativity and reason.")
    round: int | None = _option("Selection", "Decimals of the relativities.", ge=0, le=12)

    perils: tuple[dict[str, Any], ...] = _option(
        "Perils", "One table for each peril: its name, and its own columns and formulas.", ()
    )
    separate_perils: bool = _option("Study", "Zone each peril on a map of its own.", False)
    validate_: bool = Field(
        False,
        alias="validate",
        description="Put held-out evidence in the report.",
        json_schema_extra={"panel": "Study"},
    )
    loss_ratio: float | None = _option(
        "Tariff", "Target loss ratio, which sets the base rate (default 1).", gt=0, le=2
    )

    folds: int | None = _option(
        "Validation", "Number of folds (default 5); with periods, of whole periods.", ge=2, le=100
    )
    holdout: float | None = _option(
        "Validation", "Share to hold out: of rows, or of the latest periods.", gt=0, lt=1
    )
    group: str | None = _option("Validation", "Column of accounts, such as fleets.")
    blocks: bool = _option("Validation", "Hold out blocks of districts, not rows.", False)
    period: str | None = _option("Evidence", "Column of years, quarters, months or dates.")
    period_unit: Literal["year", "quarter", "month"] | None = _option(
        "Evidence", "year, quarter or month: the length of a period (dates default to years)."
    )
    date_order: Literal["dmy", "mdy"] | None = _option(
        "Evidence", "dmy or mdy, for dates that leave it open."
    )
    resamples: int = _option("Evidence", "Bootstrap resamples.", 1000, ge=20, le=100_000)
    current: str | None = _option("Comparison", "Present territories: a zone table or a model.")
    by: tuple[str, ...] = _option("Comparison", "Columns, separated by commas, to split by.", ())

    conversion: str | None = _option("Impact", "Column of 1 or 0: whether the quote converted.")
    max_change: float | None = _option("Impact", "Cap on price changes, as 0.10.", gt=0, lt=1)
    strict: bool = _option("Scoring", "Refuse codes that the model lacks.", False)

    formats: tuple[Literal["xlsx", "parquet", "sql", "gpkg", "geojson", "csv"], ...] = _option(
        "Export", "Any of xlsx, parquet, sql, gpkg, geojson and csv, with commas (default all).", ()
    )

    model: str | None = _option("Retention", "A fitted model, for the ceded share by zone.")
    retentions: tuple[float, ...] = _option("Retention", "Amounts to compare, with commas.", ())
    loading: float = _option("Retention", "Your own loading on expected cost.", 0.2, ge=0)
    reinsurer_loading: float = _option("Retention", "The reinsurer's loading.", 0.4, ge=0)
    weights: tuple[float, ...] = _option(
        "Retention", "Weights of profit and of variance, as 0.5,0.5.", (0.5, 0.5)
    )

    @field_validator(*PATH_OPTIONS, mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("sheet", "layer", "crs", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, int) else value

    @field_validator(
        "covariates", "policy_key", "claims_key", "by", "formats", "retentions", "weights",
        mode="before",
    )  # fmt: skip
    @classmethod
    def _comma_list(cls, value: object) -> object:
        if isinstance(value, str):
            return tuple(part.strip() for part in value.split(",") if part.strip())
        return value

    @field_validator("cap", mode="before")
    @classmethod
    def _cap_as_number(cls, value: object) -> object:
        if value in ("auto", "none"):
            return value
        try:
            text = str(value).strip()
            number = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            number = 0
        if not 0 < number < float("inf") or number == 1 or (text.endswith("%") and number > 1):
            raise ValueError("use auto, none, an amount such as 50000, or a quantile such as 0.995")
        return number

    @field_validator("zones", mode="before")
    @classmethod
    def _zone_count(cls, value: object) -> object:
        if value != "auto" and not (str(value).isdecimal() and 2 <= int(str(value)) <= MAX_ZONES):
            raise ValueError(f"use auto or a whole number from 2 to {MAX_ZONES}")
        return value

    @field_validator("base", mode="before")
    @classmethod
    def _base_zone(cls, value: object) -> object:
        if value not in ("average", "largest") and not (str(value).isdecimal() and int(str(value))):
            raise ValueError("use average, largest or the number of a zone")
        return value

    @field_validator("breaks", mode="before")
    @classmethod
    def _rising_breaks(cls, value: object) -> object:
        if value is None or (isinstance(value, str) and value == "equal-exposure"):
            return value
        try:
            parts = value.split(",") if isinstance(value, str) else value
            listed = parts if isinstance(parts, Iterable) else [parts]
            numbers = [float(str(part)) for part in listed]
        except (TypeError, ValueError):
            numbers = []
        rising = all(a < b for a, b in pairwise([0, *numbers, float("inf")]))
        if not (rising and 0 < len(numbers) < MAX_ZONES):
            raise ValueError("use equal-exposure, or rising relativities such as 0.9,1,1.15")
        return tuple(numbers)

    @field_validator("cohesion", mode="before")
    @classmethod
    def _bare_cohesion(cls, value: object) -> object:
        if isinstance(value, bool):
            return 2.0 if value else 0.0
        return value

    @field_validator("street_map")
    @classmethod
    def _tile_address(cls, value: bool | str) -> bool | str:
        return checked_street_map(value)

    @field_validator("stay", mode="before")
    @classmethod
    def _bare_stay(cls, value: object) -> object:
        if isinstance(value, bool):
            return 0.5 if value else None
        return value

    @field_validator("as_of", mode="before")
    @classmethod
    def _date_as_text(cls, value: object) -> object:
        return value.isoformat()[:10] if isinstance(value, date) else value

    @field_validator("method", mode="before")
    @classmethod
    def _known_method(cls, value: object) -> object:
        if value not in get_args(Method):
            raise ValueError("use one of " + ", ".join(get_args(Method)))
        return value

    @model_validator(mode="after")
    def _one_of_each_pair(self) -> "Settings":
        for first, second in ALTERNATIVES:
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"give {flag(first)} or {flag(second)}, not both")
        if self.folds and self.holdout:
            raise ValueError("give --folds or --holdout, not both")
        if isinstance(self.breaks, tuple) and self.zones not in ("auto", len(self.breaks) + 1):
            raise ValueError(f"these --breaks make {len(self.breaks) + 1} zones; drop --zones")
        return self

    def subset(self, kind: type[Selection]) -> Selection:
        """The few options that a stage reads: ``kind`` is a dataclass with their names."""
        return kind(**{name: getattr(self, name) for name in kind.__annotations__})

    def chosen(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain values."""
        return self.model_dump(mode="json", exclude_defaults=True, by_alias=True)


#: Options by the name that users type.
OPTIONS = {field.alias or name: field for name, field in Settings.model_fields.items()}


def panel_of(option: str) -> str:
    """The heading under which an option belongs."""
    extra = OPTIONS[option].json_schema_extra
    assert isinstance(extra, dict)
    return str(extra["panel"])


def options_in(*panels: str) -> list[str]:
    return [option for option in OPTIONS if panel_of(option) in panels]
