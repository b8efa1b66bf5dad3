"""Subtotal rows, which would count a book twice."""

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher
from geozone.geography.spelling import names_a_total, without_total
from geozone.messages import InputError, counted, listing
from geozone.portfolio.portfolio import Portfolio

_REMEDY = "They would count the book twice. Export it without subtotals, or remove their rows."
#: The largest rows of a table, among which its subtotals must be.
_LARGEST = 3
#: A table whose largest row has fewer years than this holds policies, not totals.
_YEARS_OF_A_TOTAL = 5
_MOST_ROWS_WITHOUT_EXPOSURE = 1_000_000


def refuse_subtotals(portfolio: Portfolio, by_code: pd.DataFrame, matcher: CodeMatcher) -> None:
    """``by_code`` has the sums for each code in the table and whether it ``matched``."""
    if matcher.prefix:  # a cut would take '01001 Total' to 01001
        _refuse_labelled(portfolio, by_code.loc[by_code["matched"], "code"].tolist(), matcher)
    if portfolio.has("share"):  # rows with dates of cover are policies
        return
    if portfolio.has("exposure"):
        could_be_totals = by_code["over_a_year"].any()
    else:
        could_be_totals = by_code["rows"].sum() <= _MOST_ROWS_WITHOUT_EXPOSURE
    if could_be_totals:
        _refuse_sums_of_other_rows(portfolio)


def _refuse_labelled(portfolio: Portfolio, codes: list[str], matcher: CodeMatcher) -> None:
    known = set(matcher.codes)
    totals = [c for c in codes if names_a_total(c) and c not in known and without_total(c)]
    if totals:
        table = portfolio.table
        raise InputError(
            f"{table.label}: column {table.names[portfolio.district]!r} has subtotals, such as "
            f"{listing(totals, 3)}. {_REMEDY}"
        )


def _refuse_sums_of_other_rows(portfolio: Portfolio) -> None:
    """Find a label, in any language or empty, whose rows add up to the rest of their district."""
    table = portfolio.table
    labels = [i for i in range(len(table.names)) if i not in portfolio.used]
    roles = ("exposure", "premium", "pred_claims", "cost", "claims")
    measures = [f"given_{role}" for role in roles if portfolio.has(role)]
    if not labels or not measures:
        return
    rows, size = portfolio.rows_sql(), measures[0]
    if portfolio.has("exposure"):
        largest = table.query(portfolio.used, f"SELECT max({size}) AS size FROM {rows}").iat[0, 0]
        if largest < _YEARS_OF_A_TOTAL:
            return
    # Exposure or premium, and claims or cost. Predictions need not add up.
    measures = list(dict.fromkeys([size, measures[-1]]))
    text = {i: f"coalesce(trim(CAST(c{i} AS STRING)), '')" for i in labels}
    largest_rows = (
        f"SELECT DISTINCT {', '.join(f'{text[i]} AS t{i}' for i in labels)} FROM "
        f"(SELECT * FROM {rows} ORDER BY {size} DESC NULLS LAST LIMIT {_LARGEST}) AS largest"
    )
    amounts = ["1", *measures]
    whole = [f"sum({amount}) AS whole{k}" for k, amount in enumerate(amounts)]
    parts = [
        f"sum(CASE WHEN {text[i]} = t{i} THEN {amount} ELSE 0 END) AS part{i}_{k}"
        for i in labels
        for k, amount in enumerate(amounts)
    ]
    chosen = ", ".join(f"t{i}" for i in labels)
    sums = table.query(
        range(len(table.names)),
        f"SELECT {chosen}, {', '.join(whole + parts)} FROM {rows} "
        f"CROSS JOIN ({largest_rows}) AS candidates GROUP BY code, {chosen}",
    )
    for labelled, own in sums.groupby([f"t{i}" for i in labels]):
        total = own[[f"whole{k}" for k in range(len(amounts))]].to_numpy(float)
        for i, label in zip(labels, labelled, strict=True):
            part = own[[f"part{i}_{k}" for k in range(len(amounts))]].to_numpy(float)
            if _adds_up(part, total - part, named=names_a_total(label)):
                raise InputError(
                    f"{table.label}: the {counted(part[:, 0].sum(), 'row')} whose "
                    f"{table.names[i]!r} is {repr(label) if label else 'empty'} are subtotals: "
                    f"they add up to the other rows of their district. {_REMEDY}"
                )


def _adds_up(part: np.ndarray, rest: np.ndarray, *, named: bool) -> bool:
    """Each line is a district: its number of rows, then the sums that subtotals repeat."""
    both = (part[:, 1:] > 0).all(axis=1) & (rest[:, 0] > 0)
    part, rest = part[both], rest[both]
    # With subtotals at several levels, the labelled rows hold the rest several times over.
    times = np.round(part[:, [1]] / np.maximum(rest[:, [1]], 1e-300)).clip(1, 8)
    equal = np.isclose(part[:, 1:], times * rest[:, 1:], rtol=2e-3, atol=0).all(axis=1)
    if equal.sum() <= len(equal) / 2:
        return False
    return named or bool(equal.sum() >= 5 and part[:, 0].sum() < rest[:, 0].sum())
