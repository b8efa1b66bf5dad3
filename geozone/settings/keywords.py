"""The keywords of each public function, for editors and type checkers.

Written by ``make keywords`` from ``options.py`` and ``verbs.py``. Edit those, not this file.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict

from geozone.settings.names import FilePath


class _Output(TypedDict, total=False):
    out: FilePath | None
    """Folder for the results; for apply and init, the file."""
    no_report: bool | None
    """Skip the page and the pictures."""
    street_map: bool | str | None
    """Offer a street background from the web; optionally, your tiles' address."""
    title: str | None
    """Title of the pages and the workbook."""


class _Columns(TypedDict, total=False):
    district: str | None
    """District code."""
    exposure: str | None
    """Years at risk; 1 per row if there is none."""
    start: str | None
    """First day of cover, in place of exposure."""
    end: str | None
    """End of cover, in place of exposure."""
    claims: str | None
    """Observed claim count."""
    cost: str | None
    """Observed total cost of the row's claims."""
    mean_cost: str | None
    """Observed cost per claim."""
    pred_claims: str | None
    """The GLM's expected claim count for the row."""
    pred_frequency: str | None
    """The GLM's expected claims per year."""
    pred_mean_cost: str | None
    """The GLM's expected cost per claim."""
    premium: str | None
    """Without claim counts: premium less its territory factor. For impact: present premium."""
    cover: str | None
    """Whether the row has this cover: 1 or 0, yes or no."""
    lat: str | None
    """Latitude of the district's centre."""
    lon: str | None
    """Longitude of the district's centre."""


class _Reading(TypedDict, total=False):
    sheet: str | int | None
    """Sheet of an Excel workbook of policies."""
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""
    as_of: str | date | None
    """Date up to which cover is earned, as 2026-06-30."""
    claims_file: FilePath | None
    """Table with one row per claim."""
    policy_key: str | Sequence[str] | None
    """Columns, separated by commas, that join the claims file to the policies."""
    claims_key: str | Sequence[str] | None
    """The policy key's columns in the claims file, if they are named otherwise."""
    claim_id: str | None
    """Claim number, in a file of payments."""
    loss_date: str | None
    """Column of the claims file with the date of loss."""
    crosswalk: FilePath | None
    """Table of old and new district codes."""
    prefix: int | None
    """Match on the first N characters of a code."""
    allow_unmatched: bool | None
    """Go on even if over 2% of the book finds no district or policy."""


class _Geography(TypedDict, total=False):
    shape_id: str | None
    """Column of the shapes with the district code."""
    shape_name: str | None
    """Column of the shapes with the district name."""
    layer: str | int | None
    """Layer of the shapes, if the file has several."""
    crs: str | int | None
    """Coordinate system of the shapes, as EPSG:31370."""
    district_table: FilePath | None
    """Table of covariates by district."""


class _BaseModel(TypedDict, total=False):
    frequency_formula: str | None
    """Right-hand side of the frequency GLM."""
    severity_formula: str | None
    """Right-hand side of the severity GLM."""
    family: Literal["poisson", "negative-binomial"] | None
    """poisson (default) or negative-binomial, for claim counts."""
    joint: bool | None
    """Estimate rating factors and surface together."""


class _Smoothing(TypedDict, total=False):
    method: Literal["auto", "gam", "loess", "mrf", "pygam", "raw"] | None
    """auto (default), gam, loess, mrf, pygam or raw."""
    target: Literal["pure-premium", "frequency", "severity"] | None
    """pure-premium (default, given costs), frequency or severity."""
    covariates: str | Sequence[str] | None
    """District covariates, separated by commas."""
    no_urbanity: bool | None
    """Never use the density of exposure."""
    neighbours: Literal["centres", "polygons"] | None
    """centres (default) or polygons: the graph of the Markov field."""
    cap: str | float | None
    """Large losses: auto (default), none, an amount, or a quantile below 1."""
    keep_events: bool | None
    """Leave storms and other events in the map."""
    seed: int | None
    """Seed of all random draws."""


class _Zones(TypedDict, total=False):
    zones: Literal["auto"] | int | None
    """auto (3 to 6, default) or 2 to 50."""
    relativities: Literal["smoothed", "refit"] | None
    """smoothed (default) or refit: which relativities are exported."""
    base: Literal["average", "largest"] | int | None
    """average (default), largest or a zone number: what has relativity 1."""
    breaks: Literal["equal-exposure"] | str | Sequence[float] | None
    """Relativities at which zones change, as 0.9,1,1.15; or equal-exposure."""
    min_zone_share: float | None
    """Least share of exposure in a zone (default 0.02)."""
    cohesion: float | None
    """Remove lone districts within this many standard errors (2 if bare)."""
    max_step: int | None
    """Most zones by which neighbours may differ."""
    contiguous: bool | None
    """Keep each zone in one piece."""
    stay: bool | float | None
    """Keep present zones unless this many standard errors past a break (0.5 if bare)."""


