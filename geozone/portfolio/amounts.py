"""Books without claim counts: cost against premium, scaled so that it behaves as a count.

Cost divided by its dispersion has a variance equal to its mean, as a Poisson count has. So the
frequency model, with its periods, events and accounts, serves for the pure premium as it stands.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher
from geozone.geography.districts import Geography
from geozone.messages import InputError, warn
from geozone.portfolio.checks import raise_first_fault
from geozone.portfolio.dispersion import amount_dispersion
from geozone.portfolio.losses import KeptShare, automatic_limit, histogram, quantile_of
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import Portfolio
from geozone.portfolio.sums import grouped
from geozone.tables.table import Table

_MONEY = re.compile(r"cost|amount|amt|incurred|paid|premium|montant|charge|prime|pr[aä]mie", re.I)
_COUNT = re.compile(r"count|cnt|num|freq|^nb?[_ ]", re.I)
#: More claims a year than any line of business has on a risk.
_IMPLAUSIBLE_FREQUENCY = 50
_PRICED = "given_premium > 0"


def has_counts(table: Table, options: PolicyOptions, *, modelled: bool) -> bool:
    """Whether to fit claim counts. ``modelled`` says that a formula or a model predicts them."""
    if not options.premium or options.claims or options.claims_file or modelled:
        return True
    counts = table.find("claims")
    if counts is None or (options.cost and table.find(options.cost) == counts):
        return False
    # A settings file may name the premium for impact alone. Counts with predictions come first.
    predictions = (options.pred_claims or "pred_claims", options.pred_frequency or "pred_frequency")
    return any(table.find(name) is not None for name in predictions)


def as_counts(
    portfolio: Portfolio, cap: str | float, geography: Geography, matcher: CodeMatcher
) -> Portfolio:
    """A portfolio of cost and premium, given ``claims`` and predictions that stand for them."""
    if not portfolio.has("cost"):
        raise InputError("--premium needs the cost of each row's claims. Name it with --cost.")
    values, columns = portfolio.values, portfolio.columns
    cost, premium = f"coalesce({values['cost']}, 0e0)", values["premium"]
    # Premium is the prediction here, so it is checked as one.
    plain = replace(
        portfolio,
        code=matcher.code_sql(portfolio.district),
        columns=columns | {"pred_claims": columns["premium"]},
        values=values | {"cost": cost, "pred_claims": premium},
        counted=False,
    )
    raise_first_fault(plain)
    unit = _unit_sql(plain)
    capped, kept = _capped_sql(plain, cap, unit)
    size, expected = f"({capped}) / {unit}", f"{premium} * {kept} / {unit}"
    scale = _dispersion(plain, size, expected, geography, matcher)
    return replace(
        plain,
        code=None,
        columns=plain.columns | {"claims": columns["cost"], "pred_mean_cost": columns["premium"]},
        values=plain.values
        | {
            "claims": f"({size} / {scale:.9e})",
            "pred_claims": f"({expected} / {scale:.9e})",
            "pred_mean_cost": f"({unit} * {scale:.9e} / {kept})",
        },
    )


def _unit_sql(plain: Portfolio) -> str:
    """What a row's claims are proportional to in size: a power of its premium for a year.

    The power is Tweedie's less 1. Dividing by the unit keeps dear risks from drowning the rest.
    """
    rate, cost = "ln(given_premium / at_risk)", "ln(cost)"
    terms = {"x": rate, "y": cost, "xx": f"{rate} * {rate}", "xy": f"{rate} * {cost}"}
    means = ", ".join(
        f"avg(CASE WHEN cost > 0 THEN {sql} END) AS {name}" for name, sql in terms.items()
    )
    found = plain.table.query(
        plain.used,
        f"SELECT count(*) AS n, count(CASE WHEN cost > 0 THEN 1 END) AS claimed, {means} "
        f"FROM {plain.rows_sql()} WHERE {_PRICED} AND at_risk > 0",
    ).astype(float).iloc[0]  # fmt: skip
    if not found["claimed"]:
        name = plain.table.names[plain.columns["cost"]]
        raise InputError(f"{plain.table.label}: column {name!r} has nothing above 0. Check --cost.")
    spread = found["xx"] - found["x"] ** 2
    # Where most rows have a cost they are totals, whose size says nothing of a claim's.
    if found["claimed"] > found["n"] / 2 or found["claimed"] < 30 or spread < 1e-4:
        return "1e0"
    power = np.clip((found["xy"] - found["x"] * found["y"]) / spread, 0, 1)
    premium, years = plain.values["premium"], plain.values.get("exposure", "1e0")
    yearly = f"{premium} / {years} / {np.exp(found['x']):.3e}"
    return f"(CASE WHEN {premium} > 0 AND {years} > 0 THEN pow({yearly}, {power:.2e}) ELSE 1e0 END)"


def _capped_sql(plain: Portfolio, cap: str | float, unit: str) -> tuple[str, str]:
    """A row's cost after the cap, and the share of its premium that goes with that."""
    cost = f"greatest({plain.values['cost']}, 0e0)"
    if cap == "none":
        return cost, "1e0"
    if isinstance(cap, str):
        # A row of totals may rightly cost a great deal, so the limit starts from its premium.
        whole = plain.table.query(
            plain.used, f"SELECT sum(cost) / sum(given_premium) FROM {plain.rows_sql()}"
        )
        usual = f"{max(float(whole.iat[0, 0]), 0):.3e} * coalesce({plain.values['premium']}, 0e0)"
        sizes = histogram(plain, f"(cost - {usual}) / {unit}", "1e0", f"cost > {usual}")
        if sizes.empty:
            return cost, "1e0"
        return f"least({cost}, 4 * {usual} + {automatic_limit(sizes):.9e} * {unit})", "1e0"
    limit = cap if cap > 1 else quantile_of(histogram(plain, "cost", "1e0", _PRICED), cap)
    kept = KeptShare.under(limit, histogram(plain, f"cost / {unit}", "1e0", _PRICED))
    return f"least({cost}, {limit:.17e})", "1e0" if unit == "1e0" else kept.sql(unit)


