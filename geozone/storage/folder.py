"""Replacing a set of files all at once, and never touching a file that geozone did not write."""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from geozone.messages import InputError
from geozone.settings.names import FilePath
from geozone.storage.checksums import sha256

#: For each command, the files that it wrote in this folder and their checksums.
MANIFEST = ".geozone.json"
_WORKSPACE, _JOURNAL = ".geozone-writing", "journal.json"


def _manifest(folder: Path) -> dict[str, dict[str, str]]:
    try:
        owners = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {
            command: {name: digest for name, digest in files.items() if _stays_inside(name)}
            for command, files in owners.items()
        }
    except (OSError, ValueError, AttributeError):
        return {}


def _stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def check_folder(out: FilePath, names: Iterable[str]) -> None:
    """Refuse a folder in which writing ``names`` would replace somebody else's file."""
    folder = Path(out).expanduser()
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out {folder}: {existing} is a file. Name a folder.")
    recover(folder)
    ours = {name for files in _manifest(folder).values() for name in files}
    for name in names:
        if (folder / name).exists() and name not in ours:
            raise InputError(
                f"{folder / name} is not recorded as written by geozone, and would be replaced. "
                "Move it, or choose another --out."
            )


def publish(out: FilePath, command: str, files: Mapping[str, bytes]) -> None:
    """Write ``files``, and remove the unedited ones that this command wrote before but not now."""
    folder = Path(out).expanduser()
    check_folder(folder, files)
    owners = _manifest(folder)
    earlier = owners.pop(command, {})
    shared = {name for theirs in owners.values() for name in theirs}
    stale = [
        name
        for name, digest in earlier.items()
        if name not in {*files, *shared}
        and (folder / name).is_file()
        and sha256(folder / name) == digest
    ]
    kept = {n: d for n, d in earlier.items() if n not in stale and (folder / n).is_file()}
    owners[command] = kept | {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    files = {**files, MANIFEST: json.dumps(owners, indent=1, sort_keys=True).encode()}
    work = folder / _WORKSPACE
    try:
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir(parents=True)
        names = [*files, *stale]
        for i, name in enumerate(names):
            if name in files:
                _write(work / f"new{i}", files[name])
            if (folder / name).exists():
                shutil.copy2(folder / name, work / f"old{i}")
        with _uninterrupted():
            _write(work / _JOURNAL, json.dumps(names).encode())
            for i, name in enumerate(names):
                if name in files:
                    (folder / name).parent.mkdir(exist_ok=True)
                    (work / f"new{i}").replace(folder / name)
                else:
                    (folder / name).unlink()
            (work / _JOURNAL).unlink()
    except OSError as error:
        raise cannot_write(error.filename2 or folder, error) from None
    finally:
        recover(folder)
        shutil.rmtree(work, ignore_errors=True)


def recover(folder: Path) -> None:
    """Put back the earlier result, if a replacement stopped half-way."""
    work = folder / _WORKSPACE
    try:
        names = json.loads((work / _JOURNAL).read_bytes())
    except (OSError, ValueError):
        return
    for i, name in enumerate(names):
        if _stays_inside(name) and not (work / f"new{i}").exists():
            if (work / f"old{i}").exists():
                shutil.copy2(work / f"old{i}", folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    (work / _JOURNAL).unlink()


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    kinds = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(kind, lambda number, _: held.append(number)) for kind in kinds]
    try:
        yield
    finally:
        for kind, handler in zip(kinds, before, strict=True):
            signal.signal(kind, handler)
        for number in held:
            signal.raise_signal(number)


def cannot_write(path: object, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Close any program that has it open, and "
        "check the free space and permissions. The earlier result is unchanged."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes ``path`` only if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".geozone-", dir=path.parent) as folder:
            yield Path(folder, path.name)
            Path(folder, path.name).replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
