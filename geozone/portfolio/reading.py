"""Opening a table of policies, and finding the column for each role."""

from collections.abc import Collection

from geozone.geography.codes import district_column
from geozone.messages import InputError, did_you_mean, warn
from geozone.portfolio.blanks import with_blanks_read
from geozone.portfolio.claims import join_claims
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import Portfolio
from geozone.settings.names import ALTERNATIVES, COLUMN_OPTIONS
from geozone.tables.numbers import double_sql, flag_sql
from geozone.tables.sources import TableSource, open_table
from geozone.tables.table import Table, header_key


def open_policies(policies: TableSource, options: PolicyOptions) -> Table:
    return open_table(
        policies,
        key_column=options.district or "district",
        sheet=options.sheet,
        encoding=options.encoding,
    )


def read_portfolio(
    table: Table, options: PolicyOptions, *, without: Collection[str] = (), counted: bool = True
) -> Portfolio:
    """Find each role's column: the one that the settings name, or else the role's own name.

    A book that is not ``counted`` has a premium in place of claim counts and predictions.
    """
    district = district_column(table, options.district)
    named = {role: getattr(options, role) for role in COLUMN_OPTIONS}
    if not counted:
        named["premium"] = options.premium
        without = {*without, "claims", "pred_claims", "pred_frequency", "pred_mean_cost"}
    joined: dict[str, int] = {}
    orphans = None
    if options.claims_file and "claims" not in without:
        table, joined, orphans = join_claims(table, options.claims_file, options)
        without = {*without, "claims", "cost", "mean_cost"}
    columns = {}
    for role, name in named.items():
        rivals = next((pair for pair in ALTERNATIVES if role in pair), ())
        if role in without:
            continue
        if name is not None or role == "claims":
            columns[role] = table.require(name or role, role)
        elif role != "cover" and not any(named[other] or other in columns for other in rivals):
            found = table.find(role)
            columns |= {} if found is None else {role: found}
    columns |= joined
    if "claims" in columns and not columns.keys() & {"cost", "mean_cost"}:
        columns.pop("pred_mean_cost", None)
    _refuse_shared_columns(table, {"district": district, **columns})
    if "exposure" not in columns:
        alike = [name for name in table.names if header_key(name).startswith("expo")]
        hint = f" Did you mean {alike[0]!r}?" if alike else did_you_mean("exposure", table.names)
        warn(
            f"{table.label} has no exposure column, so each row counts as one year.{hint} Name "
            "one with --exposure."
        )
    sql = double_sql(table, [i for role, i in columns.items() if role != "cover"], options.decimal)
    values = {r: flag_sql(table, i) if r == "cover" else sql[i] for r, i in columns.items()}
    period = table.require(options.period, "period") if options.period else None
    portfolio = Portfolio(table, district, columns, values, orphans=orphans, period=period)
    return portfolio if joined else with_blanks_read(portfolio)


def _refuse_shared_columns(table: Table, columns: dict[str, int]) -> None:
    for first, second in (("claims", "cost"), ("claims", "exposure"), ("claims", "district")):
        if first in columns and columns[first] == columns.get(second):
            raise InputError(
                f"{table.label}: column {table.names[columns[first]]!r} is named as both --{first} "
                f"and --{second}. Give each its own column."
            )
