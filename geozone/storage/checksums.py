"""Fingerprints of the input files."""

import hashlib
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class Checksums:
    """Hashes files in the background, while the smoothers leave a core idle."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._jobs: dict[Path, Future[str]] = {}

    def start(self, *sources: object) -> None:
        """Sources that are not files, such as frames, have no checksum."""
        for source in sources:
            path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
            if path and path.is_file() and path not in self._jobs:
                self._jobs[path] = self._pool.submit(sha256, path)

    def result(self) -> dict[str, str]:
        """By file name, or by path where names repeat."""
        unique = len({path.name for path in self._jobs}) == len(self._jobs)
        return {p.name if unique else str(p): job.result() for p, job in self._jobs.items()}
