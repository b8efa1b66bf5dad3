"""Writing a command's files into a folder, without losing a file or leaving one that misleads."""

import itertools
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from geozone._version import __version__
from geozone.messages import InputError, counted, listing, progress, warn
from geozone.settings.names import FilePath
from geozone.storage.content import Content, digest
from geozone.storage.lock import LOCK, sole_writer
from geozone.storage.manifest import (
    MANIFEST,
    Output,
    is_edited,
    manifest_bytes,
    read_manifest,
    recorded,
    withdraw,
)
from geozone.storage.outdated import Outdated, withdraw_outdated
from geozone.storage.swap import is_half_written, roll_back, swap
from geozone.study.identity import model_id
from geozone.study.result import Study


def check_folder(out: FilePath, names: Iterable[str]) -> None:
    """Refuse a folder in which writing ``names`` would replace somebody else's file."""
    folder = Path(out).expanduser()
    _refuse_a_file(folder)
    names = [name for name in names if (folder / name).exists()]
    if names:
        try:
            with sole_writer(folder):
                roll_back(folder)
                _refuse_foreign(folder, names, read_manifest(folder))
        except OSError as error:
            raise cannot_write(folder, error) from None


def publish(
    out: FilePath,
    command: str,
    files: Mapping[str, Content],
    model: Study | Mapping[str, Study] | None = None,
) -> None:
    """Write ``files`` in place of what ``command`` wrote before.

    ``model`` is the one that they describe, or one for each subfolder. A note beside them names it.
    """
    folder = Path(out).expanduser()
    models = {"": model} if isinstance(model, Study) else model or {}
    ids = {home: model_id(study) for home, study in models.items()}
    files = {**files, **_notes(command, files, ids)}
    checksums = {name: digest(data) for name, data in files.items()}
    _refuse_a_file(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            roll_back(folder)
            name = None if command == "fit" else folder.resolve().name
            _replace(folder, command, files, Output(checksums, ids, name))
    except OSError as error:
        raise cannot_write(_culprit(error, folder), error) from None


def _replace(folder: Path, command: str, files: Mapping[str, Content], new: Output) -> None:
    outputs = read_manifest(folder)
    _refuse_foreign(folder, files, outputs)
    copies = {
        name: _name_for_edits(folder, name)
        for name, checksum in new.files.items()
        if is_edited(folder, name, outputs) and digest((folder / name).read_bytes()) != checksum
    }
    outdated = withdraw_outdated(folder, outputs, new) if command == "fit" else Outdated()
    stale = withdraw(folder, command, outputs)
    edited = outputs.get(command, Output()).files
    left = [name for name in (*outdated.left, *edited) if name not in files]
    for output in outputs.values():  # a file belongs to the command that wrote it last
        output.files = {name: sha for name, sha in output.files.items() if name not in files}
    outputs[command] = Output(edited | new.files, new.models, new.folder)

    changes: dict[str, Content | None] = dict.fromkeys([*stale, *outdated.removed])
    changes |= {copy: (folder / name).read_bytes() for name, copy in copies.items()}
    swap(folder, {**changes, **files, **outdated.manifests, MANIFEST: manifest_bytes(outputs)})

    _remove_empty(folder, [*outdated.manifests, *stale])
    for name, copy in copies.items():
        warn(f"{folder / name} had been edited. It is replaced, and your version is now {copy!r}.")
    if removed := [name for name in outdated.removed if name not in files]:
        progress(f"Removed {counted(len(removed), 'file')} about the old model: {listing(removed)}")
    if left:
        warn(
            f"{folder} still holds {counted(len(left), 'file')} from another model or an earlier "
            f"run, which geozone does not remove because they may be your work: {listing(left)}. "
            "Move them away, so that nobody takes them for the new result."
        )


def _notes(command: str, files: Iterable[str], ids: Mapping[str, str]) -> dict[str, bytes]:
    """For each model, a note that names it. The tables stay bare, as rating engines need them."""
    notes = {}
    for home, model in ids.items():
        own = sorted(name for name in files if not home or name.startswith(f"{home}/"))
        heading = f"Model {model}\n\nThese files describe it. geozone {__version__} wrote them.\n"
        text = "\n".join([heading, *(name.removeprefix(f"{home}/") for name in own), ""])
        notes[str(PurePosixPath(home, f"about_{command}.txt"))] = text.encode()
    return notes


def _refuse_a_file(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out {folder}: {existing} is a file. Name a folder.")


def _refuse_foreign(folder: Path, names: Iterable[str], outputs: dict[str, Output]) -> None:
    ours = recorded(outputs)
    for name in names:
        if (folder / name).exists() and name not in ours:
            raise InputError(
                f"{folder / name} is not recorded as written by geozone, and would be replaced. "
                "Move it, or choose another --out."
            )


def _name_for_edits(folder: Path, name: str) -> str:
    """zones.edited.csv, or zones.edited-2.csv if that is taken."""
    path = PurePosixPath(name)
    marks = itertools.chain(["edited"], (f"edited-{n}" for n in itertools.count(2)))
    names = (str(path.with_stem(f"{path.stem}.{mark}")) for mark in marks)
    return next(name for name in names if not (folder / name).exists())


def _remove_empty(folder: Path, removed: Iterable[str]) -> None:
    for parent in sorted({(folder / name).parent for name in removed} - {folder}, reverse=True):
        with suppress(OSError):
            if {path.name for path in parent.iterdir()} <= {LOCK}:
                (parent / LOCK).unlink(missing_ok=True)
                parent.rmdir()


def recover(folder: Path) -> None:
    """Wait for a swap that is under way, or undo one whose writer was killed."""
    if is_half_written(folder):
        try:
            with sole_writer(folder):
                roll_back(folder)
        except OSError as error:
            raise InputError(
                f"{folder} was left half-written, and cannot be mended: {error.strerror}. Copy it "
                "to a place where you may write, or fit again."
            ) from None


def _culprit(error: OSError, folder: Path) -> Path:
    """The user's file that an error is about, or else the folder."""
    names = [str(name) for name in (error.filename, error.filename2) if name]
    return next((Path(name) for name in names if ".geozone" not in name), folder)


def cannot_write(path: object, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Close any program that has it open, and "
        "check the free space and permissions. The earlier result is unchanged."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes ``path`` only if the block succeeds.

    It lies beside ``path``. In a private folder it would keep that folder's permissions on Windows.
    """
    temporary = path.with_name(f".geozone-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
