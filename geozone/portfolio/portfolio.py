"""A table of policies, with the meaning of its columns settled."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from geozone.geography.codes import district_column
from geozone.messages import InputError, did_you_mean, warn
from geozone.portfolio.claims import join_claims
from geozone.portfolio.options import PolicyOptions
from geozone.settings.names import ALTERNATIVES, COLUMN_OPTIONS, Component
from geozone.tables.numbers import double_sql, flag_sql, without_nan
from geozone.tables.sources import TableSource, open_table
from geozone.tables.table import FrameTable, Table, header_key

PREDICTED_BY = {"frequency": ("pred_claims", "pred_frequency"), "severity": ("pred_mean_cost",)}
_NOTHING = "CAST(NULL AS DOUBLE)"


@dataclass(frozen=True, eq=False)
class Portfolio:
    """``columns`` gives the position of each role that the table has, ``values`` its SQL."""

    table: Table
    district: int
    columns: dict[str, int]
    values: dict[str, str]
    #: SQL for the district code, if it is not the column as it stands.
    code: str | None = None
    #: The keys of a claims file that found no policy.
    orphans: pd.DataFrame | None = None

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Portfolio":
        """A frame of clean numbers whose columns are named by role."""
        columns = {str(name): i for i, name in enumerate(frame.columns)}
        district = columns.pop("district")
        values = {role: f"c{i}" for role, i in columns.items()}
        return cls(FrameTable(frame, "the policy table"), district, columns, values)

    def has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    @property
    def has_cost(self) -> bool:
        return self.has("cost", "mean_cost")

    @property
    def components(self) -> tuple[Component, ...]:
        """What the table can measure."""
        return ("frequency", "severity") if self.has_cost else ("frequency",)

    @property
    def used(self) -> list[int]:
        return [self.district, *self.columns.values()]

    def rows_sql(self, extra: str = "", *, keep_nan: bool = False) -> str:
        """A subquery with every role filled in. What the table says is in ``given_ROLE``."""
        given = "".join(
            f", {sql if keep_nan else without_nan(sql)} AS given_{role}"
            for role, sql in self.values.items()
        )
        exposure = "given_exposure" if self.has("exposure") else "1e0"
        cover = "given_cover" if self.has("cover") else "1e0"
        at_risk = f"({exposure} * given_cover)" if self.has("cover") else exposure
        claims = "given_claims" if self.has("claims") else "0e0"
        if self.has("cover"):
            claims = f"CASE WHEN given_cover = 0 THEN coalesce({claims}, 0e0) ELSE {claims} END"
        cost = "given_cost" if self.has("cost") else _NOTHING
        if self.has("mean_cost"):
            cost = "given_mean_cost * coalesce(nullif(given_claims, 0e0), 1e0)"
        predicted = at_risk
        if self.has("pred_claims"):
            predicted = "coalesce(given_pred_claims, 0e0)"
        elif self.has("pred_frequency"):
            predicted = f"coalesce(given_pred_frequency, 0e0) * {exposure}"
        if self.has("cover"):
            predicted = f"CASE WHEN given_cover = 0 THEN 0e0 ELSE {predicted} END"
        mean_cost = "coalesce(given_pred_mean_cost, 0e0)" if self.has("pred_mean_cost") else "1e0"
        code = self.code or f"c{self.district}"
        return (
            f"(SELECT *, {exposure} AS exposure, {cover} AS cover, {at_risk} AS at_risk, "
            f"{claims} AS claims, {cost} AS cost, {predicted} AS pred_claims, "
            f"{mean_cost} AS pred_mean_cost "
            f"FROM (SELECT *, {code} AS code{given}{extra} FROM source) AS given) AS book"
        )


def open_policies(policies: TableSource, options: PolicyOptions) -> Table:
    return open_table(
        policies,
        key_column=options.district or "district",
        sheet=options.sheet,
        encoding=options.encoding,
    )


def read_portfolio(
    table: Table, options: PolicyOptions, *, without: Collection[str] = ()
) -> Portfolio:
    """Find each role's column: the one that the settings name, or else the role's own name."""
    district = district_column(table, options.district)
    named = {role: getattr(options, role) for role in COLUMN_OPTIONS}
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
    return Portfolio(table, district, columns, values, orphans=orphans)


def _refuse_shared_columns(table: Table, columns: dict[str, int]) -> None:
    for first, second in (("claims", "cost"), ("claims", "exposure"), ("claims", "district")):
        if first in columns and columns[first] == columns.get(second):
            raise InputError(
                f"{table.label}: column {table.names[columns[first]]!r} is named as both --{first} "
                f"and --{second}. Give each its own column."
            )
