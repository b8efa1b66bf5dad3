"""Who pays: prices and losses by a column of the policies, or by an attribute of the districts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from geozone.evaluation.metrics import ratio
from geozone.messages import listing
from geozone.pricing.impact_book import ImpactBook
from geozone.pricing.impact_tables import summed, with_relativities
from geozone.tables.segments import segments

OVERPAYS, UNDERPAYS = (f"pays {word} than its losses explain" for word in ("more", "less"))
#: A group with losses on fewer rows than this is given no finding.
_FEWEST_LOSSES = 10
_BANDS = 5
_EMPTY = "(empty)"
_CAVEAT = "This is evidence about prices and losses. It does not show compliance with any rule."


def by_group(
    book: ImpactBook,
    amounts: dict[str, np.ndarray],
    columns: Sequence[str],
    attributes: dict[str, pd.Series],
) -> pd.DataFrame:
    """A row for each level of each column. ``attributes`` holds those that are by district."""
    tables = []
    for column in columns:
        if column in attributes:
            values = attributes[column]
            exposure = np.bincount(book.district, book.exposure, len(values))
            band, levels = _bands(values, exposure)
            group = band[book.district]
        else:
            group, levels = segments(book.labels[column], book.exposure)
        table = pd.DataFrame({"column": column, "level": levels})
        table = table.join(summed(book, amounts, group, len(levels)))
        table["source"] = "districts" if column in attributes else "policies"
        places = pd.unique(book.district.astype(np.int64) * len(levels) + group)
        table["districts"] = np.bincount(places % len(levels), minlength=len(levels))
        table = with_relativities(table, book, group)
        if book.experience:
            table = table.assign(**_against_losses(book, amounts, group, len(levels)))
        tables.append(table[table["rows"] > 0])
    return pd.concat(tables, ignore_index=True)


def _bands(values: pd.Series, exposure: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Numbers go in bands of about equal exposure, and equal numbers stay together."""
    if values.dtype != float:
        return segments(values, exposure)
    known = values.notna().to_numpy() & (exposure > 0)
    numbers, position = np.unique(values[known], return_inverse=True)
    band = np.arange(len(numbers))
    if len(numbers) > _BANDS:
        mass = np.bincount(position, exposure[known])
        middle = (mass.cumsum() - mass / 2) / mass.sum()
        band = np.unique((middle * _BANDS).astype(int), return_inverse=True)[1]
    spans = [numbers[band == i][[0, -1]] for i in np.unique(band)]
    names = [" to ".join(dict.fromkeys(f"{number:,.7g}" for number in span)) for span in spans]
    group = np.full(len(values), len(names))
    group[known] = band[position]
    return group, [*names, _EMPTY]


def _against_losses(
    book: ImpactBook, amounts: dict[str, np.ndarray], group: np.ndarray, count: int
) -> dict[str, np.ndarray]:
    """Cost against premium or, without costs, claims against those that the prices expect."""
    known, old, new = book.experience, amounts["old_premium"], amounts["new_premium"]
    if "cost" in known:
        actual, expected = known["cost"], new
    else:
        actual, expected = known["claims"], known["expected_claims"]
    value, error = _actual_over_expected(book, actual, expected, group, count)
    before = expected * np.divide(old, new, out=np.zeros(len(old)), where=new > 0)
    columns = _with_interval("", value, error)
    old_value, old_error = _actual_over_expected(book, actual, before, group, count)
    columns["old_actual_over_expected"] = old_value
    if "claims" in known:
        columns["claims"] = np.bincount(group, known["claims"], count)
    if "claims" in known and "cost" in known:
        frequency = _actual_over_expected(
            book, known["claims"], known["expected_claims"], group, count
        )
        columns |= _with_interval("frequency_", *frequency)
    enough = np.bincount(group, actual > 0, count) >= _FEWEST_LOSSES
    columns["finding"] = _finding(value, np.where(enough, error, np.nan))
    columns["old_finding"] = _finding(old_value, np.where(enough, old_error, np.nan))
    return columns


