"""Policy keys, which the policies and the claims may spell differently."""

from collections.abc import Sequence
from typing import NamedTuple

from geozone.tables.table import Table

_SEPARATOR = "\x1f"
_PADDING = " \t\xa0"


class Key(NamedTuple):
    """The columns of a key, and SQL for it. It is NULL if any part is empty."""

    columns: list[int]
    #: As it is written, without padding.
    exact: str
    #: Without case, leading zeros or a decimal point.
    loose: str


def key_of(table: Table, names: Sequence[str], option: str) -> Key:
    columns = [table.require(name, option) for name in names]
    parts = [_part_sql(table, i) for i in columns]
    exact, loose = (f" || '{_SEPARATOR}' || ".join(sql) for sql in zip(*parts, strict=True))
    return Key(columns, exact, loose)


def shown(key: str) -> str:
    return key.replace(_SEPARATOR, ", ")


def _part_sql(table: Table, column: int) -> tuple[str, str]:
    """Trimming and regular expressions are slow, so the usual keys are spared them."""
    text = f"CAST(c{column} AS STRING)"
    if table.is_numeric(column):
        whole = (
            f"CASE WHEN contains({text}, '.') THEN regexp_replace({text}, '[.]0+$', '') "
            f"ELSE {text} END"
        )
        return whole, whole
    unpadded = f"{text} < '~'" + "".join(f" AND {text} NOT LIKE '%{pad}'" for pad in _PADDING)
    exact = (
        f"CASE WHEN {text} >= '!' AND {unpadded} THEN {text} "
        f"ELSE nullif(trim(BOTH '{_PADDING}' FROM {text}), '') END"
    )
    from_a_letter = f"{text} >= 'A' AND {unpadded}"
    whole = f"CAST(TRY_CAST({text} AS BIGINT) AS STRING)"
    digits = f"NOT contains({text}, '.') AND right({text}, length({whole})) = {whole}"
    number = f"nullif(regexp_extract({exact}, '^0*([0-9]+?)([.,]0+)?$', 1), '')"
    return exact, (
        f"CASE WHEN {from_a_letter} THEN lower({text}) WHEN {digits} THEN {whole} "
        f"ELSE coalesce({number}, lower({exact})) END"
    )
