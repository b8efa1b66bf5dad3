"""Tables with the words that a reader needs, ready for a page or for a sheet of a workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd


class Heading(NamedTuple):
    text: str
    #: A Python number format. Empty for a column of text.
    style: str = ""
    definition: str = ""


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A title, the paragraphs under it, and perhaps a table."""

    title: str
    notes: Sequence[str] = ()
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: Mapping[str, Heading] = field(default_factory=dict)
    #: Pairs of a label and its text, listed after the table.
    facts: Sequence[tuple[str, str]] = ()

    @property
    def columns(self) -> dict[str, Heading]:
        """The headings whose columns hold anything."""
        return {
            name: heading
            for name, heading in self.headings.items()
            if name in self.table and (self.table[name].notna() & (self.table[name] != "")).any()
        }


@dataclass(frozen=True, eq=False)
class Sheet:
    """Exhibits one under another, below a title and a line that says where they come from."""

    name: str
    title: str
    source: str
    exhibits: Sequence[Exhibit]
    #: A PNG to stand beside them.
    picture: bytes | None = None
