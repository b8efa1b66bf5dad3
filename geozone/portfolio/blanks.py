"""The ways in which an extract says "no claim" without writing 0."""

from dataclasses import replace

from geozone.portfolio.portfolio import Portfolio
from geozone.tables.numbers import without_nan

_DASHES = "('-', '--', '–', '—', '−')"
_NO = "('false', 'f', 'no', 'n', 'none', 'nil')"
_YES = "('true', 't', 'yes', 'y')"


def with_blanks_read(portfolio: Portfolio) -> Portfolio:
    """Read dashes, yes and no, the mean of no claims, and rows that are wholly empty."""
    table, columns, values = portfolio.table, portfolio.columns, dict(portfolio.values)
    if "claims" not in columns:
        return portfolio

    def word(role: str) -> str | None:
        if role not in columns or table.is_numeric(columns[role]):
            return None
        return f"lower(trim(CAST(c{columns[role]} AS STRING)))"

    if text := word("claims"):
        values["claims"] = (
            f"CASE WHEN CAST(c{columns['claims']} AS STRING) = '0' THEN 0e0 "
            f"WHEN {text} IN {_DASHES} OR {text} IN {_NO} THEN 0e0 WHEN {text} IN {_YES} THEN 1e0 "
            f"ELSE {values['claims']} END"
        )
    claims = without_nan(values["claims"])
    if text := word("mean_cost"):  # a spreadsheet's #DIV/0!
        values["mean_cost"] = (
            f"CASE WHEN {text} LIKE '#%' AND coalesce({claims}, 0e0) = 0 THEN NULL "
            f"ELSE {values['mean_cost']} END"
        )
    cost = next((values[role] for role in ("cost", "mean_cost") if role in values), "0e0")
    costless = f"coalesce({without_nan(cost)}, 0e0) = 0"
    empty_means_none = costless
    if _writes_zeros(portfolio):
        # Beside zeros an empty count may mean "not known", unless the row has no exposure either.
        exposure = without_nan(values.get("exposure", "1e0"))
        empty_means_none += f" AND coalesce({exposure}, 0e0) = 0"
    if "exposure" in values:
        dash = f"{text} IN {_DASHES}" if (text := word("exposure")) else "false"
        values["exposure"] = (
            f"coalesce({values['exposure']}, "
            f"CASE WHEN {dash} OR ({claims} IS NULL AND {costless}) THEN 0e0 END)"
        )
    values["claims"] = f"coalesce({claims}, CASE WHEN {empty_means_none} THEN 0e0 END)"
    return replace(portfolio, values=values)


def _writes_zeros(portfolio: Portfolio) -> bool:
    sql = f"SELECT 1 AS found FROM source WHERE {portfolio.values['claims']} = 0 LIMIT 1"
    return not portfolio.table.query([portfolio.columns["claims"]], sql).empty
