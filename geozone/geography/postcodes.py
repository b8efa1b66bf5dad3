"""Postcodes whose form says which larger areas they lie in.

Every function takes codes that are already `folded`.
"""

import re
from collections.abc import Sequence

_OUTWARD = "[a-z]{1,2}[0-9][a-z0-9]?"
#: LE17 1AA or LE171AA, or the sector LE17 1.
_UK = re.compile(rf"({_OUTWARD})(?: ?([0-9])[a-z]{{2}}| ([0-9]))")
_UK_AS_TYPED = re.compile(rf"({_OUTWARD}) *([0-9])[a-z]{{2}}", re.IGNORECASE | re.ASCII)
_UK_DISTRICT = re.compile(_OUTWARD)
_UK_TIGHT_SECTOR = re.compile(rf"{_OUTWARD}[0-9]")
_UK_ANY_AREA = re.compile(rf"[a-z]{{1,2}}|{_OUTWARD}(?: ?[0-9])?")
#: The Netherlands, Canada and Ireland. The group is the area that maps usually show.
_OTHERS = re.compile(
    r"([1-9][0-9]{3}) ?[a-z]{2}"
    r"|([a-z][0-9][a-z]) ?[0-9][a-z][0-9]"
    r"|([a-z][0-9]{2}|d6w) ?[a-z][a-z0-9]{3}"
)


def is_uk_postcode(code: str) -> bool:
    """Whether the code is a full UK postcode, or a sector with its space."""
    return _UK.fullmatch(code) is not None


def is_uk_district(code: str) -> bool:
    return _UK_DISTRICT.fullmatch(code) is not None


def is_uk_map(codes: Sequence[str]) -> bool:
    """Whether nearly all of a map's codes could be UK sectors, districts or areas."""
    some = codes[:: len(codes) // 200 + 1]
    return sum(_UK_ANY_AREA.fullmatch(code) is not None for code in some) > 0.9 * len(some)


def has_tight_sectors(codes: Sequence[str]) -> bool:
    """Whether a map is of UK sectors written without the space, where LE17 means LE1 7."""
    return all(map(_UK_TIGHT_SECTOR.fullmatch, codes)) and not all(map(is_uk_district, codes))


def enclosing(code: str, *, tight_sectors: bool = False) -> list[str]:
    """The codes of the areas that a postcode lies in, from the smallest to the largest."""
    if found := _UK.fullmatch(code):
        outward, digit = found[1], found[2] or found[3]
        units = [f"{outward} {code[-3:]}", outward + code[-3:]] if found[2] else []
        if tight_sectors:
            return [*units, outward + digit]
        return [*units, f"{outward} {digit}", outward, *enclosing(outward)]
    if found := _OTHERS.fullmatch(code):
        return [found[1] or found[2] or found[3]]
    if is_uk_district(code):
        area = code[:2] if code[1].isalpha() else code[0]
        # London's EC1A is a part of EC1.
        return [code[:-1], area] if code[-1].isalpha() and not tight_sectors else [area]
    return []


def uk_sector_sql(column: int) -> str:
    """SQL that cuts a full UK postcode to its sector, so that millions never reach memory."""
    text = f"CAST(c{column} AS STRING)"
    tight = f"upper(replace({text}, ' ', ''))"
    return (
        f"CASE WHEN regexp_extract({text}, "
        "'^ *[A-Za-z]{1,2}[0-9][A-Za-z0-9]? *[0-9][A-Za-z]{2} *$', 0) <> '' "
        f"THEN left({tight}, length({tight}) - 3) || ' ' || left(right({tight}, 3), 1) "
        f"ELSE {text} END"
    )


def uk_sector_of(code: str) -> str:
    """What `uk_sector_sql` makes of one code."""
    found = _UK_AS_TYPED.fullmatch(code)
    return f"{found[1]} {found[2]}".upper() if found else code


def zip_sql(column: int, *, zero_padded: bool = True) -> str:
    """SQL that cuts ZIP+4 to ZIP, so that millions of distinct codes never reach memory."""
    text = f"CAST(c{column} AS STRING)"
    head, digits = (
        f"regexp_extract({text}, '^{pattern}$', 1)" for pattern in _zip_patterns(zero_padded)
    )
    return (
        f"CASE WHEN {head} <> '' THEN lpad({head}, 5, '0') "
        f"WHEN {digits} <> '' AND {text} NOT LIKE '000%' THEN left(lpad({digits}, 9, '0'), 5) "
        f"ELSE {text} END"
    )


def zip_of(code: str, *, zero_padded: bool) -> str:
    """What `zip_sql` makes of one code."""
    hyphenated, digits = _zip_patterns(zero_padded)
    if found := re.fullmatch(hyphenated, code):
        return found[1].zfill(5)
    if not code.startswith("000") and (found := re.fullmatch(digits, code)):
        return found[1].zfill(9)[:5]
    return code


def _zip_patterns(zero_padded: bool) -> tuple[str, str]:
    shorter = "|[1-9][0-9]{6,7}" if zero_padded else ""
    return "([0-9]{3,5})-[0-9]{4}", f"([0-9]{{9}}{shorter})([.]0)?"
