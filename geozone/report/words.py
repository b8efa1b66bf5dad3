"""The words that depend on the kind of book."""

from geozone.study.result import Study
from geozone.zoning.perils import Peril


def component_name(model: Study, component: str) -> str:
    """A book without counts has one surface, which is not a frequency."""
    return component if model.counted else "pure premium"


def surface_name(model: Study, peril: Peril, component: str) -> str:
    return f"{peril.name} {component_name(model, component)}".strip()


def is_simulated(model: Study) -> bool:
    return any("is simulated" in text for text in model.warnings)


def price_decimals(model: Study) -> int:
    """Those of the rounding, or else three; and more if a selected price needs them."""
    least = 3 if model.settings.round is None else model.settings.round
    chosen = model.chosen["relativity"].tolist()
    exact = (d for d in range(least, 6) if all(round(value, d) == value for value in chosen))
    return next(exact, 6)


def title_of(model: Study) -> str:
    return model.record.title or "Territory review"
