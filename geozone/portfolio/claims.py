"""Reading a claims file, whose rows are claims or the payments on them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.messages import InputError, counted, listing, progress, warn
from geozone.portfolio.headers import names_a_claim_number
from geozone.portfolio.keys import key_of, shown
from geozone.portfolio.options import PolicyOptions
from geozone.tables.columns import read_labels, refuse_rows
from geozone.tables.dates import days_of_labels, label_sql
from geozone.tables.numbers import read_finite
from geozone.tables.sources import open_table
from geozone.tables.table import Table

_RECOVERY = re.compile(r"recover(y|ies)|salvage|subrogation|recours|regress", re.IGNORECASE)
_KINDS = re.compile(r"type|kind|transaction|movement|nature", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Claims:
    """``frame`` has a row for each claim, or for each group of claims that the file counts as one.

    Its columns are ``key`` and ``exact`` (see `Key`), ``claims``, and whichever of ``cost``,
    ``capped_cost``, ``claim`` (its number) and ``day`` (of the loss) are known.
    """

    table: Table
    frame: pd.DataFrame

    @property
    def amounts(self) -> list[str]:
        return [name for name in ("claims", "cost", "capped_cost") if name in self.frame]


def read_claims(claims_file: str, options: PolicyOptions) -> Claims:
    if not options.policy_key:
        raise InputError("--claims-file needs --policy-key: the column that both tables share.")
    names = options.claims_key or options.policy_key
    if len(names) != len(options.policy_key):
        raise InputError("--claims-key needs one column for each of --policy-key, in its order.")
    table = open_table(claims_file, key_column=names[0], encoding=options.encoding)
    progress(f"Joining {table.label} to the policies")
    key = key_of(table, names, "claims_key")
    frame = table.query(
        key.columns,
        f"SELECT coalesce({key.loose}, '') AS key, coalesce({key.exact}, '') AS exact FROM source",
    )
    if frame.empty:
        raise InputError(f"{table.label} has no rows. Check the export.")
    frame["claims"] = _counts(table, options)
    cost_name = options.cost or options.mean_cost
    cost = table.require(cost_name, "cost") if cost_name else table.find("cost")
    if cost is None:
        warn(f"{table.label} has no column 'cost', so only frequency is zoned. See --cost.")
    else:
        frame["cost"] = read_finite(table, [cost], options.decimal)[cost]
        frame["cost"] *= frame["claims"] if options.mean_cost else 1
        _warn_of_positive_recoveries(table, frame["cost"].to_numpy())
    if options.loss_date:
        frame["day"] = _loss_days(table, table.require(options.loss_date, "loss_date"), options)
    if options.claim_id:
        frame = _whole_claims(table, frame, table.require(options.claim_id, "claim_id"))
    elif table.find(options.claims or "claims") is None:
        _warn_of_payments(table, key.columns, key.loose)
    if cost is not None and not isinstance(options.cap, str) and options.cap > 1:
        frame["capped_cost"] = frame["cost"].clip(upper=options.cap * frame["claims"].clip(lower=1))
    if cost is not None:
        _warn_of_partial_costs(table, frame)
    return Claims(table, frame)


def _counts(table: Table, options: PolicyOptions) -> np.ndarray | float:
    column = table.find(options.claims or "claims")
    if column is not None and options.claim_id and options.claims:
        raise InputError(
            f"--claim-id counts the claims of {table.label}, and so would its column "
            f"{options.claims!r}. Drop --claims or --claim-id."
        )
    if column is None or options.claim_id:
        return 1.0
    counts = read_finite(table, [column], options.decimal)[column].to_numpy()
    refuse_rows(table, column, ~(counts >= 0), "is empty or negative", "Give the number of claims.")
    return counts


def _loss_days(table: Table, column: int, options: PolicyOptions) -> np.ndarray:
    labels = table.query([column], f"SELECT {label_sql(column)} AS label FROM source")["label"]
    position, distinct = pd.factorize(labels)
    where = f"{table.label}: column {table.names[column]!r}"
    return np.append(days_of_labels(distinct.tolist(), options.date_order, where), np.nan)[position]


def _whole_claims(table: Table, payments: pd.DataFrame, column: int) -> pd.DataFrame:
    """One row for each claim number of each policy, with its payments added up."""
    number = key_of(table, [table.names[column]], "claim_id").exact
    payments["claim"] = table.query([column], f"SELECT {number} AS claim FROM source")["claim"]
    remedy = "Give each payment its claim's number, and remove any rows of totals."
    refuse_rows(table, column, payments["claim"].isna().to_numpy(), "is empty", remedy)
    # Text is slow to sort and to group, so its place in the alphabet stands in for it.
    texts = {}
    for name in ("key", "claim", "exact"):
        payments[name], texts[name] = _ranked(payments[name])
    if "cost" in payments:  # so that the sums do not depend on the order of the rows
        payments = payments.sort_values("cost")
    groups = payments.groupby(["key", "claim"])
    claims = groups[["claims", *payments.columns.intersection(["day"]), "exact"]].min()
    if "cost" in payments:  # a reserve that is set up and released leaves 0, not 1e-13
        claims["cost"] = groups["cost"].sum(min_count=1).round(8)
    claims = claims.reset_index()
    shared = claims["claim"].duplicated()
    claims = claims.assign(**{name: text[claims[name]] for name, text in texts.items()})
    if "day" in payments and (several := groups["day"].max().to_numpy() > claims["day"]).any():
        warn(
            f"{table.label}: the rows of {counted(several.sum(), 'claim')} "
            f"({listing(claims['claim'][several])}) differ in their --loss-date, and the earliest "
            "is used. Check that it is not the date of payment."
        )
    # Where most numbers repeat, each policy numbers its own claims from 1.
    if 0 < shared.sum() < len(claims) / 2:
        warn(
            f"{table.label}: {counted(claims['claim'][shared].nunique(), 'claim number')} "
            f"({listing(claims['claim'][shared].unique())}) are on several policies, and count "
            "as a claim on each."
        )
    progress(f"  {counted(len(payments), 'row')} make {counted(len(claims), 'claim')}")
    return claims


def _ranked(texts: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each text's position among the distinct ones, and those in order."""
    position, distinct = pd.factorize(texts)
    order = distinct.argsort()
    return np.argsort(order)[position], distinct[order]


