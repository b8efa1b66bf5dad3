"""Joining a table of claims to the policies."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.limits import UNMATCHED_SHARE
from geozone.messages import InputError, counted, listing, progress, warn
from geozone.portfolio.options import PolicyOptions
from geozone.tables.columns import refuse_rows
from geozone.tables.numbers import read_finite
from geozone.tables.sources import open_table
from geozone.tables.table import RelationTable, Table, connect, rows_stay_on_cluster

_SEPARATOR = "\x1f"


class JoinedTable(RelationTable):
    """The policies with their claims, in a temporary file."""

    folder: tempfile.TemporaryDirectory[str]


def _key_sql(table: Table, names: tuple[str, ...], *, loose: bool) -> tuple[list[int], str]:
    columns = [table.require(name, "policy_key") for name in names]
    parts = []
    for i in columns:
        text = f"trim(CAST(c{i} AS STRING), ' \t\xa0')"
        if loose:
            text = rf"regexp_replace(lower({text}), '^0*([0-9]+?)([.,]0+)?$', '\1')"
        elif table.is_numeric(i):
            text = rf"regexp_replace({text}, '\.0+$', '')"
        parts.append(f"nullif({text}, '')")
    return columns, f" || '{_SEPARATOR}' || ".join(parts)


def _claims_by_key(claims: Table, options: PolicyOptions, *, loose: bool) -> pd.DataFrame:
    columns, key = _key_sql(claims, options.policy_key, loose=loose)
    rows = claims.query(columns, f"SELECT coalesce({key}, '') AS key FROM source")
    cost_name = options.cost or options.mean_cost
    cost = claims.require(cost_name, "cost") if cost_name else claims.find("cost")
    count = claims.find(options.claims or "claims")
    rows["claims"] = 1.0
    if count is not None:
        rows["claims"] = read_finite(claims, [count], options.decimal)[count]
        bad = ~(rows["claims"].to_numpy() >= 0)
        refuse_rows(claims, count, bad, "is empty or negative", "Give the number of claims.")
    if cost is None:
        warn(f"{claims.label} has no column 'cost', so only frequency is zoned. See --cost.")
        return rows.sort_values("claims").groupby("key").sum()
    rows["cost"] = read_finite(claims, [cost], options.decimal)[cost]
    rows["cost"] *= rows["claims"] if options.mean_cost else 1
    if not isinstance(options.cap, str) and options.cap > 1:
        rows["capped_cost"] = rows["cost"].clip(upper=options.cap * rows["claims"].clip(lower=1))
    rows["costed"] = rows["claims"].where(rows["cost"].notna(), 0)
    totals = rows.sort_values(["claims", "cost"]).groupby("key").sum(min_count=1)
    partial = totals["costed"].gt(0) & (totals.pop("costed") < totals["claims"])
    if partial.any():
        warn(
            f"{claims.label}: {counted(partial.sum(), 'policy key')} have some claims with a cost "
            f"and some without ({listing(totals.index[partial])}). Those without count as nil."
        )
    return totals


def join_claims(
    policies: Table, claims_file: str, options: PolicyOptions
) -> tuple[Table, dict[str, int], pd.DataFrame]:
    """The policies with claim count and cost added, those columns, and the orphan claims."""
    if policies.on_cluster:
        raise rows_stay_on_cluster()
    if not options.policy_key:
        raise InputError("--claims-file needs --policy-key: the column that both tables share.")
    claims = open_table(claims_file, key_column=options.policy_key[0], encoding=options.encoding)
    progress(f"Joining {claims.label} to the policies")
    folder = tempfile.TemporaryDirectory(prefix="geozone-")
    path = Path(folder.name, "joined.parquet")
    # Keys match without case, padding or leading zeros, unless that would merge two policies.
    totals = _claims_by_key(claims, options, loose=True)
    hits = _write_joined(policies, options, totals, path, loose=True)
    if hits.max(initial=0) > 1:
        exact = _claims_by_key(claims, options, loose=False)
        exact_hits = _write_joined(policies, options, exact, path, loose=False)
        if np.count_nonzero(exact_hits) >= np.count_nonzero(hits):
            totals, hits = exact, exact_hits
    if hits.max(initial=0) > 1:
        raise InputError(
            f"{policies.label} has several rows for the policy key "
            f"{listing(k.replace(_SEPARATOR, ', ') for k in totals.index[hits > 1])}, so its "
            "claims would be counted twice. Add the year or the version to --policy-key, as in "
            "--policy-key policy,year."
        )
    joined = JoinedTable(
        connect().read_parquet(str(path)), policies.label, (*policies.files, *claims.files)
    )
    joined.folder, joined.usual_decimal, joined.typed = (
        folder,
        policies.usual_decimal,
        policies.typed,
    )
    joined.names = (*policies.names, *(f"{name} in {claims.label}" for name in totals.columns))
    orphans = totals[hits == 0].reindex(columns=["claims", "cost"]).reset_index()
    orphans = orphans.assign(key=[key.replace(_SEPARATOR, ", ") for key in orphans["key"]])
    if len(orphans):
        share = orphans["claims"].sum() / max(totals["claims"].sum(), 1)
        message = (
            f"{claims.label}: {counted(orphans['claims'].sum(), 'claim')} ({share:.2%}) found no "
            f"policy, with keys {listing(orphans['key'])}."
        )
        if share > UNMATCHED_SHARE and not options.allow_unmatched:
            raise InputError(f"{message} Check --policy-key, or go on with --allow-unmatched.")
        warn(f"{message} They are left out, and listed in orphan_claims.csv.")
    return (
        joined,
        {str(name): len(policies.names) + i for i, name in enumerate(totals.columns)},
        orphans,
    )


def _write_joined(
    policies: Table, options: PolicyOptions, totals: pd.DataFrame, path: Path, *, loose: bool
) -> np.ndarray:
    """Write the join a batch at a time, and count the policy rows that each key met."""
    import pyarrow.parquet as pq

    key = _key_sql(policies, options.policy_key, loose=loose)[1]
    values = np.vstack([totals.to_numpy(float), np.zeros(totals.shape[1])])
    keys, hits, writer = totals.index.astype(object), np.zeros(len(totals) + 1, int), None
    try:
        for batch in policies.batches(
            range(len(policies.names)), f"SELECT *, {key} AS k FROM source"
        ):
            found = keys.get_indexer(pd.Index(batch["k"].to_pylist(), dtype=object))
            np.add.at(hits, found, 1)
            batch = batch.drop_columns("k")
            for i, name in enumerate(totals.columns):
                batch = batch.append_column(name, pa.array(values[found, i], from_pandas=True))
            writer = writer or pq.ParquetWriter(path, batch.schema)
            writer.write_batch(batch)
    finally:
        if writer:
            writer.close()
    if writer is None:
        raise InputError(f"{policies.label} has no rows. Check the export.")
    return hits[:-1]
