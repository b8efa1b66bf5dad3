"""Matching the district codes of a table to those of the geography."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from geozone.geography import postcodes
from geozone.geography.prefixes import cut, cuts_a_uk_district, lost_zeros, nested_pairs
from geozone.geography.spelling import (
    code_text,
    folded,
    gaps_agree,
    names_a_total,
    squeezed,
    unguarded,
    unpadded,
)
from geozone.messages import InputError, counted, listing, progress, warn
from geozone.tables.columns import read_labels
from geozone.tables.sources import open_table
from geozone.tables.table import Table

__all__ = [
    "UNMATCHED", "CodeMatcher", "code_text", "district_column", "read_crosswalk",
    "read_districts", "unguarded",
]  # fmt: skip

UNMATCHED = -1
#: Shorter codes than this are not taken to have a check digit.
_SHORTEST_CHECKED = 4


class _Lookup:
    """Finds a code by ever looser comparisons, but never chooses between two that fit."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._codes = codes
        self._indexes: dict[Callable[[str], str], dict[str, list[int]]] = {}

    def by(self, key: Callable[[str], str], code: str) -> list[int]:
        index = self._indexes.get(key)
        if index is None:
            index = {}
            for position, known in enumerate(self._codes):
                index.setdefault(key(known), []).append(position)
            self._indexes[key] = index
        return index.get(key(code), [])

    def candidates(self, code: str, numeric: bool) -> list[int]:
        if numeric:  # a column of numbers has lost any leading zeros, so equality proves nothing
            return self.by(unpadded, code)
        return self.by(str, code) or self.by(folded, code) or self.by(unpadded, code)

    def respelled(self, code: str) -> list[int]:
        """The codes that differ only by spaces, hyphens or an exponent."""
        return [i for i in self.by(squeezed, code) if gaps_agree(code, self._codes[i])]