def _warn_of_payments(table: Table, key_columns: list[int], key: str) -> None:
    for column, name in enumerate(table.names):
        if column in key_columns or not names_a_claim_number(name):
            continue
        rows, claims = table.query(
            [*key_columns, column],
            f"SELECT coalesce(sum(n), 0), count(*) FROM (SELECT count(*) AS n FROM source "
            f"WHERE trim(CAST(c{column} AS STRING)) <> '' GROUP BY {key}, c{column}) AS claims",
        ).iloc[0]
        if claims < rows:
            warn(
                f"{table.label}: column {name!r} looks like a claim number, and it repeats: "
                f"{rows:,.0f} rows hold {counted(claims, 'claim')}. Each row is counted as a "
                f"claim. If they are payments, add --claim-id {name}."
            )
            return


def _warn_of_positive_recoveries(table: Table, cost: np.ndarray) -> None:
    for column, name in enumerate(table.names):
        if table.is_numeric(column) or not _KINDS.search(name):
            continue
        kinds = read_labels(table, column)
        named = [kind for kind in kinds.categories[:1000] if _RECOVERY.fullmatch(kind)]
        amounts = cost[kinds.isin(named)]
        if (amounts > 0).sum() > len(amounts) / 2:
            warn(
                f"{table.label}: the rows whose {name!r} is {listing(named)} have positive "
                "amounts, which add to the cost. Make money that came back negative."
            )


def _warn_of_partial_costs(table: Table, frame: pd.DataFrame) -> None:
    real = frame[frame["claims"] > 0]
    lacking = real["cost"].isna()
    partial = (
        sorted(set(real["key"][lacking]) & set(real["key"][~lacking])) if lacking.any() else []
    )
    if partial:
        warn(
            f"{table.label}: some claims have a cost and some have none, under "
            f"{counted(len(partial), 'policy key')} ({listing(map(shown, partial))}). Those "
            "without count as nil."
        )
