"""What a district's card says of why it has its value."""

import numpy as np

from geozone.messages import counted
from geozone.report.words import surface_name
from geozone.study.finding_tables import expected_by_period
from geozone.study.result import Study

#: Beyond this many districts times periods, a card shows the earliest periods as one.
_MOST_CELLS = 400_000
_OUTCOMES = {
    "left out": "The map leaves it out.",
    "recurs": "Such events recur here, so it stays in the map.",
    "kept": "It was kept in the map.",
}


def card_data(model: Study) -> dict[str, object]:
    return {
        "values": _values(model),
        "periods": _periods(model),
        "flat": bool(np.ptp(model.risk.relativity) < 1e-12),
        "own_weight": _own_weights(model),
        "findings": [*_events(model), *_accounts(model)],
    }


def _values(model: Study) -> dict[str, np.ndarray]:
    districts, decimals = model.districts, {"exposure": 3, "raw_relativity": 3}
    decimals |= dict.fromkeys(("smooth_relativity", "smooth_lower", "smooth_upper"), 4)
    if model.counted:
        decimals |= {"claims": 2, "pred_claims": 3}
    if model.perils[0].totals.has_cost:
        decimals |= {"cost": 2, "pred_cost": 2}
    if "severity" in model.perils[0].surfaces.targeted:
        decimals |= {"smooth_frequency": 4, "smooth_severity": 4}
    large = model.district_findings[["district", "large_claims", "large_cost"]].dropna()
    if len(large):
        districts = districts.join(large.groupby("district").sum(), on="district")
        decimals |= {"large_claims": 1, "large_cost": 0}
    return {name: _compact(districts[name].to_numpy(), digits) for name, digits in decimals.items()}


def _compact(values: np.ndarray, decimals: int) -> np.ndarray:
    """Rounded, and written without a decimal point if they are all whole."""
    values = values.round(decimals)
    return values.astype(np.int64) if (values == values.round()).all() else values


def _own_weights(model: Study) -> dict[str, np.ndarray]:
    """By surface. A flat one has none, and nor has a model from before they were kept."""
    return {
        surface_name(model, peril, component): peril.totals[column].round(2)
        for peril in model.perils
        for component, surface in peril.surfaces.targeted.items()
        if (column := f"{component}_own_weight") in peril.totals.frame and not surface.is_flat
    }


def _periods(model: Study) -> dict[str, object] | None:
    """Claims by period and district, or cost in a book without counts, against the expected."""
    books = [book for peril in model.perils if (book := peril.totals.by_period)]
    if not books or len({book.names for book in books}) > 1 or len(books[0].names) < 2:
        return None
    names = books[0].names
    joined = len(names) - max(_MOST_CELLS // len(model.geography), 5) + 1
    starts = [0, *range(max(joined, 1), len(names))]

    def sent(grids: list[np.ndarray], decimals: int) -> np.ndarray:
        return _compact(np.add.reduceat(np.sum(grids, axis=0), starts), decimals)

    expected = [expected_by_period(peril) for peril in model.perils if peril.totals.by_period]
    cost = sent([book.cost for book in books], 0)
    shown = {"names": names if joined < 2 else [f"to {names[joined - 1]}", *names[joined:]]}
    if model.counted:
        claims = sent([book.claims for book in books], 2)
        parts = {
            "observed": claims,
            "expected": sent(expected, 3),
            "cost": cost if cost.any() else None,
        }
        return {**shown, "of": "Claims", **parts}
    # Here the counts are the cost in other units.
    units = [book.cost.sum() / book.claims.sum() for book in books]
    money = [grid * unit for grid, unit in zip(expected, units, strict=True)]
    return {**shown, "of": "Cost", "observed": cost, "expected": sent(money, 0), "cost": None}


def _events(model: Study) -> list[dict[str, object]]:
    """Latest first, since a card has room for only a few."""
    notes: list[dict[str, object]] = []
    for peril in model.perils:
        for event in reversed(peril.findings.events):
            what = surface_name(model, peril, event.component)
            cost = f", and cost {event.excess_cost:,.0f} more" if event.excess_cost > 0 else ""
            text = (
                f"An event in {event.period}: {what} was {event.ratio:.1f} times the usual across "
                f"{counted(len(event.districts), 'district')}{cost}. {_OUTCOMES[event.treatment]}"
            )
            notes.append({"districts": event.districts, "text": text})
    return notes


def _accounts(model: Study) -> list[dict[str, object]]:
    return [
        {
            "districts": [row["district"]],
            "text": f"The account {row['account']} is {row['share']:.0%} of the "
            f"{f'{peril.name} business'.strip()} in {model.geography.codes[row['district']]}. "
            f"The map counts {row['weight']:.0%} of its experience.",
        }
        for peril in model.perils
        for row in peril.findings.accounts.to_dict("records")
    ]
