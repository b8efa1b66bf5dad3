"""The address of the tiles that a page may show behind its map."""

import re
from typing import NamedTuple

_ADDRESS = re.compile(
    r"(?P<scheme>https?://)(?P<host>(?:\{s\}\.)?[a-z0-9-]+(?:\.[a-z0-9-]+)*(?::[0-9]{1,5})?)"
    r"(?P<path>[/?][^\s\"'<>\\#]*)(?:#(?P<credit>.*))?",
    re.IGNORECASE,
)
#: What Leaflet fills in: zoom, column, row (from the top or the bottom), subdomain and density.
_PLACEHOLDER = re.compile(r"\{(?:z|x|y|-y|s|r)\}")
_EXAMPLE = "https://tiles.example.com/{z}/{x}/{y}.png"


class Tiles(NamedTuple):
    address: str
    #: The one source of pictures that the page's content security policy lets through.
    origin: str
    credit: str
    #: Whether the server refuses a page that is opened as a file, which sends no Referer.
    needs_referer: bool = False


_OPENSTREETMAP = Tiles(
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "https://tile.openstreetmap.org",
    "© OpenStreetMap contributors",
    needs_referer=True,
)


def tiles_of(street_map: bool | str) -> Tiles | None:
    """What ``--street-map`` asks for. Text after a ``#`` is the credit that the map shows."""
    if isinstance(street_map, bool):
        return _OPENSTREETMAP if street_map else None
    parts = _ADDRESS.fullmatch(street_map.strip())
    if parts is None:
        raise ValueError(
            f"give it alone, or with a web address such as {_EXAMPLE}, without spaces, quotes or "
            "a password"
        )
    scheme, host, path = parts["scheme"].lower(), parts["host"].lower(), parts["path"]
    if not all(name in path.replace("{-y}", "{y}") for name in ("{z}", "{x}", "{y}")):
        raise ValueError(f"the address needs {{z}}, {{x}} and {{y}}, as in {_EXAMPLE}")
    if re.search("[{}]", _PLACEHOLDER.sub("", path)):
        raise ValueError(
            "only {z}, {x}, {y}, {-y}, {s} and {r} are filled in; write anything else out in full"
        )
    address = scheme + host + path
    if host.endswith("tile.openstreetmap.org"):
        return _OPENSTREETMAP
    credit = parts["credit"] or f"Tiles from {host.removeprefix('{s}.')}"
    return Tiles(address, scheme + host.replace("{s}", "*"), credit)


def checked_street_map(value: bool | str) -> bool | str:
    """The value of ``--street-map``, if a page can use it."""
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    tiles_of(value)
    return value
