"""Telling of the options that a command was given and could not use."""

from collections.abc import Mapping

from geozone.settings.options import Settings
from geozone.settings.unused import Run, warn_of_unused_options
from geozone.study.books import Inputs
from geozone.tables.sources import WORKBOOKS
from geozone.tables.table import Table


def _is_workbook(table: Table) -> bool:
    return any(file.suffix.lower() in WORKBOOKS for file in table.files)


def report_unused(settings: Settings, given: Mapping[str, object], table: Table | None) -> None:
    """For a command that works from a stored model."""
    warn_of_unused_options(settings, given, workbook=table is not None and _is_workbook(table))


def report_unused_in_study(
    settings: Settings,
    given: Mapping[str, object],
    inputs: Inputs,
    *,
    has_shapes: bool,
    validates: bool,
) -> None:
    books = inputs.books
    cells = [book.totals.cells for book in books if book.totals.cells is not None]
    run = Run(
        validates=validates,
        has_shapes=has_shapes or bool(settings.shapes),
        has_glm=any(book.designs for book in books),
        has_counts=all(book.totals.counted for book in books),
        has_costs=any(book.totals.has_cost for book in books),
        has_periods=any(len(one.periods) > 1 for one in cells),
        has_accounts=any(one.accounts for one in cells),
    )
    warn_of_unused_options(settings, given, workbook=_is_workbook(inputs.table), run=run)
