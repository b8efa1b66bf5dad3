"""Changing several files of a folder at once or not at all."""

import filecmp
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from geozone.messages import InputError
from geozone.storage.content import Content, pieces

_WORKSPACE, _JOURNAL = ".geozone-writing", "journal.json"


def stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def swap(folder: Path, changes: Mapping[str, Content | None]) -> None:
    """Write each file, or remove it for None. The caller is the folder's `sole_writer`."""
    work = folder / _WORKSPACE
    shutil.rmtree(work, ignore_errors=True)
    try:
        work.mkdir()
        for i, (name, data) in enumerate(changes.items()):
            if data is not None:
                _write(work / f"new{i}", data)
            if (folder / name).exists():
                shutil.copy2(folder / name, work / f"old{i}")
        with _uninterrupted():
            _write(work / _JOURNAL, json.dumps(list(changes)).encode())
            for i, (name, data) in enumerate(changes.items()):
                if data is None:
                    (folder / name).unlink(missing_ok=True)
                else:
                    (folder / name).parent.mkdir(exist_ok=True)
                    (work / f"new{i}").replace(folder / name)
            (work / _JOURNAL).unlink()
    finally:
        roll_back(folder)
        shutil.rmtree(work, ignore_errors=True)


def is_half_written(folder: Path) -> bool:
    return (folder / _WORKSPACE / _JOURNAL).is_file()


def roll_back(folder: Path) -> None:
    """Undo a swap that stopped half-way. If it is itself stopped, it can be run again."""
    if not is_half_written(folder):
        return
    work, names = folder / _WORKSPACE, []
    with suppress(ValueError):  # a journal cut short means that nothing had been changed yet
        names = json.loads((work / _JOURNAL).read_bytes())
    try:
        for i, name in enumerate(names):
            if stays_inside(name) and not (work / f"new{i}").exists():
                _put_back(folder / name, work / f"old{i}", work / f"restored{i}")
        (work / _JOURNAL).unlink()
        shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder} was left half-written, and {error.filename2 or error.filename} cannot be "
            f"put back: {error.strerror}. Close any program that has it open, and run again."
        ) from None


def _put_back(path: Path, old: Path, restored: Path) -> None:
    if old.exists():
        # A file that Excel holds open was never changed, and must not be touched now.
        if not (path.exists() and filecmp.cmp(old, path, shallow=False)):
            restored.touch()
            old.replace(path)
    elif not restored.exists():
        path.unlink(missing_ok=True)


def _write(path: Path, data: Content) -> None:
    with path.open("wb") as stream:
        stream.writelines(pieces(data))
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
