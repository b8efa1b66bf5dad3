"""What is to be written to a file: bytes or, if they would fill the memory, a temporary file."""

import hashlib
from collections.abc import Iterator
from typing import IO

Content = bytes | IO[bytes]


def pieces(content: Content) -> Iterator[bytes]:
    if isinstance(content, bytes):
        yield content
        return
    content.seek(0)
    while piece := content.read(1 << 20):
        yield piece


def digest(content: Content) -> str:
    checksum = hashlib.sha256()
    for piece in pieces(content):
        checksum.update(piece)
    return checksum.hexdigest()
