"""GeoNames' postcode files as published: tabs, no header, and several places to a code."""

import csv
import io
import re
import zipfile
import zlib
from pathlib import Path

import pandas as pd

from geozone.limits import check_archive
from geozone.messages import InputError, listing
from geozone.tables.table import FrameTable, Table, unreadable

CODE, NAME = "postal_code", "place_name"
_COLUMNS = [
    "country_code", CODE, NAME, "admin_name1", "admin_code1", "admin_name2", "admin_code2",
    "admin_name3", "admin_code3", "latitude", "longitude", "accuracy",
]  # fmt: skip
_FIRST_LINE = re.compile(
    rb"(?:\xef\xbb\xbf)?[A-Z]{2}(?:\t[^\t\n]*){8}(?:\t-?[0-9.]*){2}\t[0-9]?\r?\n"
)


def read_geonames(path: Path, country: str | None) -> Table | None:
    """The places of one country, or None if the file is of another kind."""
    try:
        content = _content(path)
        if content is None:
            return None
        places = pd.read_csv(
            io.BytesIO(content), sep="\t", names=_COLUMNS, dtype=str, quoting=csv.QUOTE_NONE,
            keep_default_na=False, index_col=False,
        )  # fmt: skip
    except InputError:
        raise
    except (OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(str(path), error) from None
    if content.rstrip(b"\r\n").rpartition(b"\n")[2].count(b"\t") < len(_COLUMNS) - 2:
        raise unreadable(str(path), ValueError("its last line is cut short"))
    countries = sorted(places["country_code"].unique())
    if (len(countries) > 1 and country is None) or (country and country.upper() not in countries):
        raise InputError(
            f"{path} has postcodes of {listing(countries, 10)}. Choose one country with --layer."
        )
    places = places[places["country_code"] == (country or countries[0]).upper()]
    return FrameTable(places.reset_index(drop=True), str(path), [path])


def area_names(places: Table) -> set[str]:
    """The names of the provinces and districts. A place that shares one is usually its town."""
    columns = [places.require(f"admin_name{level}") for level in (1, 2, 3)]
    return set(places.text(columns).stack())


def _content(path: Path) -> bytes | None:
    if path.suffix.lower() == ".zip":
        check_archive(path)
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as stream:
                    if _FIRST_LINE.match(stream.read(2000)):
                        return archive.read(name)
        return None
    with path.open("rb") as stream:
        return path.read_bytes() if _FIRST_LINE.match(stream.read(2000)) else None
