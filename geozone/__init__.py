"""Insurance territory rating: from GLM predictions to zones, relativities and maps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geozone._version import __version__
from geozone.messages import GeozoneWarning, InputError

if TYPE_CHECKING:
    from geozone import stages
    from geozone.evaluation.monitoring import monitor
    from geozone.evaluation.validation import validate
    from geozone.pricing.dislocation import impact
    from geozone.pricing.encoder import ZoneEncoder
    from geozone.pricing.handover import export
    from geozone.pricing.reinsurance import retention
    from geozone.pricing.scoring import apply
    from geozone.simulation import demo_shapes, simulate
    from geozone.storage.model_file import load
    from geozone.study.fit import fit
    from geozone.study.review import review
    from geozone.territories import Territories

__all__ = [
    "GeozoneWarning", "InputError", "Territories", "ZoneEncoder", "__version__", "apply",
    "demo_shapes", "export", "fit", "impact", "load", "monitor", "retention", "review", "simulate",
    "stages", "validate",
]  # fmt: skip

# Each name is imported on first use, so that a command loads only the libraries that it needs.
_HOMES = {
    "Territories": "territories",
    "ZoneEncoder": "pricing.encoder",
    "apply": "pricing.scoring",
    "demo_shapes": "simulation",
    "export": "pricing.handover",
    "fit": "study.fit",
    "impact": "pricing.dislocation",
    "load": "storage.model_file",
    "monitor": "evaluation.monitoring",
    "retention": "pricing.reinsurance",
    "review": "study.review",
    "simulate": "simulation",
    "validate": "evaluation.validation",
}


def __getattr__(name: str) -> Any:
    if name == "stages":
        return import_module("geozone.stages")
    if name not in _HOMES:
        raise AttributeError(f"module 'geozone' has no attribute {name!r}")
    return getattr(import_module(f"geozone.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
