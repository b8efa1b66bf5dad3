"""What a reviewer asks of any result: what it is, from which data, when, and on what evidence."""

from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd


def today() -> str:
    return date.today().isoformat()


@dataclass(frozen=True)
class Record:
    """The facts of one run. Dates are ISO dates, and None is a fact that is not known."""

    title: str | None = None
    #: The span of the policies' periods, in words.
    period: str | None = None
    date: str | None = None
    version: str | None = None
    #: The SHA-256 of each input file, by name.
    checksums: dict[str, str] = field(default_factory=dict)
    #: The date of the latest review that changed something.
    reviewed: str | None = None

    def with_inputs(self, checksums: dict[str, str]) -> "Record":
        """The record with more files. Another file of a known name does not displace the first."""
        known = dict(self.checksums)
        for name, digest in checksums.items():
            key, count = name, 1
            while known.setdefault(key, digest) != digest:
                count += 1
                key = f"{name} ({count})"
        return replace(self, checksums=known)

    def lines(self) -> list[tuple[str, str]]:
        """Labels and values to print under the title."""
        return [
            ("Period of the data", self.period or "not stated"),
            ("Date of the run", self.date or "not recorded"),
            *([("Last reviewed", self.reviewed)] if self.reviewed else []),
            ("geozone version", self.version or "not recorded"),
            *((f"SHA-256 of {name}", digest) for name, digest in self.checksums.items()),
        ]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The parts of a validation that stay with the model, by the names that they have there."""

    texts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    charts: dict[str, dict[str, pd.DataFrame]]
    #: Which relativities the verdict judged: smoothed or refit.
    relativities: str

    @property
    def verdict(self) -> str:
        return self.texts["verdict"]

    @property
    def description(self) -> str:
        return self.texts["description"]
