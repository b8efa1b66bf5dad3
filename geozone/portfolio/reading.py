"""Opening a table of policies, and finding the column for each role."""

from collections.abc import Collection

from geozone.geography.codes import district_column
from geozone.messages import InputError, did_you_mean, warn
from geozone.portfolio.blanks import with_blanks_read
from geozone.portfolio.extract import check_options, from_extract
from geozone.portfolio.headers import usual_columns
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
    table: Table,
    options: PolicyOptions,
    *,
    without: Collection[str] = (),
    counted: bool = True,
    streamed: bool = False,
) -> Portfolio:
    """Find each role's column: the one that the settings name, or else the role's own name.

    A book that is not ``counted`` has a premium in place of claim counts and predictions. One that
    is ``streamed`` will only be totalled, so its rows need not come in the same order each time.
    """
    observed = "claims" not in without
    check_options(options, observed=observed)
    dated, joined = bool(options.start or options.end), bool(options.claims_file and observed)
    named = {role: getattr(options, role) for role in COLUMN_OPTIONS}
    if not counted:
        named["premium"] = options.premium
        without = {*without, "claims", "pred_claims", "pred_frequency", "pred_mean_cost"}
    if joined:
        without = {*without, "claims", "cost", "mean_cost"}
    if dated and not options.exposure:
        without = {*without, "exposure"}
    district = district_column(table, options.district)
    columns = _find_columns(table, named, without)
    _refuse_shared_columns(table, {"district": district, **columns})
    if "exposure" not in columns:
        _tell_of_exposure(table, dated=dated)
    sql = double_sql(table, [i for role, i in columns.items() if role != "cover"], options.decimal)
    values = {r: flag_sql(table, i) if r == "cover" else sql[i] for r, i in columns.items()}
    period = table.require(options.period, "period") if options.period else None
    portfolio = with_blanks_read(Portfolio(table, district, columns, values, period=period))
    if dated or joined:
        portfolio = from_extract(portfolio, options, observed=observed, streamed=streamed)
    if portfolio.has("claims") and not portfolio.has_cost:
        portfolio = portfolio.without("pred_mean_cost")
    return portfolio


def _find_columns(
    table: Table, named: dict[str, str | None], without: Collection[str]
) -> dict[str, int]:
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
    return columns


def _tell_of_exposure(table: Table, *, dated: bool) -> None:
    """For a table without a column of exposure in use."""
    starts, ends = (usual_columns(option, table.names) for option in ("start", "end"))
    if dated:
        if (column := table.find("exposure")) is not None:
            warn(
                f"{table.label}: column {table.names[column]!r} is not used, as --start and --end "
                "give the exposure. If it is that of the whole term, with several risks or "
                "negative for a cancellation, name it with --exposure as well."
            )
    elif starts and ends:
        warn(
            f"{table.label} has no exposure column, so each row counts as one year. To earn it "
            f"from the dates, add --start {starts[0]} --end {ends[0]}."
        )
    else:
        alike = [name for name in table.names if header_key(name).startswith("expo")]
        hint = f" Did you mean {alike[0]!r}?" if alike else did_you_mean("exposure", table.names)
        warn(
            f"{table.label} has no exposure column, so each row counts as one year.{hint} Name "
            "one with --exposure."
        )


def _refuse_shared_columns(table: Table, columns: dict[str, int]) -> None:
    for first, second in (("claims", "cost"), ("claims", "exposure"), ("claims", "district")):
        if first in columns and columns[first] == columns.get(second):
            raise InputError(
                f"{table.label}: column {table.names[columns[first]]!r} is named as both --{first} "
                f"and --{second}. Give each its own column."
            )
