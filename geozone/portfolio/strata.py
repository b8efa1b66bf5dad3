"""Periods and accounts: what sorts a district's rows further."""

from dataclasses import replace

import pandas as pd

from geozone.messages import InputError, listing, warn
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.periods import read_periods
from geozone.tables.table import Table, header_key

MOST_PERIODS = 240
_YEAR_HEADERS = {
    *(f"{kind}{word}" for word in ("year", "yr", "period") for kind in (
        "", "accident", "acc", "calendar", "cal", "crop", "exposure", "fiscal", "loss", "policy",
        "pol", "underwriting", "uw",
    )),
    "ay", "uwy", "annee", "année", "exercice", "jahr", "jaar", "año", "anno",
}  # fmt: skip


def with_strata(portfolio: Portfolio, options: PolicyOptions) -> Portfolio:
    """The portfolio with its periods numbered and its column of accounts found."""
    if options.group:
        portfolio = replace(portfolio, account=portfolio.table.require(options.group, "group"))
    if portfolio.period is None or portfolio.periods:
        return portfolio
    table, column = portfolio.table, portfolio.period
    text = _label_sql(table, column)
    found = table.query([column], f"SELECT {text} AS label, count(*) AS n FROM source GROUP BY 1")
    where = f"{table.label}: column {table.names[column]!r}"
    if empty := found["n"][found["label"].isna()].sum():
        raise InputError(f"{where} is empty in {empty:,} rows. Fill in their period.")
    if found.empty:
        return portfolio
    labels = found["label"].sort_values().astype("category")
    number, names = read_periods(labels, options.period_unit, options.date_order, where)
    if len(names) > MOST_PERIODS:
        raise InputError(
            f"{where} has {len(names):,} periods, and the most is {MOST_PERIODS}. Check --period, "
            "or choose a longer --period-unit."
        )
    # Labels enter the query in hexadecimal, so that the user's text never becomes SQL.
    literals = pd.Series([f"'{label.encode().hex().upper()}'" for label in labels])
    cases = " ".join(
        f"WHEN hex({text}) IN ({', '.join(own)}) THEN {period}"
        for period, own in literals.groupby(number)
    )
    return replace(portfolio, period_sql=f"CASE {cases} END", periods=tuple(names))


def _label_sql(table: Table, column: int) -> str:
    """A period's text, without what would make every row differ: the time of day."""
    text = f"CAST(c{column} AS STRING)"
    ending = "[.]0+$" if table.is_numeric(column) else "[ Tt:]+[0-9][0-9]?:[0-9][0-9].*$"
    return f"nullif(trim(regexp_replace({text}, '{ending}', '')), '')"


def warn_of_unnamed_years(table: Table) -> None:
    """Say so if a column seems to hold several years."""
    for column, name in enumerate(table.names):
        if header_key(name) not in _YEAR_HEADERS:
            continue
        sql = f"SELECT DISTINCT CAST(c{column} AS STRING) AS label FROM source LIMIT 200"
        labels = table.query([column], sql)["label"].dropna().astype(str)
        years = sorted(set(labels.str.extract(r"((?:19|20)\d\d)")[0].dropna()))
        if len(years) > 1:
            warn(
                f"Column {name!r} seems to hold several years ({listing(years, 3)}). Name it with "
                "--period, or a storm, inflation or late claims may be priced as geography."
            )
            return
