"""Reading later policies against a saved model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_crosswalk
from geozone.glm.rating import rate, restricted_tariff, tariff_columns
from geozone.messages import InputError, flag, warn
from geozone.portfolio.amounts import as_counts
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import PREDICTED_BY, Portfolio
from geozone.portfolio.reading import read_portfolio
from geozone.portfolio.rows import Rows, load_rows
from geozone.portfolio.strata import with_strata
from geozone.portfolio.totals import total_by_district
from geozone.settings.loading import by_peril, load_settings
from geozone.settings.names import FilePath
from geozone.settings.options import Settings, options_in
from geozone.study.result import Study
from geozone.tables.table import Table
from geozone.zoning.perils import Peril

_CARRIED = (*options_in("Columns"), "prefix", "crs", "perils", "cap", "policy_key", "seed")


def later_settings(
    model: Study, config: FilePath | None, options: Mapping[str, object], also: Sequence[str] = ()
) -> Settings:
    """Column names default to those of the fit. Paths and file formats do not carry over."""
    stored = {k: value for k, value in model.settings.chosen().items() if k in (*_CARRIED, *also)}
    if "perils" in stored:
        stored["perils"] = [
            {k: v for k, v in p.items() if k != "claims_file"} for p in stored["perils"]
        ]
    asked = load_settings(config, options)
    if asked.exposure or asked.start:  # either is the whole way in which this table gives exposure
        stored = {k: v for k, v in stored.items() if k not in ("exposure", "start", "end")}
    if asked.claims_file:
        dated = ["loss_date"] if asked.start or "start" in stored else []
        fitted = model.settings.chosen()
        stored |= {k: fitted[k] for k in ("claims_key", "claim_id", *dated) if k in fitted}
    return load_settings(config, options, defaults=stored)


def later_matcher(model: Study, settings: Settings) -> CodeMatcher:
    codes = model.geography.codes
    return CodeMatcher(
        codes,
        model.crosswalk | read_crosswalk(settings.crosswalk, codes, settings.encoding),
        settings.prefix,
    )


@dataclass(frozen=True, eq=False)
class LaterBook:
    """One peril's rows, with predictions without geography."""

    settings: Settings
    rows: Rows
    unmatched: pd.DataFrame
    #: The components that the model's tariff predicts.
    rated: Sequence[str] = ()


def read_later(
    model: Study, table: Table, settings: Settings, labels: Sequence[str], *, claims: bool
) -> list[LaterBook]:
    """Predictions come from the model's restricted tariff if it has one, else from columns."""
    matcher, own = later_matcher(model, settings), by_peril(settings)
    return [
        _read_peril(model, peril, table, own.get(peril.name, settings), matcher, labels, claims)
        for peril in model.perils
    ]


def _read_peril(
    model: Study,
    peril: Peril,
    table: Table,
    settings: Settings,
    matcher: CodeMatcher,
    labels: Sequence[str],
    claims: bool,
) -> LaterBook:
    tariff = restricted_tariff(model.tariff_lines, peril.name)
    rated = [] if tariff is None else tariff["covers"].iat[0].split(" and ")
    if peril.totals.counted:
        portfolio = _with_counts(peril, table, settings, rated, claims)
    else:
        portfolio = _without_counts(model, table, settings, matcher, claims)
    ledger = total_by_district(
        portfolio, model.geography, settings.cap, matcher, allow_unmatched=settings.allow_unmatched
    ).ledger
    assert ledger is not None
    factors = [] if tariff is None else tariff_columns(tariff)
    rows = load_rows(portfolio, matcher, settings.decimal, factors, labels)
    sums, frequency, severity = peril.totals.frame.sum(), *np.ones((2, len(rows)))
    if tariff is not None:
        frequency, severity = rate(tariff, rows.factors)
    if "frequency" not in rated:
        frequency *= sums["pred_claims"] / sums["exposure"]
    if "severity" not in rated and "severity" in peril.totals.components:
        severity *= sums["pred_cost"] / sums["pred_claims"]
    predictions = {"pred_claims": frequency * rows.at_risk, "pred_mean_cost": severity}
    rows = rows.assign(**{name: v for name, v in predictions.items() if name not in rows.frame})
    return LaterBook(settings, rows, ledger.unmatched, rated)


def _with_counts(
    peril: Peril, table: Table, settings: Settings, rated: Sequence[str], claims: bool
) -> Portfolio:
    options = settings.subset(PolicyOptions)
    without = [role for name in rated for role in PREDICTED_BY[name]]
    without += [] if claims else ["claims", "cost", "mean_cost"]
    without += [] if peril.totals.has_cost else ["cost", "mean_cost", "pred_mean_cost"]
    portfolio = with_strata(read_portfolio(table, options, without=without), options)
    needed = peril.totals.predicted if portfolio.has_cost or not claims else ["frequency"]
    lacking = [
        name
        for name in needed
        if name in peril.totals.predicted
        and name not in rated
        and not portfolio.has(*PREDICTED_BY[name])
    ]
    if lacking:
        message = (
            f"The model was fitted on top of a {lacking[0]} GLM, and {table.label} has no "
            f"predictions from it. Name them with {flag(PREDICTED_BY[lacking[0]][0])}."
        )
        if claims or settings.premium:
            raise InputError(message)
        warn(f"{message} Until then, policies are weighted without it.")
    return portfolio


def _without_counts(
    model: Study, table: Table, settings: Settings, matcher: CodeMatcher, claims: bool
) -> Portfolio:
    """Cost against premium. Either way, the two predictions multiply to the premium."""
    options = settings.subset(PolicyOptions)
    without = [] if claims else ["claims", "cost", "mean_cost"]
    portfolio = with_strata(read_portfolio(table, options, without=without, counted=False), options)
    if claims:
        return as_counts(portfolio, settings.cap, model.geography, matcher)
    columns, values = dict(portfolio.columns), dict(portfolio.values)
    columns["pred_claims"], values["pred_claims"] = columns.pop("premium"), values.pop("premium")
    return replace(portfolio, columns=columns, values=values, counted=True)


def to_fitted_base(model: Study, peril: Peril, book: LaterBook) -> dict[str, np.ndarray]:
    """By component and district, what takes a tariff's predictions to those under the map.

    The map was fitted on GLMs that knew no geography, and the tariff's were fitted beside the
    zones. They differ wherever a rating factor follows place.
    """
    fitted, size = peril.totals, len(model.geography)
    if not book.rated:
        return {}
    sums = model.tariff_totals.get(peril.name)
    if sums is None:
        warn(
            "This model predates the record of its tariff's premium by district, so each "
            "district's mix of rating factors is taken to be as it was. Fit again to avoid that."
        )
        rows = book.rows
        later = [rows["exposure"], rows.pred_claims, rows.pred_claims * rows.pred_mean_cost]
        exposure, counts, costs = (np.bincount(rows["district"], values, size) for values in later)
        scale = fitted.exposure / np.where(exposure > 0, exposure, np.inf)
        sums = pd.DataFrame({"pred_claims": counts * scale, "pred_cost": costs * scale})
    known = (sums["pred_claims"] > 0).to_numpy() & (fitted.pred_claims > 0)
    claims, cost = np.ones((2, size))
    for factor, column in ((claims, "pred_claims"), (cost, "pred_cost")):
        wanted, given = fitted[column][known], sums[column].to_numpy()[known]
        factor[known] = wanted / given * given.sum() / wanted.sum()
    factors = {"frequency": claims, "severity": cost / claims}
    return {component: factors[component] for component in book.rated}
