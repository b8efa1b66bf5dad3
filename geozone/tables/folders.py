"""Which files a folder or a pattern stands for, and the columns that its subfolders' names hold."""

import glob
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from geozone.messages import InputError, counted, did_you_mean, listing, warn

#: Formats whose folders keep deleted and superseded rows, by a file that gives each away.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.(0|[0-9]*[1-9])")


def missing_file(path: Path) -> InputError:
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    return InputError(f"{path} does not exist.{did_you_mean(path.name, beside)} Check the path.")


def files_of(path: Path) -> list[Path]:
    """The data files, each once, without what Spark and Hive keep for themselves."""
    if path.is_file():
        return [path]
    root = _root(path)
    if path.is_dir():
        walk = os.walk(path, followlinks=True, onerror=_cannot_list)
        found = [Path(folder, name) for folder, _, names in walk for name in names]
    else:
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        found = [file for file in found if not file.is_dir()]
    _refuse_versioned(path, found)
    asked_for = any(map(_is_private, path.relative_to(root).parts))
    hidden = {
        f for f in found if not asked_for and any(map(_is_private, f.relative_to(root).parts))
    }
    if skipped := sorted(file for file in hidden if file.suffix == ".parquet"):
        warn(
            f"{path}: left out {counted(len(skipped), 'file')} whose name or folder starts with "
            f"'_' or '.', as Spark does: {listing(skipped, 3)}. Files under _temporary come from "
            "a job that failed or is still running, so check that the rest is complete."
        )
    files = sorted({file.resolve(): file for file in sorted(set(found) - hidden)}.values())
    if not files:
        raise InputError(f"{path} holds no Parquet files.") if path.is_dir() else missing_file(path)
    return files


def partitions(path: Path, files: Sequence[Path]) -> dict[str, pa.Array]:
    """Each file's values, from folders such as ``year=2025`` that belong to the table."""
    if path.is_file():
        return {}
    # The user may name one partition. A folder further up is no part of the table.
    root = top = _root(path).absolute()
    while "=" in top.name:
        top = top.parent
    values = []
    for file in files:
        folders = (*root.relative_to(top).parts, *file.absolute().parent.relative_to(root).parts)
        pairs = (name.split("=", 1) for name in folders if "=" in name[1:])
        values.append({unquote(key): unquote(value) for key, value in pairs})
        if values[-1].keys() != values[0].keys():
            raise InputError(
                f"{files[0]} and {file} are not partitioned alike, so they may be two copies of "
                "one table. Pass the folder of one, or select its files with a pattern."
            )
    return {key: _typed([own[key] for own in values]) for key in values[0]}


def _typed(names: list[str]) -> pa.Array:
    """Numbers, if every name is written as a number would be. 01001 stays a code."""
    text = pa.array([None if name in _NO_VALUE else name for name in names], pa.string())
    given = set(names) - set(_NO_VALUE)
    if all(map(_WHOLE.fullmatch, given)):
        return text.cast(pa.int64())
    if all(_WHOLE.fullmatch(name) or _DECIMAL.fullmatch(name) for name in given):
        return text.cast(pa.float64())
    return text


def _root(path: Path) -> Path:
    """The folder itself, or the part of a pattern before its first wildcard."""
    if path.is_dir():
        return path
    return Path(*itertools.takewhile(lambda part: glob.escape(part) == part, path.parts[:-1]))


def _is_private(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _refuse_versioned(path: Path, files: Sequence[Path]) -> None:
    homes = {file.parent for file in files}
    for folder in sorted({above for home in homes for above in (home / "_").resolve().parents}):
        for mark, kind in _VERSIONED.items():
            if glob.glob(mark, root_dir=folder):  # noqa: PTH207
                raise InputError(
                    f"{path} has files of the {kind} table {folder}, which include deleted rows. "
                    "Pass the table as a Spark DataFrame, or export it as plain Parquet."
                )


def _cannot_list(error: OSError) -> None:
    raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.")
