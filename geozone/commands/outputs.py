"""What the commands write: tables from storage, and pages from the report."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING

import pandas as pd

from geozone.messages import progress
from geozone.settings.options import Settings
from geozone.storage.content import Content
from geozone.storage.csv_text import csv_pieces
from geozone.storage.folder import publish
from geozone.storage.model_file import model_files
from geozone.storage.results import result_tables, table_files
from geozone.study.result import Study

if TYPE_CHECKING:
    from geozone.evaluation.validation import Validation

#: Bytes of a table beyond which it waits on disk, as one with a line for each policy may.
_IN_MEMORY = 1 << 24


def study_files(study: Study, validation: "Validation | None", *, report: bool) -> dict[str, bytes]:
    files = table_files(result_tables(study)) | model_files(study)
    if validation is not None:
        note = {"note": study.evidence_note} if study.evidence_note else {}
        files |= table_files({name: t.assign(**note) for name, t in validation.tables().items()})
    if report:
        from geozone.evaluation.review_lists import review_lists
        from geozone.report.review_page import report_files

        progress("Drawing the maps")
        files |= report_files(study, review_lists(study), validation)
    return files


def publish_page(
    settings: Settings,
    name: str,
    tables: Mapping[str, pd.DataFrame | None],
    page: Callable[[], str],
    model: Study | None = None,
) -> None:
    """Write a command's tables and its page, as far as the settings ask for them."""
    if not settings.out:
        return
    with ExitStack() as spools:
        files: dict[str, Content] = {}
        for file, table in tables.items():
            if table is not None:
                files[f"{file}.csv"] = spool = spools.enter_context(
                    SpooledTemporaryFile(_IN_MEMORY)
                )
                for piece in csv_pieces(table):
                    spool.write(piece)
        if not settings.no_report:
            progress("Drawing the page")
            files[f"{name}.html"] = page().encode()
        publish(settings.out, name, files, model)
