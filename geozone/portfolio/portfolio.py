"""A table of policies, with the meaning of its columns settled."""

from dataclasses import dataclass, replace

import pandas as pd

from geozone.settings.names import Component
from geozone.tables.numbers import without_nan
from geozone.tables.table import FrameTable, Table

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
    #: The position of the column of periods, if they are known.
    period: int | None = None
    #: SQL for a row's period, numbered from 0 in time order, and the periods' names.
    period_sql: str = "0"
    periods: tuple[str, ...] = ()
    #: The position of the column of accounts, and the names of those that it gives by number.
    account: int | None = None
    accounts: tuple[str, ...] = ()
    #: Without claim counts, ``claims`` and ``pred_claims`` are scaled cost and premium.
    counted: bool = True
    #: For the ledger, from reading an extract: what was done to how many rows, and why.
    treatments: tuple[tuple[str, int, str], ...] = ()
    #: Further lines of the reconciliation: a name, and its rows, exposure, claims and cost.
    lines: tuple[tuple[str, int, float, float, float], ...] = ()

    @classmethod
    def of_frame(
        cls, frame: pd.DataFrame, periods: tuple[str, ...] = (), accounts: tuple[str, ...] = ()
    ) -> "Portfolio":
        """A frame of clean numbers whose columns are named by role."""
        columns = {str(name): i for i, name in enumerate(frame.columns)}
        district = columns.pop("district")
        period, account = columns.pop("period", None), columns.pop("account", None)
        return cls(
            FrameTable(frame, "the policy table"),
            district,
            columns,
            {role: f"c{i}" for role, i in columns.items()},
            period=period,
            period_sql="0" if period is None else f"c{period}",
            periods=periods,
            account=account,
            accounts=accounts,
            counted="premium" not in columns,
        )

    def has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    def without(self, *roles: str) -> "Portfolio":
        columns = {role: i for role, i in self.columns.items() if role not in roles}
        return replace(self, columns=columns, values={role: self.values[role] for role in columns})

    @property
    def has_cost(self) -> bool:
        return self.has("cost", "mean_cost")

    @property
    def components(self) -> tuple[Component, ...]:
        """What the table can measure."""
        return ("frequency", "severity") if self.has_cost and self.counted else ("frequency",)

    @property
    def used(self) -> list[int]:
        strata = [column for column in (self.period, self.account) if column is not None]
        return [self.district, *self.columns.values(), *strata]

    @property
    def code_sql(self) -> str:
        """A row's district code, ready to be grouped."""
        return self.table.to_group_by(self.code or f"c{self.district}")

    @property
    def account_sql(self) -> str:
        """A row's account as text; NULL if it has none."""
        if self.account is None:
            return "CAST(NULL AS STRING)"
        return f"nullif(trim(CAST(c{self.account} AS STRING)), '')"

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
        return (
            f"(SELECT *, {exposure} AS exposure, {cover} AS cover, {at_risk} AS at_risk, "
            f"{claims} AS claims, {cost} AS cost, {predicted} AS pred_claims, "
            f"{mean_cost} AS pred_mean_cost "
            f"FROM (SELECT *, {self.code_sql} AS code, {self.period_sql} AS period_number, "
            f"{self.account_sql} AS account_name{given}{extra} FROM source) AS given) AS book"
        )
