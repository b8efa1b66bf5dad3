"""Policy rows in memory, for the steps that need them: GLMs and validation."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.portfolio.cancellations import net_cancellations
from geozone.portfolio.losses import choose_cap
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.columns import read_factor, read_labels, refuse_rows
from geozone.tables.table import BATCH_ROWS, rows_stay_on_cluster


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that found a district, in an order that depends only on their contents.

    ``frame`` has ``district`` (a position), ``exposure``, ``cover``, ``claims`` and whichever of
    ``cost``, ``capped_cost``, ``pred_claims`` and ``pred_mean_cost`` exist. ``factors`` has the
    other columns that were asked for. ``source`` is each row's position in its table.

    Where they are known, ``frame`` also has each row's ``period`` and ``account``, as positions in
    ``periods`` and ``accounts``. A row without an account is given one of its own. A book without
    claim counts has ``premium``.
    """

    frame: pd.DataFrame
    factors: pd.DataFrame
    source: np.ndarray
    periods: tuple[str, ...] = ()
    accounts: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.frame[column].to_numpy()

    @property
    def at_risk(self) -> np.ndarray:
        return self["exposure"] * self["cover"]

    @property
    def pred_claims(self) -> np.ndarray:
        return self["pred_claims"] if "pred_claims" in self.frame else self.at_risk

    @property
    def pred_mean_cost(self) -> np.ndarray:
        return self["pred_mean_cost"] if "pred_mean_cost" in self.frame else np.ones(len(self))

    def cost_under(self, cap: str | float) -> np.ndarray:
        """The cost of each row's claims, cut at the user's cap with the excess spread back."""
        whole = np.where(self["claims"] > 0, self["cost"].clip(0), 0)
        if isinstance(cap, str) or "premium" in self.frame:
            return whole
        if "capped_cost" in self.frame:
            cost = np.minimum(whole, self["capped_cost"].clip(0))
        else:
            limit = choose_cap(self.portfolio(), cap, predicts_capped=True).limit
            cost = np.minimum(whole, limit * self["claims"])
        return cost * np.nansum(whole) / np.nansum(cost)

    def mean_cost_under(self, cap: str | float) -> np.ndarray:
        """What to compare `cost_under` with, if the predicted mean costs are of whole claims."""
        predicted = self.pred_mean_cost
        kept = None if isinstance(cap, str) else choose_cap(self.portfolio(), cap).kept
        if kept is None:
            return predicted
        capped = predicted * kept.at(predicted)
        return capped * (self.pred_claims @ predicted) / (self.pred_claims @ capped)

    def take(self, chosen: np.ndarray) -> "Rows":
        frame, factors = (f.iloc[chosen].reset_index(drop=True) for f in (self.frame, self.factors))
        return replace(self, frame=frame, factors=factors, source=self.source[chosen])

    def assign(self, **columns: np.ndarray) -> "Rows":
        return replace(self, frame=self.frame.assign(**columns))

    def portfolio(self) -> Portfolio:
        frame = self.frame.drop(columns="cover" if self["cover"].all() else [])
        return Portfolio.of_frame(frame, self.periods, self.accounts)


def load_rows(
    portfolio: Portfolio,
    matcher: CodeMatcher,
    decimal: str | None,
    factors: Iterable[str] = (),
    labels: Iterable[str] = (),
    *,
    unmatched: bool = False,
) -> Rows:
    """Read rows that have been checked. ``factors`` must be complete; ``labels`` stay text.

    With ``unmatched``, the rows that found no district are kept too, unchecked.
    """
    table = portfolio.table
    if table.on_cluster:
        raise rows_stay_on_cluster()
    optional = {
        "cost": portfolio.has_cost,
        "pred_claims": portfolio.has("pred_claims", "pred_frequency"),
        "pred_mean_cost": portfolio.has("pred_mean_cost"),
        "given_capped_cost AS capped_cost": portfolio.has("capped_cost"),
        "given_premium AS premium": not portfolio.counted,
        "period_number AS period": bool(portfolio.periods),
    }
    roles = ["exposure", "cover", "claims", *(role for role, had in optional.items() if had)]
    district = read_districts(table, portfolio.district, matcher)
    matched = district >= 0
    frame = _read(portfolio, roles, district)
    del district
    accounts: tuple[str, ...] = ()
    if portfolio.account is not None:
        named = read_labels(table, portfolio.account)
        frame["account"], accounts = named.codes.astype(np.int32), tuple(named.categories)
    others = pd.DataFrame(index=frame.index)
    factors = list(factors)
    for name in factors:
        column = table.require(name)
        others[name] = values = read_factor(table, column, decimal)
        remedy = "Fill it in, or give the gaps a level of their own."
        refuse_rows(table, column, values.isna().to_numpy() & matched, "is empty", remedy)
        if values.dtype == float:
            bad = np.isinf(values.to_numpy()) & matched
            refuse_rows(table, column, bad, "is not a number", "Correct the value.")
    for name in labels:
        others[label_key(name)] = read_labels(table, table.require(name))
    frame = net_cancellations(frame, others[factors])
    order = _by_contents(pd.concat([frame, others], axis=1, ignore_index=True))
    order = order if unmatched or matched.all() else order[matched[order]]
    rows = Rows(_moved(frame, order), _moved(others, order), order, portfolio.periods, accounts)
    return rows if portfolio.account is None else _with_own_accounts(rows)


def _read(portfolio: Portfolio, roles: list[str], district: np.ndarray) -> pd.DataFrame:
    """Filled a batch at a time, so that the table is never in memory twice."""
    columns, start = {"district": district}, 0
    sql = f"SELECT {', '.join(roles)} FROM {portfolio.rows_sql()}"
    for batch in portfolio.table.batches(portfolio.used, sql):
        for name, values in zip(batch.schema.names, batch.columns, strict=True):
            if name not in columns:
                columns[name] = np.empty(len(district), np.int32 if name == "period" else float)
            columns[name][start : start + len(batch)] = values.to_numpy(zero_copy_only=False)
        start += len(batch)
    return pd.DataFrame(columns, copy=False)


def _by_contents(frame: pd.DataFrame) -> np.ndarray:
    contents = np.empty(len(frame), np.uint64)
    for start in range(0, len(frame), BATCH_ROWS):
        part = slice(start, start + BATCH_ROWS)
        contents[part] = pd.util.hash_pandas_object(frame.iloc[part], index=False)
    return contents.argsort(kind="stable")


def _moved(frame: pd.DataFrame, order: np.ndarray) -> pd.DataFrame:
    """The rows in ``order``. To save memory, each column leaves ``frame`` as it is copied."""
    columns = {name: frame.pop(name).array.take(order) for name in list(frame)}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(order)), copy=False)


def _with_own_accounts(rows: Rows) -> Rows:
    account, lacking = rows["account"].copy(), rows["account"] < 0
    account[lacking] = len(rows.accounts) + np.arange(lacking.sum())
    return replace(rows.assign(account=account), accounts=rows.accounts + ("",) * lacking.sum())


def label_key(name: str) -> str:
    """Where `load_rows` keeps a label, apart from a rating factor of the same name."""
    return f"label: {name}"
