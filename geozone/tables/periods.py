"""Years, quarters, months and dates in the usual spellings."""

import calendar
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geozone.messages import InputError

#: Months in a period of each kind.
LENGTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1, "date": 1}
_STYLES = {"year": "{}", "half": "{}H{}", "quarter": "{}Q{}", "month": "{}-{:02d}"}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in range(3, len(name) + 1)
}
_YEAR, _GAP = r"(?P<y>(?:19|20)\d\d)", r"[ ./_,-]*"
_ANY_YEAR = r"(?P<y>[1-9]\d{3})"  # policy systems write 9999 for cover without an end
#: The time of day after a date, in a form that Python, DuckDB and Spark all read.
CLOCK = "(?:,? +|[Tt:])[0-9][0-9]?:[0-9][0-9].*$"
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d\d)\.?", re.ASCII)
_DAY_NUMBER = re.compile(r"([345]\d{4}|2958465)(?:[.,]\d+(?:e0)?)?", re.ASCII)
_FORMS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("date", rf"{_ANY_YEAR}[./-](?P<part>\d\d?)[./-](?P<d>\d\d?)"),
        ("date", rf"{_ANY_YEAR}(?P<part>\d\d)(?P<d>\d\d)(?:\.0+)?"),
        ("year", rf"(?:[facu][wy]?{_GAP})?{_YEAR}(?:\.0)?"),
        ("quarter", rf"{_YEAR}{_GAP}[qt](?P<part>[1-4])"),
        ("quarter", rf"[qt](?P<part>[1-4]){_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("quarter", rf"(?P<part>[1-4])q{_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("half", rf"{_YEAR}{_GAP}[hs](?P<part>[12])"),
        ("half", rf"[hs](?P<part>[12]){_GAP}{_YEAR}"),
        ("month", rf"{_YEAR}(?:[./m-]|(?=\d\d$))(?P<part>0?[1-9]|1[0-2])"),
        ("month", rf"(?P<part>0?[1-9]|1[0-2])[./-]{_YEAR}"),
        ("month", rf"(?P<name>[a-z]{{3,9}}){_GAP}{_YEAR}"),
        ("year", rf"(?:fy{_GAP})?{_YEAR}[/-](?P<next>\d\d|\d{{4}})"),
        ("date", rf"(?P<d>\d\d?){_GAP}(?P<name>[a-z]{{3,9}}){_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("date", rf"(?P<name>[a-z]{{3,9}}){_GAP}(?P<d>\d\d?)[ ,]+{_ANY_YEAR}"),
    )
]


class _Period(NamedTuple):
    kind: str
    first: datetime.date


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 69 else 1900)


def _plain(label: object) -> str:
    return re.sub(CLOCK, "", " ".join(str(label).lower().split()).strip("'\u200b"))


def _parse(text: str, day_first: bool) -> _Period | None:
    if found := _DAY_AND_MONTH.fullmatch(text):
        day, month = found.groups()[:2] if day_first else found.groups()[1::-1]
        text = f"{_year(found[3])}-{month}-{day}"
    elif found := _DAY_NUMBER.fullmatch(text):  # as a spreadsheet counts them
        return _Period("date", datetime.date(1899, 12, 30) + datetime.timedelta(int(found[1])))
    for kind, pattern in _FORMS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            number = int(parts.get("part", 1))
            if "name" in parts:
                number = _MONTH_NUMBERS.get(parts["name"], 0)
            year, first = _year(parts["y"]), (number - 1) * LENGTHS[kind] + 1
            if "next" in parts and not str(year + 1).endswith(parts["next"]):
                continue
            day_number = int(parts.get("d", 1))
            if year and 1 <= first <= 12 and 1 <= day_number <= calendar.monthrange(year, first)[1]:
                return _Period(kind, datetime.date(year, first, day_number))
    return None


def _day_first(texts: list[str], order: str | None, where: str) -> bool:
    found = [match for text in texts if (match := _DAY_AND_MONTH.fullmatch(text))]
    if order or not found:
        return order != "mdy"
    days, months = (sum(int(match[i]) > 12 for match in found) for i in (1, 2))
    doubtful = next((match[0] for match in found if int(match[1]) != int(match[2])), None)
    if not days and not months and doubtful:
        raise InputError(
            f"{where}: {doubtful!r} could be day/month or month/day, and no other date settles "
            "it. Say which with --date-order dmy or --date-order mdy."
        )
    return days >= months


def _parse_all(labels: Sequence[object], order: str | None, where: str) -> list[_Period | None]:
    texts = [_plain(label) for label in labels]
    day_first = _day_first(texts, order, where)
    return [_parse(text, day_first) for text in texts]


def read_days(labels: Sequence[object], order: str | None, where: str) -> np.ndarray:
    """Each date as a number of days from 1 January 1970. A date is the one that is written."""
    days = []
    for label, period in zip(labels, _parse_all(labels, order, where), strict=True):
        if period is None or period.kind != "date":
            raise InputError(
                f"{where}: {label!r} is not a date, or does not fit the other dates. Write it as "
                "2025-03-31."
            )
        days.append(period.first)
    return np.array(days, "datetime64[D]").astype(np.int64)


def period_name(number: int, unit: str) -> str:
    """The name of a period, given how many of its length have passed since the year 0."""
    year, part = divmod(number, 12 // LENGTHS[unit])
    return _STYLES[unit].format(year, part + 1)


def read_periods(
    labels: pd.Series, unit: str | None, order: str | None, where: str
) -> tuple[np.ndarray, list[str]]:
    """Each row's period, numbered in time order, and the periods' names."""
    if labels.isna().any():
        raise InputError(f"{where} is empty in {labels.isna().sum():,} rows. Fill in their period.")
    values = labels.array.remove_unused_categories()
    texts = values.categories.tolist()
    if all(re.fullmatch("[0-9]{1,3}", _plain(text)) for text in texts):
        numbers, position = np.unique([int(_plain(text)) for text in texts], return_inverse=True)
        return position[values.codes], [str(number) for number in numbers]
    parsed = []
    for given, period in zip(texts, _parse_all(texts, order, where), strict=True):
        if period is None or not 1900 <= period.first.year < 2100:
            raise InputError(
                f"{where}: {given!r} is not a period, or does not fit the other dates. Write "
                "2025, 2025Q1, 2025-03 or 2025-03-31."
            )
        parsed.append(period)
    unit = _unit(parsed, unit, where)
    months = np.array([12 * first.year + first.month - 1 for _, first in parsed])
    keys, position = np.unique(months // LENGTHS[unit], return_inverse=True)
    return position[values.codes], [period_name(key, unit) for key in keys]


def _unit(parsed: list[_Period], unit: str | None, where: str) -> str:
    kinds = {period.kind for period in parsed}
    coarsest = max(kinds, key=lambda kind: (LENGTHS[kind], kind))
    if unit is None and len(kinds) > 1:
        raise InputError(
            f"{where} mixes {' and '.join(sorted(kinds))}. Choose one with --period-unit."
        )
    several_years = len({period.first.year for period in parsed}) > 1
    unit = unit or (coarsest if coarsest != "date" else "year" if several_years else "quarter")
    if LENGTHS[unit] < LENGTHS[coarsest]:
        raise InputError(f"{where} gives only the {coarsest}, so --period-unit cannot be {unit}.")
    return unit
