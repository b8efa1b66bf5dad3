"""Telling a text file's encoding. What the file itself shows beats ``--encoding``."""

import codecs

from geozone.messages import InputError, warn

UTF8 = "utf-8-sig"
_WIDE = ("utf-16", "utf-32")


def codec(name: str | None) -> str | None:
    """Python's name for the encoding that the user gave."""
    try:
        found = codecs.lookup(name).name if name else None
        "".encode(found or UTF8)  # some codecs, such as base64, are not for text
    except LookupError:
        raise InputError(f"--encoding {name!r} is unknown. Use a name such as cp1250.") from None
    return UTF8 if found == "utf-8" else found


def first_choice(sample: bytes, given: str | None) -> str | None:
    """The encoding to try first, or None if the bytes are not text.

    Text in a code page is hardly ever valid UTF-8, so UTF-8 is tried before the one ``given``.
    """
    if marked := _marked(sample):
        return marked
    if b"\0" in sample:
        return given if given and given.startswith(_WIDE) else None
    return given if given and given.startswith("iso2022") and b"\x1b" in sample else UTF8


def second_choice(failed: str, given: str | None, label: str) -> str:
    """The encoding to try when a file turns out not to be in ``failed``."""
    if failed != UTF8:
        raise InputError(
            f"{label} is not {failed} text throughout. Save it as UTF-8, or name its encoding "
            "with --encoding."
        )
    if given and not given.startswith((UTF8, *_WIDE)):
        return given
    warn(
        f"{label} is not UTF-8, so it was read as Windows-1252. If accented letters come out "
        "wrong, name its code page with --encoding."
    )
    return "cp1252"


def _marked(sample: bytes) -> str | None:
    if sample.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if sample.startswith(codecs.BOM_UTF8):
        return UTF8
    # UTF-16 without a mark shows as a zero in every other byte.
    for name, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if sample[zeros:200:2].count(0) > 0.4 * len(sample[:200]) and all(sample[letters:200:2]):
            return name
    return None
