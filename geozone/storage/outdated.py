"""Finding the exports and evidence that a new model leaves out of date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from geozone.storage.manifest import MANIFEST, Output, manifest_bytes, read_manifest, withdraw

_MODEL = "model.json"
_ABOUT_A_MODEL = ("export", "validation", "impact", "monitor")


@dataclass
class Outdated:
    """Paths are relative to the folder of the fit."""

    removed: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)
    #: The subfolders' new records.
    manifests: dict[str, bytes | None] = field(default_factory=dict)


def withdraw_outdated(folder: Path, outputs: dict[str, Output], new: Output) -> Outdated:
    """Take off the record what described the models that the fit ``new`` replaces.

    Outputs are looked for beside each model, and one folder below it. One that a user has edited,
    or has copied to another name, or that describes some third model, is left.
    """
    old, found = outputs.get("fit", Output()), Outdated()
    for home in sorted({*_homes(old.files), *_homes(new.files)}):
        name = str(PurePosixPath(home, _MODEL))
        replaced = name in old.files and old.files[name] != new.files.get(name)
        for place in [home, *(_subfolders(folder, home) if name in old.files else [])]:
            records = read_manifest(folder / place) if place else outputs
            before = len(found.removed)
            for command, output in records.items():
                if command == "fit" or not (command in _ABOUT_A_MODEL or output.models):
                    continue
                described = output.models.get("")
                if (described == new.models.get(home)) if described else not replaced:
                    continue
                ours = place == home or _is_original(output, place, old.models.get(home))
                if replaced and ours:
                    found.removed += _within(place, withdraw(folder / place, command, records))
                present = [name for name in output.files if (folder / place / name).is_file()]
                found.left += _within(place, present)
            if place and len(found.removed) > before:
                found.manifests[f"{place}/{MANIFEST}"] = manifest_bytes(records)
    return found


def _homes(files: Mapping[str, str]) -> list[str]:
    """The subfolders that hold a model: '', or one for each peril."""
    parts = (name.rpartition("/") for name in files)
    return [home for home, _, name in parts if name == _MODEL]


def _subfolders(folder: Path, home: str) -> list[str]:
    return [
        record.parent.relative_to(folder).as_posix()
        for record in sorted((folder / home).glob(f"*/{MANIFEST}"))
        if not record.parent.is_symlink() and "fit" not in read_manifest(record.parent)
    ]


def _is_original(output: Output, place: str, old_model: str | None) -> bool:
    """Whether a subfolder's output describes the old model, and is where geozone put it."""
    name = PurePosixPath(place).name
    if not output.models or old_model is None:
        return name == "export"
    return output.folder == name and output.models.get("") == old_model


def _within(place: str, names: list[str]) -> list[str]:
    return [str(PurePosixPath(place, name)) for name in names]