class _Perils(TypedDict, total=False):
    perils: Sequence[Mapping[str, object]] | None
    """One table for each peril: its name, and its own columns and formulas."""


class _Study(TypedDict, total=False):
    validate: bool | None
    """Put held-out evidence in the report."""


class _Tariff(TypedDict, total=False):
    loss_ratio: float | None
    """Target loss ratio, which sets the base rate (default 1)."""


class _Validation(TypedDict, total=False):
    folds: int | None
    """Number of folds (default 5); with periods, of whole periods."""
    holdout: float | None
    """Share to hold out: of rows, or of the latest periods."""
    group: str | None
    """Column of accounts, such as fleets."""
    blocks: bool | None
    """Hold out blocks of districts, not rows."""


class _Evidence(TypedDict, total=False):
    period: str | None
    """Column of years, quarters, months or dates."""
    period_unit: Literal["year", "quarter", "month"] | None
    """year, quarter or month: the length of a period (dates default to years)."""
    date_order: Literal["dmy", "mdy"] | None
    """dmy or mdy, for dates that leave it open."""
    resamples: int | None
    """Bootstrap resamples."""


class _Comparison(TypedDict, total=False):
    by: str | Sequence[str] | None
    """Columns, separated by commas, to split by."""


class _Selection(TypedDict, total=False):
    round: int | None
    """Decimals of the relativities."""


class _Impact(TypedDict, total=False):
    conversion: str | None
    """Column of 1 or 0: whether the quote converted."""
    max_change: float | None
    """Cap on price changes, as 0.10."""


class _Retention(TypedDict, total=False):
    retentions: str | Sequence[float] | None
    """Amounts to compare, with commas."""
    loading: float | None
    """Your own loading on expected cost."""
    reinsurer_loading: float | None
    """The reinsurer's loading."""
    weights: str | Sequence[float] | None
    """Weights of profit and of variance, as 0.5,0.5."""


class FitKeywords(
    _Output,
    _Columns,
    _Reading,
    _Geography,
    _BaseModel,
    _Smoothing,
    _Zones,
    _Perils,
    _Study,
    _Tariff,
    _Validation,
    _Evidence,
    _Comparison,
    total=False,
):
    pass


class ValidateKeywords(
    _Output,
    _Columns,
    _Reading,
    _Geography,
    _BaseModel,
    _Smoothing,
    _Zones,
    _Perils,
    _Validation,
    _Evidence,
    _Comparison,
    total=False,
):
    pass


class ReviewKeywords(_Output, _Selection, total=False):
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""
    base: Literal["average", "largest"] | int | None
    """average (default), largest or a zone number: what has relativity 1."""
    relativities: Literal["smoothed", "refit"] | None
    """smoothed (default) or refit: which relativities are exported."""
    loss_ratio: float | None
    """Target loss ratio, which sets the base rate (default 1)."""


class ApplyKeywords(TypedDict, total=False):
    district: str | None
    """District code."""
    lat: str | None
    """Latitude of the district's centre."""
    lon: str | None
    """Longitude of the district's centre."""
    crs: str | int | None
    """Coordinate system of the shapes, as EPSG:31370."""
    sheet: str | int | None
    """Sheet of an Excel workbook of policies."""
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""
    crosswalk: FilePath | None
    """Table of old and new district codes."""
    prefix: int | None
    """Match on the first N characters of a code."""
    strict: bool | None
    """Refuse codes that the model lacks."""


class ExportKeywords(TypedDict, total=False):
    out: FilePath | None
    """Folder for the results; for apply and init, the file."""
    title: str | None
    """Title of the pages and the workbook."""
    formats: str | Sequence[Literal["xlsx", "parquet", "sql", "gpkg", "geojson", "csv"]] | None
    """Any of xlsx, parquet, sql, gpkg, geojson and csv, with commas (default all)."""
    base: Literal["average", "largest"] | int | None
    """average (default), largest or a zone number: what has relativity 1."""
    loss_ratio: float | None
    """Target loss ratio, which sets the base rate (default 1)."""


