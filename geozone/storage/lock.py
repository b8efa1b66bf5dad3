"""One writer to a folder at a time.

The system's own locks are used directly: importing a library for them would add a tenth to the
time of a small run. The system frees a lock even if its holder is killed.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geozone.messages import InputError, progress

LOCK = ".geozone.lock"
WAIT_SECONDS = 120.0
_HELD_BY_ANOTHER = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait for any other writer, in this process or another."""
    handle = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        deadline = time.monotonic() + WAIT_SECONDS
        if not _try_to_lock(handle):
            progress(f"Waiting for another run to finish writing {folder}")
            while not _try_to_lock(handle):
                if time.monotonic() > deadline:
                    raise InputError(
                        f"Another run of geozone is still writing {folder}. Let it finish, or "
                        "choose another --out."
                    )
                time.sleep(0.02)
        yield
    finally:
        os.close(handle)


def _try_to_lock(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cloud drives have no locks at all, and must still be written to.
        return error.errno not in _HELD_BY_ANOTHER
    return True
