"""Values that stop a run, and the message for each."""

from typing import NamedTuple

import numpy as np

from geozone.messages import InputError, counted, warn
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.numbers import NOT_A_NUMBER

_NEEDS_PREDICTION = "Give every row with exposure or claims a positive prediction."


class Fault(NamedTuple):
    role: str
    condition: str
    problem: str
    remedy: str


_FAULTS = (
    Fault("cover", "given_cover IS NULL", "is empty", "Write 1 or 0."),
    Fault("exposure", "exposure IS NULL", "is empty", "Fill it in, with 0 if there was none."),
    Fault("claims", "claims IS NULL", "is empty", "Give the number, with 0 where there was none."),
    Fault("claims", "claims < 0", "is negative", "Net each reversal against its claim."),
    Fault(
        "claims",
        "cover = 0 AND (claims > 0 OR cost <> 0)",
        "shows a claim or a cost on a row without the cover",
        "Correct the claim or the cover column.",
    ),
    *(
        Fault(
            role,
            f"(pred_claims <= 0 AND at_risk > 0) OR (given_{role} < 0 AND exposure >= 0)",
            "is missing or not positive",
            _NEEDS_PREDICTION,
        )
        for role in ("pred_claims", "pred_frequency")
    ),
    Fault(
        "pred_claims",
        "pred_claims >= 0 AND at_risk < 0",
        "is not negative where the exposure is",
        "A cancellation takes back its prediction too. Make it negative, or give predictions per "
        "year with --pred-frequency.",
    ),
    Fault(
        "pred_frequency",
        "pred_claims >= 0 AND at_risk < 0",
        "is missing or not positive",
        "Give a cancellation the frequency of the row that it cancels.",
    ),
    Fault(
        "pred_mean_cost",
        "pred_mean_cost <= 0 AND pred_claims <> 0",
        "is missing or not positive",
        "Predict a mean cost for every row, with or without claims.",
    ),
)


def faults(portfolio: Portfolio) -> list[Fault]:
    unreadable = [
        Fault(
            role,
            f"abs(given_{role}) = {NOT_A_NUMBER}",
            "is neither yes nor no" if role == "cover" else "is not a number",
            "Correct the value.",
        )
        for role in portfolio.columns
    ]
    return unreadable + [fault for fault in _FAULTS if portfolio.has(fault.role)]


def raise_first_fault(portfolio: Portfolio) -> None:
    """Stop with the first fault that any row has, and an example."""
    table, found = portfolio.table, faults(portfolio)
    counts = ", ".join(f"count_if({fault.condition}) AS n{i}" for i, fault in enumerate(found))
    totals = table.query(portfolio.used, f"SELECT {counts} FROM {portfolio.rows_sql()}").iloc[0]
    for fault, count in zip(found, totals.fillna(0), strict=True):
        if count:
            column = portfolio.columns[fault.role]
            used, number = portfolio.used, "0" if table.on_cluster else "row_number() OVER ()"
            if table.row_column is not None:
                used, number = [*used, table.row_column], f"c{table.row_column}"
            row, code, value = table.query(
                used,
                f"SELECT place, CAST(code AS STRING) AS code, "
                f"coalesce(CAST(c{column} AS STRING), '') AS shown FROM "
                f"{portfolio.rows_sql(f', {number} AS place')} WHERE {fault.condition} "
                "ORDER BY place LIMIT 1",
            ).iloc[0]
            where = f"data row {row} " if row else "a row "
            raise InputError(
                f"{table.label}: column {table.names[column]!r} {fault.problem} in "
                f"{counted(count, 'row')}, such as {where}(district {code}): {value!r}. "
                f"{fault.remedy}"
            )


def check_prediction_scale(portfolio: Portfolio, claims: float, predicted: float) -> None:
    """Catch a yearly frequency passed as a count, or the reverse.

    The totals raise the suspicion. It is settled by whether the column grows with exposure, as a
    count does, because a GLM from another year may simply be off balance.
    """
    role = next((r for r in ("pred_claims", "pred_frequency") if portfolio.has(r)), None)
    if portfolio.has("share"):  # `check_term_amounts` has seen the terms before they were cut
        return
    gap = abs(np.log(max(claims, 1) / predicted))
    if role is None or not portfolio.has("exposure") or gap < max(0.02, 2 / max(claims, 1) ** 0.5):
        return
    rows, exposure, squares, total, product = portfolio.table.query(
        portfolio.used,
        f"SELECT count(*) AS n, sum(exposure) AS e, sum(exposure * exposure) AS ee, "
        f"sum(given_{role}) AS p, sum(given_{role} * exposure) AS pe "
        f"FROM {portfolio.rows_sql()} WHERE at_risk > 0",
    ).iloc[0]
    other = product if role == "pred_claims" else total
    if abs(np.log(max(claims, 1) / other)) > gap / 2:
        return
    as_rate, as_count = exposure / rows, squares / exposure
    varies = as_count > 1.005 * as_rate
    grows = varies and (product / total - as_rate) / (as_count - as_rate) > 0.5
    name = portfolio.table.names[portfolio.columns[role]]
    kind, option = ("a frequency per year", "--pred-frequency")
    if role == "pred_frequency":
        kind, option = "a claim count", "--pred-claims"
    message = (
        f"{portfolio.table.label}: column {name!r} looks like {kind}. As given it predicts "
        f"{predicted:,.0f} claims against {claims:,.0f} observed; as {kind} it predicts "
        f"{other:,.0f}. Pass it with {option}."
    )
    if not varies:
        warn(message)
    elif grows == (role == "pred_frequency"):
        raise InputError(message)
