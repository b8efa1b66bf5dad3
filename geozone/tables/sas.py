"""SAS data sets and transport files, without their deleted rows."""

import mmap
import re
from pathlib import Path

import pyreadstat

from geozone.messages import InputError
from geozone.tables.encodings import UTF8, codec, second_choice
from geozone.tables.table import FrameTable, Table, unreadable

_CARD = 80
_MEMBER = rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}"
#: The byte of a data set's header that names its encoding, or is 0.
_ENCODING_BYTE = 70


def read_sas(path: Path, encoding: str | None) -> Table:
    given, transport = codec(encoding), path.suffix.lower() == ".xpt"
    read = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat
    with path.open("rb") as stream:
        declared = not transport and any(stream.read(_ENCODING_BYTE + 1)[_ENCODING_BYTE:])
    if transport:
        _check_transport(path)
    try:
        try:
            frame, about = read(str(path), encoding=None if declared else "utf-8")
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            other = given if declared and given else second_choice(UTF8, given, str(path))
            frame, about = read(str(path), encoding=other.removesuffix("-sig"))
    except InputError:
        raise
    except Exception as error:  # the parser raises many kinds on a damaged file
        raise unreadable(str(path), error) from None
    if about.number_rows is not None and about.number_rows > len(frame):
        raise unreadable(str(path), ValueError(f"it ends after {len(frame):,} rows"))
    for name in frame.columns[frame.dtypes.map(lambda dtype: dtype.kind == "O")]:
        frame[name] = frame[name].mask(frame[name] == "")  # SAS's missing text is a blank
    return FrameTable(frame, str(path), [path])


def _check_transport(path: Path) -> None:
    """A transport file has no count of rows, but is made of whole 80-byte cards."""
    size = path.stat().st_size
    if not size or size % _CARD:
        raise unreadable(str(path), ValueError("it is cut short, or is no SAS transport file"))
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        members = len(re.findall(_MEMBER, data))
    if members > 1:
        raise InputError(f"{path} holds {members} data sets. Export the one that you need alone.")
