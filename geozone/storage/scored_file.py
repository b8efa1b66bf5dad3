"""Streaming scored policies to a CSV or Parquet file."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from geozone.messages import InputError
from geozone.storage.csv_text import guarded, guarded_list
from geozone.storage.folder import replacing


def write_scored(batches: Iterator[pa.RecordBatch], path: Path, inputs: Iterable[Path]) -> None:
    import pyarrow.csv
    import pyarrow.parquet

    kind = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if path.is_dir() or kind not in ("csv", "tsv", "txt", "parquet", "pq"):
        raise InputError(f"--out {path} must be a file ending in .csv, .csv.gz, .tsv or .parquet.")
    if path.exists() and any(path.samefile(file) for file in inputs):
        raise InputError(f"--out {path} is the input itself. Choose another name.")
    parquet = kind in ("parquet", "pq")
    opener: Callable[[Path, Literal["wb"]], Any] = (
        gzip.open if path.suffix.lower() == ".gz" else open
    )
    with replacing(path) as temporary, opener(temporary, "wb") as stream:
        writer = None
        for batch in batches:
            batch = batch if parquet else _as_text(batch)
            if writer is None and parquet:
                writer = pyarrow.parquet.ParquetWriter(stream, batch.schema)
            elif writer is None:
                style = pyarrow.csv.WriteOptions(delimiter="\t" if kind == "tsv" else ",")
                writer = pyarrow.csv.CSVWriter(stream, batch.schema, write_options=style)
            writer.write_batch(batch)
        if writer is not None:
            writer.close()


def _as_text(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns = []
    for column in batch.columns:
        if pa.types.is_nested(column.type) or "binary" in str(column.type):
            column = pa.array(
                [None if v is None else str(v) for v in column.to_pylist()], pa.string()
            )
        textual = pa.types.is_dictionary(column.type) or "string" in str(column.type)
        columns.append(guarded(column) if textual else column)
    return pa.record_batch(columns, guarded_list(batch.schema.names))
