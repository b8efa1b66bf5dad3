"""Insurance territory rating: from GLM predictions to zones, relativities and maps."""

from importlib import import_module
from typing import TYPE_CHECKING

from geozone._version import __version__
from geozone.messages import GeozoneWarning, InputError

__all__ = [
    "GeozoneWarning", "InputError", "Territories", "ZoneEncoder", "__version__", "apply",
    "demo_shapes", "export", "fit", "impact", "load", "monitor", "retention", "review", "simulate",
    "stages", "validate",
]  # fmt: skip

#: The module of each public name that is not a command.
_HOMES = {
    "Territories": "commands.territories",
    "ZoneEncoder": "encoder",
    "demo_shapes": "simulation",
    "simulate": "simulation",
}

if TYPE_CHECKING:
    from geozone import stages
    from geozone.commands.apply import apply
    from geozone.commands.export import export
    from geozone.commands.fit import fit
    from geozone.commands.impact import impact
    from geozone.commands.load import load
    from geozone.commands.monitor import monitor
    from geozone.commands.retention import retention
    from geozone.commands.review import review
    from geozone.commands.territories import Territories
    from geozone.commands.validate import validate
    from geozone.encoder import ZoneEncoder
    from geozone.simulation import demo_shapes, simulate
else:

    def __getattr__(name: str) -> object:
        """Each name is imported on first use, so that a command loads only what it needs."""
        if name == "stages":
            return import_module("geozone.stages")
        if name not in __all__:
            raise AttributeError(f"module 'geozone' has no attribute {name!r}")
        return getattr(import_module(f"geozone.{_HOMES.get(name, f'commands.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
