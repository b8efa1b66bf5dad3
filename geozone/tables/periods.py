"""Years, quarters, months and dates in the usual spellings."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd

from geozone.messages import InputError

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH_NUMBERS = {name: i + 1 for i, name in enumerate(_MONTHS.split())}
_LENGTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1, "date": 1}
_YEAR, _GAP = r"(?P<y>(?:19|20)\d\d)", r"[\s./_,-]*"
_CLOCK = re.compile(r"[\st:]+\d{1,2}:\d\d.*$")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)")
_FORMS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("year", rf"(?:[facu][wy]?{_GAP})?{_YEAR}"),
        ("quarter", rf"{_YEAR}{_GAP}[qt](?P<part>[1-4])"),
        ("quarter", rf"[qt](?P<part>[1-4]){_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("quarter", rf"(?P<part>[1-4])q{_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("half", rf"{_YEAR}{_GAP}[hs](?P<part>[12])"),
        ("half", rf"[hs](?P<part>[12]){_GAP}{_YEAR}"),
        ("month", rf"{_YEAR}(?:[./m-]|(?=\d\d$))(?P<part>0?[1-9]|1[0-2])"),
        ("month", rf"(?P<part>0?[1-9]|1[0-2])[./-]{_YEAR}"),
        ("month", rf"(?P<name>[a-z]{{3,9}}){_GAP}{_YEAR}"),
        ("year", rf"(?:fy{_GAP})?{_YEAR}[/-](?:\d\d|\d{{4}})"),
        ("date", rf"{_YEAR}[./-](?P<part>\d\d?)[./-](?P<d>\d\d?)"),
        ("date", rf"{_YEAR}(?P<part>\d\d)(?P<d>\d\d)"),
        ("date", rf"(?P<d>\d\d?){_GAP}(?P<name>[a-z]{{3,9}}){_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("date", rf"(?P<name>[a-z]{{3,9}}){_GAP}(?P<d>\d\d?)[\s,]+{_YEAR}"),
    )
]


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else datetime.datetime.strptime(text, "%y").year


def _parse(text: str, day_first: bool) -> tuple[str, int, int] | None:
    """The kind of period, its year and its first month."""
    if found := _DAY_AND_MONTH.fullmatch(text):
        day, month = found.groups()[:2] if day_first else found.groups()[1::-1]
        text = f"{_year(found[3])}-{month}-{day}"
    elif re.fullmatch(r"[345]\d{4}", text):  # a spreadsheet's day number
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    for kind, pattern in _FORMS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            number = (
                _MONTH_NUMBERS.get(parts["name"][:3], 0)
                if "name" in parts
                else int(parts.get("part", 1))
            )
            year, first = _year(parts["y"]), (number - 1) * _LENGTHS[kind] + 1
            if (
                1 <= first <= 12
                and 1 <= int(parts.get("d", 1)) <= calendar.monthrange(year, first)[1]
            ):
                return kind, year, first
    return None


def _day_first(texts: list[str], order: str | None, where: str) -> bool:
    found = [match for text in texts if (match := _DAY_AND_MONTH.fullmatch(text))]
    if order or not found:
        return order != "mdy"
    days, months = (any(int(match[i]) > 12 for match in found) for i in (1, 2))
    doubtful = next((match[0] for match in found if int(match[1]) != int(match[2])), None)
    if not days and not months and doubtful:
        raise InputError(
            f"{where}: {doubtful!r} could be day/month or month/day, and no other date settles "
            "it. Say which with --date-order dmy or --date-order mdy."
        )
    return days


def read_periods(
    labels: pd.Series, unit: str | None, order: str | None, where: str
) -> tuple[np.ndarray, list[str]]:
    """Each row's period, numbered in time order, and the periods' names."""
    if labels.isna().any():
        raise InputError(f"{where} is empty in {labels.isna().sum():,} rows. Fill in their period.")
    values = labels.array.remove_unused_categories()
    texts = [_CLOCK.sub("", str(text).lower()).strip() for text in values.categories]
    if all(re.fullmatch(r"\d{1,3}", text) for text in texts):
        numbers, position = np.unique([int(text) for text in texts], return_inverse=True)
        return position[values.codes], [str(number) for number in numbers]
    day_first, parsed = _day_first(texts, order, where), []
    for text, given in zip(texts, values.categories, strict=True):
        if (period := _parse(text, day_first)) is None:
            raise InputError(
                f"{where}: {given!r} is not a period, or does not fit the other dates. Write "
                "2025, 2025Q1, 2025-03 or 2025-03-31."
            )
        parsed.append(period)
    kinds = {kind for kind, _, _ in parsed}
    coarsest = max(kinds, key=lambda kind: (_LENGTHS[kind], kind))
    if unit is None and len(kinds) > 1:
        raise InputError(
            f"{where} mixes {' and '.join(sorted(kinds))}. Choose one with --period-unit."
        )
    several_years = len({year for _, year, _ in parsed}) > 1
    unit = unit or (coarsest if coarsest != "date" else "year" if several_years else "quarter")
    length = _LENGTHS[unit]
    if length < _LENGTHS[coarsest]:
        raise InputError(f"{where} gives only the {coarsest}, so --period-unit cannot be {unit}.")
    keys, position = np.unique(
        [12 * y + (m - 1) // length for _, y, m in parsed], return_inverse=True
    )
    style = {"year": "{}", "half": "{}H{}", "quarter": "{}Q{}", "month": "{}-{:02d}"}[unit]
    return position[values.codes], [style.format(key // 12, key % 12 + 1) for key in keys]
