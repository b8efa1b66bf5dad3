"""``.geozone.json``: which files of a folder geozone wrote, and which model they describe."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from geozone.storage.checksums import sha256
from geozone.storage.swap import stays_inside

MANIFEST = ".geozone.json"


@dataclass
class Output:
    """What one command wrote."""

    #: Each file's checksum as it was written.
    files: dict[str, str] = field(default_factory=dict)
    #: The id of the model described, by subfolder; '' is the folder itself.
    models: dict[str, str] = field(default_factory=dict)
    #: The folder's name at the time, which tells an export from a copy that a user has kept.
    folder: str | None = None


def read_manifest(folder: Path) -> dict[str, Output]:
    """The outputs by command. A folder whose record cannot be read holds nothing of ours."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        if "outputs" in stored:
            outputs = {command: Output(**output) for command, output in stored["outputs"].items()}
        else:  # version 0.1 recorded only the files
            outputs = {command: Output(files) for command, files in stored.items()}
        for output in outputs.values():
            output.files = {name: sha for name, sha in output.files.items() if stays_inside(name)}
            output.models = dict(output.models)
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
    return outputs


def manifest_bytes(outputs: dict[str, Output]) -> bytes | None:
    """The record, or None when no file is left to record."""
    stored = {command: asdict(output) for command, output in outputs.items() if output.files}
    return json.dumps({"outputs": stored}, indent=1, sort_keys=True).encode() if stored else None


def recorded(outputs: dict[str, Output]) -> set[str]:
    return {name for output in outputs.values() for name in output.files}


def is_edited(folder: Path, name: str, outputs: dict[str, Output]) -> bool:
    """Whether a file is there, and is not as any command wrote it."""
    written = {output.files.get(name) for output in outputs.values()}
    return (folder / name).is_file() and sha256(folder / name) not in written


def withdraw(folder: Path, command: str, outputs: dict[str, Output]) -> list[str]:
    """Take a command's unedited files off the record, and return those that can now be removed."""
    output = outputs.get(command, Output())
    gone = [name for name in output.files if not is_edited(folder, name, outputs)]
    for name in gone:
        del output.files[name]
    others = recorded(outputs)
    return [name for name in gone if name not in others and (folder / name).is_file()]
