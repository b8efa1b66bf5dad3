"""Matching the district codes of a table to those of the geography."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from geozone.messages import InputError, listing
from geozone.tables.columns import read_labels
from geozone.tables.sources import open_table
from geozone.tables.table import Table

UNMATCHED = -1
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0{1,2})?")
_FLOAT_TAIL = re.compile(r"^([0-9]+)\.0+$")


def code_text(value: object, *, numeric: bool = False) -> str:
    """A code as it is written out: trimmed, and without the ``.0`` that a float gives it."""
    if value is None or value != value:
        return ""
    text = str(value).strip().strip("\ufeff\u200b")
    return _FLOAT_TAIL.sub(r"\1", text) if numeric or not isinstance(value, str) else text


def folded(code: str) -> str:
    """The code without case, padding, or the marks that keep it text in a spreadsheet."""
    code = unicodedata.normalize("NFKC", code).strip()
    if code.startswith('="') and code.endswith('"'):
        code = code[2:-1]
    return " ".join(code.removeprefix("'").split()).casefold()


def unpadded(code: str) -> str:
    """`folded`, and a whole number without its leading zeros or decimal point."""
    code = folded(code)
    number = _WHOLE_NUMBER.fullmatch(code)
    return number[1] if number else code


def zip_sql(column: int, *, zero_padded: bool = True) -> str:
    """SQL that cuts ZIP+4 to ZIP, so that millions of distinct codes never reach memory."""
    text = f"CAST(c{column} AS STRING)"
    shorter = "|[1-9][0-9]{6,7}" if zero_padded else ""
    head, digits = (
        f"regexp_extract({text}, '^{pattern}$', 1)"
        for pattern in ("([0-9]{3,5})-[0-9]{4}", f"([0-9]{{9}}{shorter})([.]0)?")
    )
    return (
        f"CASE WHEN {head} <> '' THEN lpad({head}, 5, '0') "
        f"WHEN {digits} <> '' AND {text} NOT LIKE '000%' THEN left(lpad({digits}, 9, '0'), 5) "
        f"ELSE {text} END"
    )


def _lost_zeros(codes: Iterable[str], prefix: int) -> bool:
    """Whether codes that need cutting are digits of several lengths, none with a leading zero."""
    digits = [code for code in codes if code.isdecimal() and len(code) > prefix]
    return len(set(map(len, digits))) > 1 and not any(code[0] == "0" for code in digits)


def _cut(code: str, length: int) -> str:
    head = re.match(r"([0-9]+)[-\s]", code)
    if head and len(head[1]) < length:  # 1001-2345 is 01001-2345 without its zero
        return head[1].zfill(length)
    return code[:length].strip()


def cut_codes(codes: list[str], prefix: int, where: str) -> list[str]:
    """The districts that ``--prefix`` makes where no geography lists them."""
    if _lost_zeros(codes, prefix):
        raise InputError(
            f"{where} has codes of several lengths and no leading zeros, so --prefix cannot tell "
            "where they start. Store them as text, with their zeros."
        )
    return [_cut(code, prefix) for code in codes]


class _Lookup:
    """Finds a code by ever looser comparisons, but never chooses between two that fit."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._codes = codes
        self._indexes: dict[Callable[[str], str], dict[str, list[int]]] = {}

    def by(self, key: Callable[[str], str], code: str) -> list[int]:
        if key not in self._indexes:
            self._indexes[key] = {}
            for position, known in enumerate(self._codes):
                self._indexes[key].setdefault(key(known), []).append(position)
        return self._indexes[key].get(key(code), [])

    def candidates(self, code: str, numeric: bool) -> list[int]:
        # A column of numbers has lost any leading zeros, so an exact match proves nothing.
        keys: list[Callable[[str], str]] = [unpadded] if numeric else [str, folded, unpadded]
        return next((found for key in keys if (found := self.by(key, code))), [])


