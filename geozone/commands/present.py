"""The territories in force, wherever the user keeps them."""

import os
from pathlib import Path

from geozone.settings.options import Settings
from geozone.storage.model_file import MODEL, open_study
from geozone.study.result import Study
from geozone.tables.sources import TableSource


def present_zones(current: TableSource | Study | None, settings: Settings) -> TableSource | None:
    """A table of present zones: the one given, or the zone table of an earlier model."""
    source = settings.current if current is None else current
    if isinstance(source, Study):
        return source.zone_table
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.suffix == ".json" or (path / MODEL).exists():
            return open_study(path, outlines=False).zone_table
    return source
