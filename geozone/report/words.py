"""The words that depend on the kind of book."""

from geozone.study.result import Study
from geozone.zoning.perils import Peril


def has_counts(model: Study) -> bool:
    """Whether the book has claim counts. Without them, no page speaks of claims or frequency."""
    return all(peril.totals.counted for peril in model.perils)


def component_name(model: Study, component: str) -> str:
    return component if has_counts(model) else "loss cost"


def surface_name(model: Study, peril: Peril, component: str) -> str:
    return f"{peril.name} {component_name(model, component)}".strip()


def is_simulated(model: Study) -> bool:
    return any("is simulated" in text for text in model.warnings)


def price_decimals(model: Study) -> int:
    """Enough decimals to show a rounded or selected price as it stands: three, or up to six."""
    chosen = model.chosen["relativity"].tolist()
    exact = (d for d in range(3, 6) if all(round(value, d) == value for value in chosen))
    return max(next(exact, 6), min(model.settings.round or 0, 6))


def title_of(model: Study) -> str:
    return model.record.title or "Territory review"