class CodeMatcher:
    """The rules that take a policy's code to a district: crosswalk, match, then prefix."""

    def __init__(
        self, codes: Sequence[str], crosswalk: Mapping[str, str], prefix: int | None
    ) -> None:
        self.codes, self.prefix = codes, prefix
        self._districts = _Lookup(codes)
        self._old = _Lookup(list(crosswalk))
        self._new = [self._districts.candidates(new, False) for new in crosswalk.values()]
        self._zero_padded = any(code.startswith("0") for code in codes)
        self._zips = prefix == 5 and max(map(len, [*codes, *crosswalk])) <= 5

    def code_sql(self, column: int) -> str:
        """SQL for a column's codes, as `match` should be given them."""
        return zip_sql(column, zero_padded=self._zero_padded) if self._zips else f"c{column}"

    def as_numbers(self, values: Iterable[object], *, numeric: bool) -> bool:
        """Whether a column has been through a number type, which text may also show."""
        if numeric or not (self.prefix and self._zero_padded):
            return numeric
        return _lost_zeros(map(code_text, values), self.prefix)

    def match(self, values: Collection[object], *, numeric: bool) -> np.ndarray:
        """The position of each value's district, or `UNMATCHED`."""
        numeric = self.as_numbers(values, numeric=numeric)
        found = [self._candidates(code_text(value, numeric=numeric), numeric) for value in values]
        return np.array([one[0] if len(one) == 1 else UNMATCHED for one in found], dtype=np.int64)

    def _direct(self, code: str, numeric: bool) -> list[int]:
        here = self._districts.candidates(code, numeric)
        renamed = self._old.candidates(code, numeric) if self._new else []
        # The crosswalk's 1001 must not capture 01001 where those are two districts.
        loosely = len(renamed) == 1 and not numeric and not self._old.by(folded, code)
        if here and loosely and len(self._districts.by(unpadded, code)) > 1:
            return here
        return sorted({i for old in renamed for i in self._new[old]}) if renamed else here

    def _candidates(self, code: str, numeric: bool) -> list[int]:
        if not code:
            return []
        found = self._direct(code, numeric)
        return found or (self._by_prefix(code, self.prefix, numeric) if self.prefix else [])

    def _by_prefix(self, code: str, length: int, numeric: bool) -> list[int]:
        if _cut(code, length) == code:
            return []
        if self._zero_padded and code.isdecimal() and (numeric or not code.startswith("0")):
            # 10012345 may be 01001-2345 or 10012-345. Only ZIP+4 has a known full length.
            if length == 5 and len(code) in (7, 8, 9):
                code = code.zfill(9)
            elif numeric:
                readings = [("0" * lost + code)[:length] for lost in range(2)]
                return sorted({i for reading in readings for i in self._direct(reading, False)})
        return self._direct(_cut(code, length), False)

    def suggest(self, value: object, *, numeric: bool) -> tuple[str, str]:
        """For an unmatched code: the district that was probably meant, and what would mend it."""
        code = code_text(value, numeric=numeric)
        if not code:
            return "", ""
        rivals = self._candidates(code, numeric)
        if len(rivals) > 1:
            return (
                " or ".join(self.codes[i] for i in rivals),
                "The codes fit more than one district each. Store them as text, written exactly "
                "as in the geography, with any leading zeros",
            )
        for length in range(len(code) - 1, 1, -1):
            found = self._by_prefix(code, length, numeric)
            if len(found) == 1 and len(self.codes[found[0]]) == length:
                return self.codes[found[0]], f"--prefix {length} would match them"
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


def _letters_and_digits(code: str) -> str:
    return re.sub(r"[\W_]", "", folded(code)).lstrip("0")


def _digits(code: str) -> str:
    return re.sub(r"\D", "", code).lstrip("0")


def read_crosswalk(
    source: str | None, codes: Sequence[str], encoding: str | None
) -> dict[str, str]:
    """Old code to district, from the columns ``old`` and ``new`` or ``from`` and ``to``."""
    if source is None:
        return {}
    table = open_table(source, encoding=encoding)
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
    old, new = (i for i in columns or (0, 1) if i is not None)
    rows = table.text([old, new])
    targets = CodeMatcher(codes, {}, None).match(rows[new], numeric=table.is_numeric(new))
    numeric = table.is_numeric(old)
    crosswalk: dict[str, str] = {}
    for row, (value, target) in enumerate(zip(rows[old], targets, strict=True)):
        code, where = code_text(value, numeric=numeric), f"{table.label}, data row {row + 1}"
        if not code:
            raise InputError(f"{where}: the old code is empty. Fill it in or remove the row.")
        if target == UNMATCHED:
            raise InputError(
                f"{where}: the new code {rows[new].iat[row]!r} is not a district of the "
                "geography. Each old code must lead straight to a present district."
            )
        if crosswalk.setdefault(code, codes[target]) != codes[target]:
            raise InputError(
                f"{where}: {code!r} leads to both {crosswalk[code]!r} and {codes[target]!r}. "
                "Keep one row for each old code."
            )
    return crosswalk


def unguarded(text: str) -> str:
    """Text without the apostrophe that stopped a spreadsheet from running it as a formula."""
    return text[1:] if re.match(r"'+\s*[=+\-@]", text) else text


def district_column(table: Table, name: str | None) -> int:
    return table.require(name or "district", "district")


def read_districts(table: Table, column: int, matcher: CodeMatcher) -> np.ndarray:
    """Each row's district position, or a negative number."""
    labels = read_labels(table, column, matcher.code_sql(column))
    found = matcher.match(labels.categories, numeric=table.is_numeric(column))
    return np.append(found, -1)[labels.codes]