class ImpactKeywords(_Columns, _Reading, _Perils, _Comparison, _Impact, total=False):
    out: FilePath | None
    """Folder for the results; for apply and init, the file."""
    no_report: bool | None
    """Skip the page and the pictures."""
    title: str | None
    """Title of the pages and the workbook."""
    period: str | None
    """Column of years, quarters, months or dates."""
    period_unit: Literal["year", "quarter", "month"] | None
    """year, quarter or month: the length of a period (dates default to years)."""
    date_order: Literal["dmy", "mdy"] | None
    """dmy or mdy, for dates that leave it open."""
    group: str | None
    """Column of accounts, such as fleets."""
    district_table: FilePath | None
    """Table of covariates by district."""
    shape_id: str | None
    """Column of the shapes with the district code."""


class MonitorKeywords(_Columns, _Reading, _Perils, _Evidence, total=False):
    out: FilePath | None
    """Folder for the results; for apply and init, the file."""
    no_report: bool | None
    """Skip the page and the pictures."""
    title: str | None
    """Title of the pages and the workbook."""
    group: str | None
    """Column of accounts, such as fleets."""
    cap: str | float | None
    """Large losses: auto (default), none, an amount, or a quantile below 1."""
    seed: int | None
    """Seed of all random draws."""


class RetentionKeywords(_Retention, total=False):
    out: FilePath | None
    """Folder for the results; for apply and init, the file."""
    cost: str | None
    """Observed total cost of the row's claims."""
    claims: str | None
    """Observed claim count."""
    district: str | None
    """District code."""
    sheet: str | int | None
    """Sheet of an Excel workbook of policies."""
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""


class SimulateKeywords(_Geography, total=False):
    district: str | None
    """District code."""
    lat: str | None
    """Latitude of the district's centre."""
    lon: str | None
    """Longitude of the district's centre."""
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""


class ReadGeographyKeywords(_Geography, total=False):
    district: str | None
    """District code."""
    lat: str | None
    """Latitude of the district's centre."""
    lon: str | None
    """Longitude of the district's centre."""
    encoding: str | None
    """Encoding of text files that are not Unicode."""
    decimal: Literal["point", "comma"] | None
    """point or comma: the decimal mark, where the file leaves it open."""


class AggregateKeywords(_Columns, _Reading, total=False):
    period: str | None
    """Column of years, quarters, months or dates."""
    period_unit: Literal["year", "quarter", "month"] | None
    """year, quarter or month: the length of a period (dates default to years)."""
    date_order: Literal["dmy", "mdy"] | None
    """dmy or mdy, for dates that leave it open."""
    group: str | None
    """Column of accounts, such as fleets."""
    frequency_formula: str | None
    """Right-hand side of the frequency GLM."""
    severity_formula: str | None
    """Right-hand side of the severity GLM."""
    family: Literal["poisson", "negative-binomial"] | None
    """poisson (default) or negative-binomial, for claim counts."""
    cap: str | float | None
    """Large losses: auto (default), none, an amount, or a quantile below 1."""


class SmoothKeywords(TypedDict, total=False):
    method: Literal["auto", "gam", "loess", "mrf", "pygam", "raw"] | None
    """auto (default), gam, loess, mrf, pygam or raw."""
    target: Literal["pure-premium", "frequency", "severity"] | None
    """pure-premium (default, given costs), frequency or severity."""
    no_urbanity: bool | None
    """Never use the density of exposure."""
    neighbours: Literal["centres", "polygons"] | None
    """centres (default) or polygons: the graph of the Markov field."""
    keep_events: bool | None
    """Leave storms and other events in the map."""


class ZoneKeywords(TypedDict, total=False):
    zones: Literal["auto"] | int | None
    """auto (3 to 6, default) or 2 to 50."""
    breaks: Literal["equal-exposure"] | str | Sequence[float] | None
    """Relativities at which zones change, as 0.9,1,1.15; or equal-exposure."""
    min_zone_share: float | None
    """Least share of exposure in a zone (default 0.02)."""
    cohesion: float | None
    """Remove lone districts within this many standard errors (2 if bare)."""
    max_step: int | None
    """Most zones by which neighbours may differ."""
    contiguous: bool | None
    """Keep each zone in one piece."""


class PriceKeywords(TypedDict, total=False):
    relativities: Literal["smoothed", "refit"] | None
    """smoothed (default) or refit: which relativities are exported."""
    base: Literal["average", "largest"] | int | None
    """average (default), largest or a zone number: what has relativity 1."""
