"""Parquet, as one file or many. DuckDB queries it, and Arrow passes its columns on unchanged."""

import glob
from collections.abc import Iterator, Sequence
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from geozone.messages import InputError, listing
from geozone.tables.arrow import as_text, fixed_offset, is_pandas_type, register_pandas_types
from geozone.tables.folders import partitions
from geozone.tables.table import BATCH_ROWS, Table, connect, unreadable


class ParquetTable(Table):
    """The files' own columns, and then those that the names of their folders give."""

    def __init__(self, path: Path, files: Sequence[Path]) -> None:
        self.label, self.files = str(path), tuple(files)
        self._connection: duckdb.DuckDBPyConnection = connect()
        register_pandas_types()
        schemas = [_schema(file) for file in files]
        _refuse_other_columns(files, schemas)
        self._alike = all(schema.equals(schemas[0]) for schema in schemas)
        self._schema = schemas[0] if self._alike else _common_schema(schemas)
        stored = {name.casefold() for name in self._schema.names}
        self._partitions = {
            name: values
            for name, values in partitions(path, files).items()
            if name.casefold() not in stored
        }
        self.names = (*self._schema.names, *self._partitions)
        self._relations: dict[tuple[int, ...], duckdb.DuckDBPyRelation] = {}

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        chosen = tuple(sorted(set(columns)))
        if chosen not in self._relations:
            files = ", ".join(_literal(glob.escape(str(file.resolve()))) for file in self.files)
            selected = ", ".join(f"{self._column_sql(i)} AS c{i}" for i in chosen)
            by_position = ", ".join(f"s{i}" for i in range(len(self._schema)))
            try:
                # With parameters in place of literals, DuckDB 1.5 would load the files at once.
                self._relations[chosen] = self._connection.sql(
                    f"SELECT {selected} FROM read_parquet([{files}], hive_partitioning = false, "
                    f"union_by_name = {not self._alike}) AS stored({by_position})"
                )
            except duckdb.Error as error:
                raise unreadable(self.label, error) from None
        return self._relations[chosen]

    def _column_sql(self, column: int) -> str:
        if column >= len(self._schema):
            values = self._partitions[self.names[column]]
            kind = {"int64": "BIGINT", "double": "DOUBLE"}.get(str(values.type), "VARCHAR")
            listed = ", ".join(map(_literal, values.cast(pa.string()).to_pylist()))
            return f"CAST([{listed}] AS {kind}[])[CAST(file_index AS BIGINT) + 1]"
        name, kind = f"s{column}", self._schema.types[column]
        if pa.types.is_timestamp(kind) and kind.tz:
            return _clock_time_sql(name, kind.tz)
        if pa.types.is_duration(kind):
            return f"CAST({name} AS STRING) || ' {kind.unit}'"
        if is_pandas_type(kind) and pa.types.is_integer(kind.storage_type):
            return self._period_sql(column)
        return name

    def _period_sql(self, column: int) -> str:
        """A pandas Period is stored as a count from 1970, and only pandas can spell it."""
        kind, name = self._schema.types[column], self.names[column]
        parts = (_open(file).read([name]).column(0).chunks for file in self.files)
        counts = pa.chunked_array([c.storage for part in parts for c in part], kind.storage_type)
        counts = counts.unique().drop_null()
        texts = as_text(kind.wrap_array(counts)).to_pylist()
        listed = ", ".join(["NULL", *map(_literal, texts)])
        position = f"list_position({counts.to_pylist()}, s{column})"
        return f"CAST([{listed}] AS VARCHAR[])[{position} + 1]"

    def originals(self) -> Iterator[pa.Table]:
        empty = True
        for number, file in enumerate(self.files):
            try:
                with _open(file) as stored:
                    for batch in stored.iter_batches(BATCH_ROWS):
                        empty = False
                        yield self._completed(pa.table(batch), number)
            except (pa.ArrowException, OSError) as error:
                raise unreadable(str(file), error) from None
        if empty:
            yield self._completed(self._schema.empty_table(), 0)

    def _completed(self, rows: pa.Table, file: int) -> pa.Table:
        if not self._alike:
            rows = rows.select(self._schema.names).cast(self._schema)
        for name, values in self._partitions.items():
            rows = rows.append_column(name, pa.repeat(values[file], len(rows)))
        return rows


def _open(file: Path) -> pq.ParquetFile:
    # Spark's old kind of timestamp would wrap round in nanoseconds at an end date of 9999-12-31.
    return pq.ParquetFile(
        pa.OSFile(str(file)),
        coerce_int96_timestamp_unit="us",
        pre_buffer=False,
        buffer_size=1 << 20,
    )


def _schema(file: Path) -> pa.Schema:
    try:
        with _open(file) as stored:
            return stored.schema_arrow
    except (pa.ArrowException, OSError) as error:
        raise unreadable(str(file), error) from None


def _refuse_other_columns(files: Sequence[Path], schemas: Sequence[pa.Schema]) -> None:
    for file, schema in zip(files, schemas, strict=True):
        if differing := set(schema.names) ^ set(schemas[0].names):
            raise InputError(
                f"{files[0]} and {file} do not have the same columns: they differ in "
                f"{listing(sorted(differing))}. Give every file the same columns."
            )


def _common_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """For each column, the type that holds its values in every file; failing that, text."""
    fields = []
    for name in schemas[0].names:
        own = [pa.schema([schema.field(name)]) for schema in schemas]
        try:
            fields.append(pa.unify_schemas(own, promote_options="permissive").field(0))
        except pa.ArrowException:
            fields.append(pa.field(name, pa.string()))
    return pa.schema(fields)


def _clock_time_sql(name: str, zone: str) -> str:
    """The time on the clocks of the column's own zone, so that 1 January stays in its year."""
    if (minutes := fixed_offset(zone)) is not None:
        return f"timezone('UTC', {name}) + to_minutes({minutes})"
    return f"timezone({_literal(zone)}, {name})"


def _literal(text: str | None) -> str:
    return "NULL" if text is None else "'" + text.replace("'", "''") + "'"
