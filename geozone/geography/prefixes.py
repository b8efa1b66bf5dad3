"""Cutting codes with ``--prefix``, and the cuts that turn one district into another."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from geozone.geography.postcodes import enclosing, is_uk_district, is_uk_map, is_uk_postcode
from geozone.geography.spelling import folded
from geozone.messages import InputError, warn


def lost_zeros(codes: Iterable[str], prefix: int) -> bool:
    """Whether codes that need cutting are digits of several lengths, none with a leading zero."""
    digits = [code for code in codes if code.isdecimal() and len(code) > prefix]
    return len(set(map(len, digits))) > 1 and not any(code[0] == "0" for code in digits)


def cut(code: str, length: int) -> str:
    head = re.match(r"([0-9]+)[-\s]", code)
    if head and len(head[1]) < length:  # 1001-2345 is 01001-2345 without its zero
        return head[1].zfill(length)
    return code[:length].strip()


def cuts_a_uk_district(code: str, length: int) -> bool:
    """Whether a UK postcode is cut to a district that it does not lie in, as LE17 1AA to LE1."""
    whole, part = folded(code), folded(cut(code, length))
    return is_uk_postcode(whole) and is_uk_district(part) and part not in enclosing(whole)


def cut_codes(codes: list[str], prefix: int, where: str) -> list[str]:
    """The districts that ``--prefix`` makes where no geography lists them."""
    if lost_zeros(codes, prefix):
        raise InputError(
            f"{where} has codes of several lengths and no leading zeros, so --prefix cannot tell "
            "where they start. Store them as text, with their zeros."
        )
    if wrong := next((code for code in codes if cuts_a_uk_district(code, prefix)), None):
        raise InputError(
            f"{where}: --prefix {prefix} would put {wrong!r} in {cut(wrong, prefix)!r}, which is "
            "another district, since UK districts differ in length. Drop --prefix, and pass a map "
            "of sectors, districts or areas with --shapes."
        )
    return [cut(code, prefix) for code in codes]


def nested_pairs(codes: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of each code that begins another, as LE1 begins LE17, and of that other."""
    lengths = sorted(set(map(len, codes)))
    if len(lengths) == 1:
        return []
    position = {code: i for i, code in enumerate(codes)}
    return [
        (position[code[:length]], i)
        for i, code in enumerate(codes)
        for length in lengths
        if length < len(code) and code[:length] in position
    ]


def warn_of_stored_prefix(codes: Sequence[str], prefix: int | None, exposure: np.ndarray) -> None:
    """Warn if a model was fitted with a cut that moved policies to another district.

    Such a cut leaves a trace: of two districts such as LE1 and LE17, one has no exposure.
    """
    if prefix is None:
        return
    pairs = nested_pairs(codes)
    uk = bool(pairs) and is_uk_map([folded(code) for code in codes])
    for short, long in pairs:
        if len(codes[short]) == prefix and exposure[short] > 0 and exposure[long] == 0:
            emptied, filled = long, short
        elif uk and len(codes[long]) == prefix and exposure[short] == 0 and exposure[long] > 0:
            emptied, filled = short, long  # LE11AA, which lies in LE1, was cut to LE11
        else:
            continue
        warn(
            f"The model was fitted with --prefix {prefix}, which takes codes of "
            f"{codes[emptied]!r} to {codes[filled]!r}, another district. Its prices are applied as "
            "they were stored, and are probably wrong there. Fit it again without --prefix."
        )
        return