def _dispersion(
    plain: Portfolio, size: str, expected: str, geography: Geography, matcher: CodeMatcher
) -> float:
    amounts = {
        "observed": size,
        "expected": expected,
        "squares": f"({size}) * ({size})",
        "products": f"({size}) * ({expected})",
        "expected_squares": f"({expected}) * ({expected})",
    }
    rows = f"(SELECT * FROM {plain.rows_sql()} WHERE {_PRICED}) AS priced"
    sums = grouped(replace(plain, periods=(), account=None), rows, amounts, {"claimed": "cost > 0"})
    position = matcher.match(sums.codes, numeric=plain.table.is_numeric(plain.district))
    dispersion, from_rows = amount_dispersion(sums.by(position, len(geography)), geography.points)
    if not from_rows:
        warn(
            "With about one row per district, the noise in the costs can only be judged from "
            "neighbouring districts, and the map errs towards flat. Policy rows give a sharper one."
        )
    return float(f"{dispersion:.4g}")


def refuse_money_as_claims(portfolio: Portfolio, total: pd.Series) -> None:
    """``total`` holds the book's sums. Money read as a count would make noise look certain."""
    if not portfolio.counted or not portfolio.has("claims") or not total["claimed"]:
        return
    name = portfolio.table.names[portfolio.columns["claims"]]
    fractional = total["fractional"] > total["claimed"] / 2
    frequent = total["claims"] > _IMPLAUSIBLE_FREQUENCY * total["exposure"]
    # Counts this large would not leave most rows at 0.
    lumpy = total["claimed"] < total["rows"] / 2 and total["claims"] > 50 * total["claimed"]
    named = bool(_MONEY.search(name)) and not _COUNT.search(name)
    policy_rows = total["exposure"] < 1.5 * total["rows"] and portfolio.has("exposure")
    signs = [named, fractional, lumpy, frequent and portfolio.has("exposure")]
    if sum(signs) > 1 or (named and frequent) or (lumpy and (frequent or policy_rows)):
        raise InputError(
            f"{portfolio.table.label}: column {name!r} looks like money, not a count of claims: "
            f"it averages {total['claims'] / total['claimed']:,.2f} on the rows that have any. "
            "Without claim counts, name it with --cost, name the premium or the predicted pure "
            "premium with --premium, and leave out --claims."
        )
