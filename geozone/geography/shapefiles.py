"""What GDAL does not check in a shapefile: that it is all there, and how its text is encoded."""

import glob
import struct
from pathlib import Path

from geozone.messages import InputError
from geozone.tables.encodings import UTF8, codec

#: Values of the code page's byte in a .dbf that say nothing: none, and "whatever Windows uses".
_NO_CODE_PAGE = (0, 0x57)


def parts_of(path: Path) -> dict[str, Path]:
    """The files that share a file's name, by their suffix in lower case."""
    beside = path.parent.glob(f"{glob.escape(path.stem)}.*")
    return {
        file.suffix.lower(): file for file in beside if file.stem == path.stem and file.is_file()
    }


def check_complete(path: Path, label: str) -> None:
    """GDAL reads the shapes that a file has lost as empty ones, without a word."""
    parts = parts_of(path)
    records: dict[str, int] = {}
    for suffix in (".shp", ".shx", ".dbf"):
        if suffix not in parts:
            raise InputError(
                f"{label}: {path.stem}{suffix} is missing. A shapefile is several files with one "
                "name: keep them together."
            )
        with parts[suffix].open("rb") as stream:
            head = stream.read(28).ljust(28, b"\xff")
        if suffix == ".dbf":
            records[suffix], header, width = struct.unpack("<IHH", head[4:12])
            stated = header + records[suffix] * width
        else:
            stated = 2 * int.from_bytes(head[24:28], "big")
            records[suffix] = (stated - 100) // 8
        if (size := parts[suffix].stat().st_size) < stated:
            raise InputError(
                f"{label}: {parts[suffix].name} is cut short, at {size:,} of {stated:,} bytes. "
                "Copy or download it again."
            )
    if records[".shx"] != records[".dbf"]:
        raise InputError(
            f"{label} has {records['.shx']:,} shapes and {records['.dbf']:,} rows of codes, so its "
            "files do not belong together. Export it again."
        )


def text_encoding(path: Path, given: str | None) -> str | None:
    """The encoding to read with, or None where the shapefile declares its own."""
    parts = parts_of(path)
    table = parts[".dbf"].read_bytes()
    if ".cpg" in parts or table[29] not in _NO_CODE_PAGE:
        return None
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()
    except UnicodeDecodeError:
        return None if codec(given) == UTF8 else codec(given)
    return "utf-8"
