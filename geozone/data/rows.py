"""Policy rows in memory, for the steps that need them: GLMs and validation."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.data.checks import refuse_rows
from geozone.data.codes import CodeMatcher
from geozone.data.losses import choose_cap
from geozone.data.numbers import read_numbers
from geozone.data.portfolio import Portfolio
from geozone.data.table import FrameTable, Table, rows_stay_on_cluster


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


def read_labels(table: Table, column: int, sql: str | None = None) -> pd.Categorical:
    """A column, or ``sql`` on it, as trimmed text in sorted categories. Empty is missing."""
    text = f"nullif(trim(CAST({sql or f'c{column}'} AS STRING), ' \t\xa0'), '')"
    if table.is_numeric(column):
        text = rf"regexp_replace({text}, '\.0+$', '')"
    chunks = [batch[0] for batch in table.batches([column], f"SELECT {text} FROM source")]
    labels = pa.chunked_array(chunks or [pa.array([], pa.string())]).dictionary_encode()
    values = labels.to_pandas().array
    return values.reorder_categories(sorted(values.categories))


def read_districts(table: Table, column: int, matcher: CodeMatcher) -> np.ndarray:
    """Each row's district position, or a negative number."""
    labels = read_labels(table, column, matcher.code_sql(column))
    found = matcher.match(labels.categories, numeric=table.is_numeric(column))
    return np.append(found, -1)[labels.codes]


def read_factor(
    table: Table, column: int, decimal: str | None, *, infer: bool = False
) -> pd.Series:
    """A rating factor: numbers if it holds numbers, and otherwise categories.

    Digits that a typed source stores as text are categories, unless ``infer`` is set.
    """
    if isinstance(table, FrameTable):
        given = table.frame.iloc[:, column].reset_index(drop=True)
        if isinstance(given.dtype, pd.CategoricalDtype):
            return given.cat.remove_unused_categories()
        if pd.api.types.is_bool_dtype(given):
            return given.astype("category")
    if table.is_numeric(column):
        return read_numbers(table, [column], decimal)[column]
    labels = read_labels(table, column)
    padded = any(re.fullmatch(r"0\d+", level) for level in labels.categories)
    if padded or (table.typed and not infer):
        return pd.Series(labels)
    levels = pd.DataFrame({table.names[column]: np.asarray(labels.categories, dtype=object)})
    # Most categories must look like numbers before the decimal mark is worth a question.
    looks_numeric = levels.iloc[:, 0].astype(str).str.fullmatch(r"[^\w]*[\d\s.,'’eE+-]+[^\w+]*")
    if not len(levels) or looks_numeric.mean() < 0.5:
        return pd.Series(labels)
    small = FrameTable(levels, table.label)
    small.usual_decimal = table.usual_decimal
    numbers = read_numbers(small, [0], decimal)[0].to_numpy()
    # A few stray words among many numbers are mistakes; among few, they are levels like "5+".
    if np.isinf(numbers).any() and (len(levels) < 20 or np.isinf(numbers).mean() > 0.2):
        return pd.Series(labels)
    return pd.Series(np.append(numbers, np.nan)[labels.codes])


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
    roles = ["exposure", "cover", "claims"] + ["cost"] * portfolio.has_cost
    roles += ["pred_claims"] * portfolio.has("pred_claims", "pred_frequency")
    roles += ["pred_mean_cost"] * portfolio.has("pred_mean_cost")
    roles += ["given_capped_cost AS capped_cost"] * portfolio.has("capped_cost")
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
