"""Reading later policies against a saved model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_crosswalk
from geozone.glm.rating import rate, tariff_columns
from geozone.messages import InputError, flag, warn
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import PREDICTED_BY
from geozone.portfolio.reading import read_portfolio
from geozone.portfolio.rows import Rows, load_rows
from geozone.portfolio.totals import total_by_district
from geozone.settings.loading import by_peril, load_settings
from geozone.settings.names import FilePath
from geozone.settings.options import Settings, options_in
from geozone.study.result import Study
from geozone.tables.table import Table
from geozone.zoning.perils import Peril

_CARRIED = (*options_in("Columns"), "prefix", "crs", "perils", "cap", "policy_key", "seed")


def later_settings(
    model: Study, config: FilePath | None, options: Mapping[str, object]
) -> Settings:
    """Column names default to those of the fit. Paths and file formats do not carry over."""
    stored = {key: value for key, value in model.settings.chosen().items() if key in _CARRIED}
    if "perils" in stored:
        stored["perils"] = [
            {k: v for k, v in p.items() if k != "claims_file"} for p in stored["perils"]
        ]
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
    lines = model.tariff_lines
    if lines is not None:
        lines = lines[(lines["tariff"] == "restricted") & (lines["peril"] == peril.name)]
    tariff = lines if lines is not None and len(lines) else None
    rated = [] if tariff is None else tariff["covers"].iat[0].split(" and ")
    without = [role for name in rated for role in PREDICTED_BY[name]]
    without += [] if claims else ["claims", "cost", "mean_cost"]
    without += [] if peril.totals.has_cost else ["cost", "mean_cost", "pred_mean_cost"]
    portfolio = read_portfolio(table, settings.subset(PolicyOptions), without=without)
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
    if "severity" not in rated and peril.totals.has_cost:
        severity *= sums["pred_cost"] / sums["pred_claims"]
    predictions = {"pred_claims": frequency * rows.at_risk, "pred_mean_cost": severity}
    rows = rows.assign(**{name: v for name, v in predictions.items() if name not in rows.frame})
    return LaterBook(settings, rows, ledger.unmatched)
