"""Policy rows in memory, for the steps that need them: GLMs and validation."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher, read_districts
from geozone.portfolio.losses import choose_cap
from geozone.portfolio.portfolio import Portfolio
from geozone.tables.columns import read_factor, read_labels, refuse_rows
from geozone.tables.table import rows_stay_on_cluster


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that found a district, in an order that depends only on their contents.

    ``frame`` has ``district`` (a position), ``exposure``, ``cover``, ``claims`` and whichever of
    ``cost``, ``capped_cost``, ``pred_claims`` and ``pred_mean_cost`` exist. ``factors`` has the
    other columns that were asked for. ``source`` is each row's position in its table.
    """

    frame: pd.DataFrame
    factors: pd.DataFrame
    source: np.ndarray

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
        if isinstance(cap, str):
            return whole
        if "capped_cost" in self.frame:
            cost = np.minimum(whole, self["capped_cost"].clip(0))
        else:
            cost = np.minimum(whole, choose_cap(self.portfolio(), cap).limit * self["claims"])
        return cost * np.nansum(whole) / np.nansum(cost)

    def take(self, chosen: np.ndarray) -> "Rows":
        frame, factors = (f.iloc[chosen].reset_index(drop=True) for f in (self.frame, self.factors))
        return Rows(frame, factors, self.source[chosen])

    def assign(self, **columns: np.ndarray) -> "Rows":
        return replace(self, frame=self.frame.assign(**columns))

    def portfolio(self) -> Portfolio:
        return Portfolio.of_frame(self.frame.drop(columns="cover" if self["cover"].all() else []))


def load_rows(
    portfolio: Portfolio,
    matcher: CodeMatcher,
    decimal: str | None,
    factors: Iterable[str] = (),
    labels: Iterable[str] = (),
) -> Rows:
    """Read rows that have been checked. ``factors`` must be complete; ``labels`` stay text."""
    table = portfolio.table
    if table.on_cluster:
        raise rows_stay_on_cluster()
    optional = {
        "cost": portfolio.has_cost,
        "pred_claims": portfolio.has("pred_claims", "pred_frequency"),
        "pred_mean_cost": portfolio.has("pred_mean_cost"),
        "given_capped_cost AS capped_cost": portfolio.has("capped_cost"),
    }
    roles = ["exposure", "cover", "claims", *(role for role, had in optional.items() if had)]
    frame = table.query(portfolio.used, f"SELECT {', '.join(roles)} FROM {portfolio.rows_sql()}")
    frame.insert(0, "district", read_districts(table, portfolio.district, matcher))
    matched = frame["district"].to_numpy() >= 0
    others = pd.DataFrame(index=frame.index)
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
    both = pd.concat([frame, others], axis=1, ignore_index=True)
    contents = pd.util.hash_pandas_object(both, index=False).to_numpy()
    order = np.flatnonzero(matched)[np.argsort(contents[matched], kind="stable")]
    return Rows(frame, others, np.arange(len(frame))).take(order)


def label_key(name: str) -> str:
    """Where `load_rows` keeps a label, apart from a rating factor of the same name."""
    return f"label: {name}"
