"""Tables that are computed from another one, where its rows live."""

import glob
import itertools
import tempfile
import uuid
import weakref
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.tables.table import RelationTable, SparkTable, Table, connect, no_room

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame


class SideTables:
    """Working tables that queries of ``table`` can join. They last as long as this object.

    Each method returns what to write after FROM or JOIN: a temporary file, or a view on Spark.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._numbers = itertools.count()

    def add(self, **columns: object) -> str:
        """A table of these arrays."""
        import pyarrow.parquet as pq

        rows = pa.table(columns)
        if isinstance(self.table, SparkTable):
            return self._view(self.table.frame.sparkSession.createDataFrame(rows))
        path = self._new_file()
        pq.write_table(rows, path)
        return _file_sql(path)

    def keep(self, columns: Collection[int], sql: str) -> str | None:
        """The result of a query of the table, computed once. None if it has no rows."""
        if isinstance(self.table, SparkTable):
            result = self.table.spark_query(sql).persist()
            name = self._view(result)
            return name if result.count() else None
        path = self.write(columns, sql)
        return None if path is None else _file_sql(path)

    def query(self, sql: str) -> pd.DataFrame:
        """Run a query of the working tables alone."""
        return self.table.query([0], sql)

    def write(self, columns: Collection[int], sql: str) -> Path | None:
        """Like `keep`, as a local file."""
        import pyarrow.parquet as pq

        batches = self.table.batches(list(columns), sql)
        if (first := next(batches, None)) is None:
            return None
        path = self._new_file()
        try:
            with pq.ParquetWriter(
                path, first.schema, use_dictionary=False, compression="lz4", write_statistics=False
            ) as writer:
                for batch in itertools.chain([first], batches):
                    writer.write_batch(batch)
        except OSError as error:
            raise no_room(self.table.label, error) from None
        return path

    def _new_file(self) -> Path:
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="geozone-")
        return Path(self._folder.name, f"{next(self._numbers)}.parquet")

    def _view(self, frame: "SparkFrame") -> str:
        name = f"geozone_{uuid.uuid4().hex}"
        frame.createOrReplaceTempView(name)
        weakref.finalize(self, _drop_view, frame, name).atexit = False
        return name


def _file_sql(path: Path) -> str:
    quoted = glob.escape(str(path)).replace("'", "''")
    return f"read_parquet('{quoted}', hive_partitioning = false)"


def _drop_view(frame: "SparkFrame", name: str) -> None:
    with suppress(Exception):  # the session may have been stopped, and has then dropped it
        frame.sparkSession.catalog.dropTempView(name)


#: For the columns that are wanted: the columns of the base that they need, and a query for them.
Recipe = Callable[[Collection[int]], tuple[list[int], str]]


class DerivedTable(Table):
    """A query of a base table, which is run afresh each time. Its rows come in any order.

    It has the columns of the base, then some numeric ones, of which the last is the number of the
    base's row.
    """

    def __init__(
        self, side: SideTables, added: Sequence[str], recipe: Recipe, files: Sequence[Path]
    ) -> None:
        self._side, self._recipe, self.base = side, recipe, side.table
        self.names = (*self.base.names, *added)
        self.label, self.files = self.base.label, (*self.base.files, *files)
        self.usual_decimal, self.typed = self.base.usual_decimal, self.base.typed
        self.on_cluster, self.shown_decimal = self.base.on_cluster, self.base.shown_decimal
        self.row_column = len(self.names) - 1

    def is_numeric(self, column: int) -> bool:
        return column >= len(self.base.names) or self.base.is_numeric(column)

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        needed, rows = self._recipe(columns)
        sql = f"WITH source AS (SELECT * FROM geozone_base) {rows}"
        relation = self.base.relation(needed).query("geozone_base", sql)
        assert relation is not None  # only a statement that selects nothing gives None
        return relation

    def query(self, columns: Sequence[int], sql: str) -> pd.DataFrame:
        needed, rows = self._recipe(columns)
        return self.base.query(needed, f"SELECT * FROM (WITH source AS ({rows}) {sql}) AS derived")

    def in_order(self, within_row: Sequence[int]) -> Table:
        """A copy in the order of the base's rows, and then of the columns ``within_row``."""
        needed, rows = self._recipe(range(len(self.names)))
        order = ", ".join(f"c{i}" for i in (len(self.names) - 1, *within_row))
        path = self._side.write(needed, f"SELECT * FROM ({rows}) AS d ORDER BY {order}")
        return self if path is None else _Copy(self, path)


class _Copy(RelationTable):
    def __init__(self, original: DerivedTable, path: Path) -> None:
        relation = connect().sql(f"SELECT * FROM {_file_sql(path)}")
        super().__init__(relation, original.label, original.files)
        self._original = original  # which keeps the file
        self.names, self.row_column = original.names, original.row_column
        self.usual_decimal, self.typed = original.usual_decimal, original.typed
        self.shown_decimal = original.shown_decimal
