"""The options that say how to read a map."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MapOptions:
    """See `geozone.settings.options` for each."""

    shapes: str | None
    shape_id: str | None
    shape_name: str | None
    layer: str | None
    crs: str | None
    district: str | None
    lat: str | None
    lon: str | None
    prefix: int | None
    district_table: str | None
    covariates: tuple[str, ...]
    encoding: str | None
    decimal: str | None
