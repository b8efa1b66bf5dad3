"""How to turn the relativities into premiums, in the one wording that every output uses."""

import numpy as np

from geozone.study.result import Study
from geozone.zoning.prices import base_row


def balance_sentences(model: Study) -> list[str]:
    """What the relativities are, and the one thing to do to keep the total premium."""
    lines = model.tariff_lines
    tariffed = set() if lines is None else set(lines["peril"])
    factors = {name: v for name, v in model.off_balances.items() if name not in tariffed}
    sentences = _what_they_are(model)
    if tariffed:
        sentences.append(_with_a_tariff(model, sorted(tariffed) if factors else []))
    if factors:
        sentences.append(_without_a_tariff(factors, named=bool(tariffed)))
    if len(model.perils) > 1:
        columns = ", ".join(f"relativity_{peril.name}" for peril in model.perils)
        sentences.append(f"Price each peril with its own column: {columns}.")
    return sentences


def _what_they_are(model: Study) -> list[str]:
    zones, decimals, sentences = model.zones, model.settings.round, []
    if (row := base_row(zones, model.settings.base)) is not None:
        which = (
            "relativities"
            if np.isclose(zones["relativity"].iat[row], 1)
            else "indicated relativities"
        )
        sentences.append(f"The {which} are based on zone {zones['zone'].iat[row]}.")
    if len(model.chosen):
        *others, last = map(str, model.chosen["zone"].unique())
        which = f"zones {', '.join(others)} and {last}" if others else f"zone {last}"
        sentences.append(f"In {which}, a selected price replaces the indicated one.")
    if decimals is not None:
        sentences.append(f"The table is rounded to the nearest {10.0**-decimals:.{decimals}f}.")
        product = zones["frequency_relativity"] * zones["severity_relativity"]
        if not np.allclose(product, zones["relativity"], rtol=1e-12):
            sentences.append(
                "Frequency and severity are rounded too, so their product is not quite the price."
            )
    return sentences


def _with_a_tariff(model: Study, only: list[str]) -> str:
    subject = f"For {' and '.join(only)}, a premium" if only else "A premium"
    allowed = []
    if not np.allclose(list(model.off_balances.values()), 1, rtol=0, atol=1e-9):
        allowed.append(f"the off-balance of {model.off_balance:.6f}")
    if model.settings.loss_ratio:
        allowed.append(f"the loss ratio of {model.settings.loss_ratio:g}")
    text = f"{subject} is exposure times the restricted tariff's rates, one for each factor."
    if allowed:
        text += f" Its base rate already allows for {' and '.join(allowed)}: use it as it stands."
    return text


def _without_a_tariff(factors: dict[str, float], *, named: bool) -> str:
    values = list(factors.values())
    whose = f" of {' and '.join(factors)}" if named else ""
    if np.allclose(values, 1, rtol=0, atol=1e-9):
        return f"The relativities keep the total predicted premium{whose} unchanged."
    if np.allclose(values, values[0], rtol=1e-9, atol=0):
        return (
            f"Multiply the base rate{whose} by the off-balance factor {values[0]:.6f} to keep the "
            "total premium."
        )
    each = ", ".join(f"{value:.6f} for {name}" for name, value in factors.items())
    return f"Multiply each peril's base rate by its off-balance factor to keep its total: {each}."
