"""The ways in which one code comes to be written, each undone by a function of its own."""

import re
import unicodedata
from decimal import Decimal

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0{1,2})?")
_FLOAT_TAIL = re.compile(r"^([0-9]+)\.0+$")
# R writes 100000 as 1e+05 and loses nothing. A spreadsheet's 1.23E+11 has lost digits.
_EXPONENT = re.compile(r"[1-9](?:\.[0-9]+)?e\+[01][0-9]")
_INNER_GAP = re.compile(r"(?<=\w)[ -]+(?=\w)")
_TOTAL = re.compile(
    r"(?:^|[\s:_-])(?:(?:grand|sub|sous|eind)[ -]?)?"
    r"(?:total[es]?|totaal|gesamt(?:ergebnis|summe)?|ergebnis|(?:zwischen)?summe|razem|[合小総]計)"
    r"(?:[\s:_-]|$)",
    re.IGNORECASE,
)


def code_text(value: object, *, numeric: bool = False) -> str:
    """A code as it is written out: trimmed, and without the ``.0`` that a float gives it."""
    if value is None or value != value:
        return ""
    text = str(value).strip().strip("\ufeff\u200b")
    if "." in text and (numeric or not isinstance(value, str)):
        return _FLOAT_TAIL.sub(r"\1", text)
    return text


def folded(code: str) -> str:
    """The code without case, padding, or the marks that keep it text in a spreadsheet."""
    if code.isascii() and code.isalnum():
        return code.lower()
    code = unicodedata.normalize("NFKC", code).strip()
    if code.startswith('="') and code.endswith('"'):
        code = code[2:-1]
    return " ".join(code.removeprefix("'").split()).casefold()


def unpadded(code: str) -> str:
    """`folded`, and a whole number without its leading zeros or decimal point."""
    if code.isascii() and code.isdecimal():
        return code.lstrip("0") or "0"
    code = folded(code)
    number = _WHOLE_NUMBER.fullmatch(code)
    return number[1] if number else code


def squeezed(code: str) -> str:
    """`unpadded`, without spaces or hyphens inside, and with R's exponent written out."""
    if "e+" in code and _EXPONENT.fullmatch(code):
        return format(Decimal(code), "f")
    return unpadded(code if code.isalnum() else _INNER_GAP.sub("", folded(code)))


def gaps_agree(first: str, second: str) -> bool:
    """Whether two codes that squeeze to the same are one. 1-23 and 12-3 are not."""
    one, other = (_INNER_GAP.split(folded(code)) for code in (first, second))
    return len(one) == 1 or len(other) == 1 or one[1:] == other[1:]


def names_a_total(label: str) -> bool:
    """Whether a label has the word that a pivot table puts on its totals, as in 'Leeds Total'."""
    return _TOTAL.search(label) is not None


def without_total(label: str) -> str:
    """What a subtotal's label is the total of. It is empty for a grand total."""
    return _TOTAL.sub("", label).strip()


def unguarded(text: str) -> str:
    """Text without the apostrophe that stopped a spreadsheet from running it as a formula."""
    return text[1:] if re.match(r"'+\s*[=+\-@]", text) else text