def _finding(value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The bar rises with the number of groups, so that chance marks one in 5% of studies."""
    bar = np.exp(special.ndtri(1 - 0.025 / max(np.isfinite(error).sum(), 1)) * error)
    return np.select([value < 1 / bar, value > bar], [OVERPAYS, UNDERPAYS], "")


def _with_interval(prefix: str, value: np.ndarray, error: np.ndarray) -> dict[str, np.ndarray]:
    half = np.exp(special.ndtri(0.975) * error)
    return {
        f"{prefix}actual_over_expected": value,
        f"{prefix}lower": value / half,
        f"{prefix}upper": value * half,
    }


def _actual_over_expected(
    book: ImpactBook, actual: np.ndarray, expected: np.ndarray, group: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's ratio, where the book has 1 in each period, and the standard error of its log.

    Losses may come together: in a district, an account or a period. So the variance is the largest
    of those from the rows and from each kind of cluster.
    """
    actual = np.where(expected > 0, actual, 0)
    period = book.experience.get("period", np.zeros(len(group), np.int8))
    level = ratio(np.bincount(period, actual), np.bincount(period, expected))
    expected = expected * np.nan_to_num(level)[period]
    total = np.bincount(group, actual, count)
    value = ratio(total, np.bincount(group, expected, count))
    residual = actual - expected * np.nan_to_num(value)[group]
    variance = np.bincount(group, residual**2, count)
    kinds = [book.experience[name] for name in ("account", "period") if name in book.experience]
    for unit in (book.district, *kinds):
        cell, keys = pd.factorize(unit.astype(np.int64) * count + group)
        units = np.bincount(keys % count, minlength=count)
        squares = np.bincount(keys % count, np.bincount(cell, residual) ** 2, count)
        variance = np.maximum(variance, squares * units / np.maximum(units - 1, 1))
    # A group that was spared the large losses looks both cheap and steady, so it takes at least
    # the spread of the whole book.
    share = np.bincount(group, expected, count) / max(expected.sum(), 1e-300)
    variance = np.maximum(variance, residual @ residual * share * np.nan_to_num(value) ** 2)
    # The book's own level is uncertain too, and partly made of the group's losses.
    own, others = 1 - ratio(total, total.sum(keepdims=True)), variance.sum() - variance
    with np.errstate(invalid="ignore"):
        return value, np.sqrt(own**2 * ratio(variance, total**2) + others / total.sum() ** 2)


def findings(groups: pd.DataFrame) -> tuple[str, ...]:
    """For each column, how prices differ across it and whether the losses bear that out."""
    sentences = []
    for column, table in groups.groupby("column", sort=False):
        priced = table[table["level"] != _EMPTY].dropna(subset="new_relativity")
        if priced.empty:
            sentences.append(f"No policy has a value of {column}.")
            continue
        low, high = (priced.sort_values("new_relativity").iloc[i] for i in (0, -1))
        text = (
            f"By {column}, the average relativity runs from {low['new_relativity']:.3f} "
            f"({low['level']}) to {high['new_relativity']:.3f} ({high['level']})."
        )
        if "finding" in table:
            text += f" At the new prices, {_in_words(table['level'], table['finding'])}."
            if not table["old_finding"].equals(table["finding"]):
                text += f" At the old prices, {_in_words(table['level'], table['old_finding'])}."
        else:
            text += " Without claims, nothing says whether losses explain that."
        sentences.append(text)
    return (*sentences, _CAVEAT)


def _in_words(levels: pd.Series, found: pd.Series) -> str:
    clauses = [
        f"{'the group' if len(own) == 1 else 'each of the groups'} {listing(own)} {finding}"
        for finding in (OVERPAYS, UNDERPAYS)
        if len(own := levels[found == finding])
    ]
    return ", and ".join(clauses) or "no group is shown to pay more or less than its losses explain"
