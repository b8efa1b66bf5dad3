"""Amounts that a dated row gives for its whole term, and columns that only seem to."""

import math

import pandas as pd

from geozone.messages import warn
from geozone.portfolio.portfolio import Portfolio
from geozone.portfolio.terms import Terms

#: The roles of which each day of a term earns an equal share.
EARNED = ("exposure", "pred_claims", "premium")
_FEWEST_ROWS = 30
_REMEDIES = {
    "exposure": "Drop --exposure",
    "pred_claims": "Give it by the year, as --pred-frequency",
}


def check_term_amounts(given: Portfolio, terms: Terms) -> None:
    """Compare each amount on finished terms of usual length with that on short and current ones."""
    roles = [role for role in (*EARNED, "pred_frequency") if given.has(role)]
    if not roles:
        return
    amounts = "".join(f", abs({given.values[role]}) AS {role}" for role in roles)
    means = "".join(f", avg(CASE WHEN {role} < 1e300 THEN {role} END) AS {role}" for role in roles)
    found = given.table.query(
        [*terms.columns, *given.used],
        "SELECT CASE WHEN earned < term THEN 0 WHEN term < 150 THEN 1 ELSE 2 END "
        f"AS kind, avg(term) AS term, avg(earned) AS earned{means} FROM (SELECT {terms.stop} - "
        f"{terms.start} AS term, {terms.earned(terms.stop)} - {terms.start} AS earned{amounts} "
        f"FROM source{terms.joins}) AS terms WHERE earned > 0 GROUP BY 1 "
        f"HAVING count(*) >= {_FEWEST_ROWS}",
    ).set_index("kind").astype(float).rename({0: "current", 1: "short", 2: "long"})  # fmt: skip
    if "long" not in found.index:
        return
    ratios = found / found.loc["long"]
    for role in roles:
        if problem := _problem(role, ratios.loc[ratios[role].between(1e-9, 1e9)]):
            name = given.table.names[given.columns[role]]
            warn(f"{given.table.label}: column {name!r} {problem}.")


def _problem(role: str, ratios: pd.DataFrame) -> str | None:
    def follows(kind: str, this: float, not_that: float) -> bool:
        near, far = (abs(math.log(ratios.at[kind, role] / other)) for other in (this, not_that))
        return far > max(0.2, 3 * near)

    if "short" in ratios.index:
        length = ratios.at["short", "term"]
        if role == "pred_frequency" and follows("short", length, 1):
            return "grows with the term, as a claim count does. If it is one, use --pred-claims"
        if role != "pred_frequency" and follows("short", 1, length):
            remedy = {"pred_claims": "Use --pred-frequency"}.get(role, "Multiply it by the term")
            return f"is as large on short terms as on long ones, so it seems to be yearly. {remedy}"
    if role in EARNED and "current" in ratios.index:
        earned, term = ratios.loc["current", ["earned", "term"]]
        if follows("current", earned, term):
            return (
                "seems to be earned already, and --as-of earns it again, which makes it too small "
                f"on current terms. {_REMEDIES.get(role, 'Give the written amount')}"
            )
    return None