class CodeMatcher:
    """The rules that take a policy's code to a district.

    In order: the crosswalk, the code itself, its prefix, the areas that a postcode lies in, and
    other spellings. A prefix that takes a code to the wrong district is an error if ``strict``.
    Otherwise it is a warning, since a stored model must go on scoring as it did.
    """

    def __init__(
        self,
        codes: Sequence[str],
        crosswalk: Mapping[str, str],
        prefix: int | None,
        *,
        strict: bool = False,
    ) -> None:
        self.codes, self.prefix, self._strict = codes, prefix, strict
        self._crosswalk, self._told = crosswalk, False
        self._districts = _Lookup(codes)
        self._old = _Lookup(list(crosswalk))
        self._new = [self._districts.candidates(new, False) for new in crosswalk.values()]
        self._zero_padded = any(code.startswith("0") for code in codes)
        self._zips = prefix == 5 and max(map(len, [*codes, *crosswalk])) <= 5

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {code: i for i, code in enumerate(self.codes)}

    @cached_property
    def _folded(self) -> list[str]:
        return [folded(code) for code in self.codes]

    @cached_property
    def _uk(self) -> bool:
        return self.codes[len(self.codes) // 2][:1].isalpha() and postcodes.is_uk_map(self._folded)

    @cached_property
    def _tight_sectors(self) -> bool:
        return self._uk and postcodes.has_tight_sectors(self._folded)

    @cached_property
    def _sectors_suffice(self) -> bool:
        """Whether the map is of UK areas, and neither it nor the crosswalk has a full postcode."""
        return self._uk and not any(
            postcodes.is_uk_postcode(code) and code[-1].isalpha()
            for code in [*self._folded, *map(folded, self._crosswalk)]
        )

    @cached_property
    def _nested(self) -> bool:
        return bool(nested_pairs(self.codes))

    @cached_property
    def _unchecked(self) -> _Lookup | None:
        """The map's codes without their last digit, if that could be a check digit."""
        length, heads = len(self.codes[0]), [code[:-1] for code in self.codes]
        alike = all(len(code) == length and code.isdecimal() for code in self.codes)
        distinct = len(set(heads)) == len(heads)
        return _Lookup(heads) if alike and distinct and length > _SHORTEST_CHECKED else None

    def rules(self) -> dict[str, object]:
        """What the review page needs to match as `find` does, in ``report/static/codes.js``."""
        return {
            "prefix": self.prefix,
            "zips": self._zips,
            "zero_padded": self._zero_padded,
            "uk": self._uk,
            "tight_sectors": self._tight_sectors,
            "check_digit": self.prefix == len(self.codes[0]) - 1 and self._unchecked is not None,
            "old_codes": list(self._crosswalk),
            "new_positions": [found[0] for found in self._new],
        }

    def code_sql(self, column: int) -> str:
        """SQL for a column's codes, as `match` should be given them."""
        if self._zips:
            return postcodes.zip_sql(column, zero_padded=self._zero_padded)
        if self.prefix is None and self._sectors_suffice:
            return postcodes.uk_sector_sql(column)
        return f"c{column}"

    def as_numbers(self, values: Iterable[object], *, numeric: bool) -> bool:
        """Whether a column has been through a number type, which text may also show."""
        if numeric or not (self.prefix and self._zero_padded):
            return numeric
        return lost_zeros(map(code_text, values), self.prefix)

    def match(self, values: Collection[object], *, numeric: bool) -> np.ndarray:
        """The position of each value's district, or `UNMATCHED`."""
        listed = values.tolist() if hasattr(values, "tolist") else values  # pandas iterates slowly
        numeric = self.as_numbers(listed, numeric=numeric)
        exact = {} if numeric or self._crosswalk else self._positions
        found = (
            exact[value]
            if type(value) is str and value in exact
            else self._position(code_text(value, numeric=numeric), numeric)
            for value in listed
        )
        return np.fromiter(found, np.int64, len(listed))

    def find(self, value: object) -> int:
        """`code_sql` and `match` for one code."""
        code = code_text(value)
        if self._zips:
            code = postcodes.zip_of(code, zero_padded=self._zero_padded)
        elif self.prefix is None and self._sectors_suffice:
            code = postcodes.uk_sector_of(code)
        return self._position(code, not isinstance(value, str))

    def _position(self, code: str, numeric: bool) -> int:
        found = self._candidates(code, numeric, checked=True)
        return found[0] if len(found) == 1 else UNMATCHED

    def _candidates(self, code: str, numeric: bool, *, checked: bool = False) -> list[int]:
        if not code:
            return []
        if found := self._direct(code, numeric):
            return found
        if self.prefix and (found := self._by_prefix(code, self.prefix, numeric)):
            if checked and len(found) == 1 and self._is_miscut(code, self.prefix, found[0]):
                self._tell_of_miscut(code, found[0])
            return found
        return (
            self._by_form(code)
            or self._respelled(code)
            or self._without_check_digit(code, self.prefix, numeric)
        )

    def _direct(self, code: str, numeric: bool) -> list[int]:
        here = self._districts.candidates(code, numeric)
        renamed = self._old.candidates(code, numeric) if self._new else []
        if not renamed:
            return here
        # The crosswalk's 1001 must not capture 01001 where those are two districts.
        loosely = len(renamed) == 1 and not numeric and not self._old.by(folded, code)
        if here and loosely and len(self._districts.by(unpadded, code)) > 1:
            return here
        return self._renamed(renamed)

    def _renamed(self, old: list[int]) -> list[int]:
        return sorted({i for one in old for i in self._new[one]})

    def _by_prefix(self, code: str, length: int, numeric: bool) -> list[int]:
        if cut(code, length) == code:
            return []
        if self._zero_padded and code.isdecimal() and (numeric or not code.startswith("0")):
            # 10012345 may be 01001-2345 or 10012-345. Only ZIP+4 has a known full length.
            if length == 5 and len(code) in (7, 8, 9):
                code = code.zfill(9)
            elif numeric:
                readings = [("0" * lost + code)[:length] for lost in range(2)]
                return sorted({i for reading in readings for i in self._direct(reading, False)})
        return self._direct(cut(code, length), False)

    def _by_form(self, code: str) -> list[int]:
        """The smallest district that holds a postcode."""
        if code.isdecimal():
            return []
        code = folded(code)
        if postcodes.is_uk_district(code) and not self._uk:
            return []
        for area in postcodes.enclosing(code, tight_sectors=self._tight_sectors):
            if found := self._direct(area, False):
                return found
        return []

    def _respelled(self, code: str) -> list[int]:
        # The sector LE1 7 is not the district LE17, nor the other way round.
        if self._uk and postcodes.is_uk_postcode(folded(code)):
            return []
        if self._new and (renamed := self._old.respelled(code)):
            return self._renamed(renamed)
        found = self._districts.respelled(code)
        if self._uk and postcodes.is_uk_district(folded(code)):
            return [i for i in found if not postcodes.is_uk_postcode(self._folded[i])]
        return found

    def _without_check_digit(self, code: str, length: int | None, numeric: bool) -> list[int]:
        if length != len(self.codes[0]) - 1 or self._unchecked is None:
            return []
        return self._unchecked.candidates(code, numeric)

    def _is_miscut(self, code: str, length: int, district: int) -> bool:
        """Whether a code that was cut to ``district`` belongs elsewhere."""
        if code.isdecimal() and not self._nested:
            return False
        if cuts_a_uk_district(code, length):
            return True
        if self._uk and postcodes.is_uk_district(folded(code)):
            # Only a map of districts that differ in length shows that LE20 is not a part of LE2.
            inside = folded(cut(code, length)) in postcodes.enclosing(folded(code))
            return self._nested and not inside
        if not self._nested or postcodes.is_uk_postcode(folded(code)):
            return False
        longer = (self._districts.by(folded, code[:end]) for end in range(length + 1, len(code)))
        return any(found and found != [district] for found in longer)

    def _tell_of_miscut(self, code: str, district: int) -> None:
        problem = (
            f"--prefix {self.prefix} takes {code!r} to {self.codes[district]!r}, which is not its "
            "district."
        )
        remedy = "Map the codes to their districts with --crosswalk, and drop --prefix."
        if self._uk:
            remedy = "Drop --prefix: UK postcodes find their sector, district or area without it."
        if self._strict:
            raise InputError(f"{problem} {remedy}")
        if not self._told:
            self._told = True
            warn(f"{problem} Such codes get the wrong price. Fit the model again. {remedy}")

    def suggest(self, value: object, *, numeric: bool) -> tuple[str, str]:
        """For an unmatched code: the district that was probably meant, and what would mend it."""
        code = code_text(value, numeric=numeric)
        if not code:
            return "", ""
        if names_a_total(code):
            return "", "Some are subtotals, which would count the book twice. Remove their rows"
        rivals = self._candidates(code, numeric)
        if len(rivals) > 1:
            return (
                " or ".join(self.codes[i] for i in rivals),
                "The codes fit more than one district each. Store them as text, written exactly "
                "as in the geography, with any leading zeros",
            )
        if self._uk and postcodes.enclosing(folded(code)):
            return "", ""  # its form was understood, and the map lacks the place
        if advice := self._suggest_prefix(code, numeric):
            return advice
        found = self._districts.by(_letters_and_digits, code)
        if len(found) == 1:
            return self.codes[found[0]], (
                "They differ from the geography's codes only in padding, spaces or punctuation. "
                "Write them as the geography does"
            )
        found = self._districts.by(_digits, code) if _digits(code) else []
        if len(found) == 1 and (code.isdecimal() or self.codes[found[0]].isdecimal()):
            return self.codes[found[0]], (
                "They differ from the geography's codes only by a prefix or suffix of letters. "
                "Write them as the geography does"
            )
        return "", ""

    def _suggest_prefix(self, code: str, numeric: bool) -> tuple[str, str] | None:
        if self._nested:  # no one length suits a map that has both LE1 and LE17
            return None
        for length in range(len(code) - 1, 1, -1):
            found = self._by_prefix(code, length, numeric)
            fits = len(found) == 1 and len(self.codes[found[0]]) == length
            if fits and not self._is_miscut(code, length, found[0]):
                return self.codes[found[0]], f"--prefix {length} would match them"
        length = len(self.codes[0]) - 1
        if len(found := self._without_check_digit(code, length, numeric)) == 1:
            return self.codes[found[0]], (
                f"If the last digit of the geography's codes is a check digit, --prefix {length} "
                "would match them"
            )
        return None


def _letters_and_digits(code: str) -> str:
    return re.sub(r"[\W_]", "", folded(code)).lstrip("0")


def _digits(code: str) -> str:
    return re.sub(r"\D", "", code).lstrip("0")


def read_crosswalk(
    source: str | None, codes: Sequence[str], encoding: str | None
) -> dict[str, str]:
    """Old code to district, from the columns ``old`` and ``new`` or ``from`` and ``to``.

    Rows that lead off the map are skipped, so that a national table serves a regional study.
    """
    if source is None:
        return {}
    table = open_table(source, encoding=encoding)
    old, new = _crosswalk_columns(table, codes)
    rows, matcher = table.text([old, new]), CodeMatcher(codes, {}, None)
    targets = matcher.match(rows[new], numeric=table.is_numeric(new))
    numeric, districts = table.is_numeric(old), _Lookup(codes)
    olds = [code_text(value, numeric=numeric) for value in rows[old].tolist()]
    on_map = {code for code, target in zip(olds, targets, strict=True) if target != UNMATCHED}
    crosswalk: dict[str, str] = {}
    for row, (code, given, target) in enumerate(zip(olds, rows[new], targets, strict=True)):
        where = f"{table.label}, data row {row + 1}"
        if not code:
            raise InputError(f"{where}: the old code is empty. Fill it in or remove the row.")
        if target != UNMATCHED:
            if crosswalk.setdefault(code, codes[target]) != codes[target]:
                raise InputError(
                    f"{where}: {code!r} leads to both {crosswalk[code]!r} and {codes[target]!r}. "
                    "Keep one row for each old code."
                )
        elif not on_map or {code, code_text(given)} & on_map or districts.candidates(code, numeric):
            raise InputError(
                f"{where}: the new code {given!r} is not a district of the geography. Each old "
                "code must lead straight to a present district."
            )
    if skipped := int((targets == UNMATCHED).sum()):
        progress(f"  skipped {counted(skipped, 'row')} of {table.label}, leading off the map")
    return crosswalk


def _crosswalk_columns(table: Table, codes: Sequence[str]) -> list[int]:
    pairs = [("old", "new"), ("from", "to"), ("old_code", "new_code"), ("old", "district")]
    named = [[table.find(name) for name in pair] for pair in pairs]
    columns = next((pair for pair in named if None not in pair), None)
    if columns is None and len(table.names) != 2:
        raise InputError(
            f"{table.label} has the columns {listing(table.names, 20)}. A crosswalk needs two "
            "named 'old' and 'new'."
        )
    if columns is None and _Lookup(codes).candidates(table.names[1], False):
        raise InputError(f"{table.label} has no header. Put 'old' and 'new' above the codes.")
    return [i for i in columns or (0, 1) if i is not None]


def district_column(table: Table, name: str | None) -> int:
    return table.require(name or "district", "district")


def read_districts(table: Table, column: int, matcher: CodeMatcher) -> np.ndarray:
    """Each row's district position, or a negative number."""
    labels = read_labels(table, column, matcher.code_sql(column))
    found = matcher.match(labels.categories, numeric=table.is_numeric(column))
    return np.append(found, -1)[labels.codes]
