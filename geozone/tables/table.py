"""A user's table behind one interface, whether it lives in a file, a frame or a cluster.

Queries name columns by position (``c0``, ``c1``, ...), so no header or path ever becomes SQL.
"""

import atexit
import functools
import os
import re
import tempfile
import threading
import time
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.messages import InputError, did_you_mean, flag, listing, progress
from geozone.tables.arrow import Column, as_given, for_sql, frame_column_for_sql

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame

BATCH_ROWS = 100_000
_NUMERIC_TYPE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?$|FLOAT$|DOUBLE$|DECIMAL|BOOLEAN$")


def header_key(name: str) -> str:
    """A header without what people vary freely: case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", name).casefold()


def find_column(names: Sequence[str], wanted: str, label: str) -> int | None:
    """The position of the column that ``wanted`` names, if there is one."""
    found = [i for i, name in enumerate(names) if name == wanted] or [
        i for i, name in enumerate(names) if header_key(name) == header_key(wanted)
    ]
    if len(found) > 1:
        raise InputError(
            f"{label} has {len(found)} columns that could be {wanted!r}: "
            f"{listing(names[i] for i in found)}. Rename or remove all but one."
        )
    return found[0] if found else None


def require_column(names: Sequence[str], wanted: str, label: str, option: str | None) -> int:
    """Like `find_column`, but a missing column is an error that offers the nearest name."""
    found = find_column(names, wanted, label)
    if found is None:
        remedy = f"Name the right one with {flag(option)}." if option else "Add it or rename one."
        raise InputError(
            f"{label} has no column {wanted!r}.{did_you_mean(wanted, names)} "
            f"Its columns are {listing(names, 30)}. {remedy}"
        )
    return found


_connections: "weakref.WeakSet[duckdb.DuckDBPyConnection]" = weakref.WeakSet()


@atexit.register
def _close_connections() -> None:
    """Stop the engine's threads while the interpreter can still serve them."""
    for connection in list(_connections):
        connection.close()


@functools.cache
def _database(process: int) -> duckdb.DuckDBPyConnection:
    """Starting one takes longer than most queries, so each ``process`` starts only one."""
    spill = Path(tempfile.gettempdir()) / f"geozone-{uuid.uuid4().hex}"
    database = duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": str(spill)}
    )
    _connections.add(database)
    # DuckDB would otherwise keep the bytes of every Parquet file that it has scanned.
    database.execute("SET enable_external_file_cache = false")
    # It cannot tell the size of a CSV file, and would hold that side of a join in memory. Every
    # query has its small table on the right, which is the side that is held if joins stay as given.
    database.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
    return database


def connect() -> duckdb.DuckDBPyConnection:
    """A connection to geozone's own in-memory database, which fetches and prints nothing."""
    connection = _database(os.getpid()).cursor()
    _connections.add(connection)
    connection.execute("SET enable_progress_bar = false")
    connection.execute("SET TimeZone = 'UTC'")  # or a date would depend on the machine
    return connection


class Table(ABC):
    """Rows that can be queried with SQL, in which the table is called ``source``."""

    label: str
    names: tuple[str, ...]
    files: tuple[Path, ...] = ()
    #: The decimal mark to assume when the values themselves do not settle it.
    usual_decimal: str | None = "point"
    #: The decimal mark that the first numbers read from this table showed.
    shown_decimal: str | None = None
    on_cluster = False
    #: False where numbers may arrive as text, as in CSV.
    typed = True
    #: Where the rows are not those of the user's file: the column that numbers those.
    row_column: int | None = None
    #: That of `relation`, unless it is the user's.
    _connection: duckdb.DuckDBPyConnection | None = None

    def find(self, name: str) -> int | None:
        return find_column(self.names, name, self.label)

    def require(self, name: str, option: str | None = None) -> int:
        return require_column(self.names, name, self.label, option)

    @abstractmethod
    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        """The chosen columns, renamed by position."""

    def is_numeric(self, column: int) -> bool:
        return bool(_NUMERIC_TYPE.match(str(self.relation([column]).types[0])))

    def to_group_by(self, sql: str) -> str:
        """A value that is grouped, then read as text. Spark must spell it before it is renamed."""
        return f"CAST({sql} AS STRING)" if self.on_cluster else sql

    def query(self, columns: Sequence[int], sql: str) -> pd.DataFrame:
        """Run ``sql``, which uses only ``columns`` of ``source``."""
        with self._reading():
            if self._connection is None:
                return self._run(columns, sql).df()
            # A relation would plan its query twice, and planning is most of a small one's time.
            self._connection.register("geozone_rows", self.relation(columns))
            return self._connection.execute(f"WITH source AS (FROM geozone_rows) {sql}").df()

    def _run(self, columns: Sequence[int], sql: str) -> duckdb.DuckDBPyRelation:
        result = self.relation(columns).query(
            "geozone_source", f"WITH source AS (SELECT * FROM geozone_source) {sql}"
        )
        assert result is not None
        return result

    def batches(self, columns: Sequence[int], sql: str) -> Iterator[pa.RecordBatch]:
        """Like `query`, a batch of rows at a time, in the table's own order."""
        return self.stream(columns, sql)

    def stream(self, columns: Sequence[int], sql: str) -> Iterator[pa.RecordBatch]:
        """`batches`, for a table that has already been read through without fault."""
        with self._reading():
            yield from self._run(columns, sql).to_arrow_reader(BATCH_ROWS)

    def originals(self) -> Iterator[pa.Table]:
        """Every column as the user gave it, some rows at a time. There is always a first part."""
        every, empty = range(len(self.names)), True
        for batch in self.batches(every, "SELECT * FROM source"):
            empty = False
            yield pa.table(batch.columns, self.names)
        if empty:
            yield self.relation(every).limit(0).to_arrow_table().rename_columns(list(self.names))

    def parts(self) -> Iterator[tuple[pa.Table, "Table"]]:
        """`originals`, each with a table of the same rows on which this table's SQL runs."""
        connection = connect()
        for rows in self.originals():
            yield rows, ArrowTable(rows, self.label, connection)

    def text(self, columns: Sequence[int]) -> pd.DataFrame:
        """The chosen columns as text, for small tables."""
        selected = ", ".join(f"CAST(c{i} AS STRING) AS t{n}" for n, i in enumerate(columns))
        frame = self.query(columns, f"SELECT {selected} FROM source")
        return frame.astype(object).where(frame.notna(), None).set_axis(list(columns), axis=1)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn the engine's read errors into ours, and say so while a long scan runs."""
        started, done = time.monotonic(), threading.Event()

        def heartbeat() -> None:
            while not done.wait(10):
                progress(f"  still reading {self.label} ({time.monotonic() - started:.0f} s)")

        pulse = threading.Thread(target=heartbeat, daemon=True)
        pulse.start()
        try:
            yield
        except (duckdb.IOException, duckdb.InvalidInputException, OSError) as error:
            if "No space left" in str(error):
                raise no_room(self.label, error) from None
            raise unreadable(self.label, error) from None
        except (duckdb.Error, RuntimeError) as error:
            if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
                raise KeyboardInterrupt from None
            if isinstance(error, duckdb.OutOfMemoryException):
                raise MemoryError(str(error)) from None
            if isinstance(error, duckdb.ProgrammingError | RuntimeError):
                raise
            raise unreadable(self.label, error) from None
        finally:
            done.set()
            pulse.join()


def unreadable(label: str, error: Exception) -> InputError:
    reason = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
    return InputError(
        f"Cannot read {label}: {reason}. Check that the file is complete and is in the format "
        "that its name says, or export it again."
    )


def no_room(label: str, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
    return InputError(
        f"Cannot write a working copy of {label} in {tempfile.gettempdir()}: {reason}. Free some "
        "space there, or name another folder in the environment variable TMPDIR."
    )


class RelationTable(Table):
    """A DuckDB relation."""

    def __init__(
        self, relation: duckdb.DuckDBPyRelation, label: str, files: Sequence[Path] = ()
    ) -> None:
        self._relation = relation
        self.label, self.names, self.files = label, tuple(relation.columns), tuple(files)

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        return self._relation.project(", ".join(f"#{i + 1} AS c{i}" for i in sorted(set(columns))))


class FrameTable(Table):
    """A pandas frame. Only the columns that a query uses are converted."""

    def __init__(self, frame: pd.DataFrame, label: str, files: Sequence[Path] = ()) -> None:
        self.frame, self.label, self.files = frame, label, tuple(files)
        self.names = tuple(str(name) for name in frame.columns)
        self._connection: duckdb.DuckDBPyConnection = connect()
        self._converted: dict[int, Column] = {}

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        for i in set(columns) - set(self._converted):
            self._converted[i] = frame_column_for_sql(self.frame.iloc[:, i])
        chosen = {f"c{i}": self._converted[i] for i in sorted(set(columns))}
        return self._connection.from_arrow(pa.table(chosen))

    def originals(self) -> Iterator[pa.Table]:
        columns = [as_given(column) for _, column in self.frame.items()]
        return _in_parts(pa.table(columns, self.names))

    def parts(self) -> Iterator[tuple[pa.Table, Table]]:
        # SQL must see the frame's own cells, where a number beside text is still a number.
        for number, rows in enumerate(self.originals()):
            start = number * BATCH_ROWS
            part = FrameTable(self.frame.iloc[start : start + BATCH_ROWS], self.label)
            part._converted = {i: c.slice(start, BATCH_ROWS) for i, c in self._converted.items()}
            yield rows, part


class ArrowTable(Table):
    """An Arrow table. Only the columns that a query uses are converted."""

    def __init__(
        self, rows: pa.Table, label: str, connection: duckdb.DuckDBPyConnection | None = None
    ) -> None:
        self.rows, self.label, self.names = rows, label, tuple(rows.column_names)
        self._connection: duckdb.DuckDBPyConnection = connection or connect()
        self._converted: dict[int, Column] = {}

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        for i in set(columns) - set(self._converted):
            self._converted[i] = for_sql(self.rows.column(i))
        chosen = {f"c{i}": self._converted[i] for i in sorted(set(columns))}
        return self._connection.from_arrow(pa.table(chosen))

    def originals(self) -> Iterator[pa.Table]:
        return _in_parts(self.rows)


def _in_parts(rows: pa.Table) -> Iterator[pa.Table]:
    return (rows.slice(start, BATCH_ROWS) for start in range(0, max(len(rows), 1), BATCH_ROWS))


class SparkTable(Table):
    """A Spark DataFrame. Queries run on the cluster and only their results are collected."""

    on_cluster = True

    def __init__(self, frame: "SparkFrame") -> None:
        self.frame, self.label, self.names = frame, "the Spark DataFrame", tuple(frame.columns)
        self._types = [kind for _, kind in frame.dtypes]
        self.by_position = frame.toDF(*(f"c{i}" for i in range(len(self.names))))

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        raise rows_stay_on_cluster()

    def is_numeric(self, column: int) -> bool:
        return bool(_NUMERIC_TYPE.match(self._types[column].upper()))

    def _without_exponent(self, cast: re.Match[str]) -> str:
        """Spark writes the double 36061000100 as 3.60610001E10, and DuckDB as 36061000100.0."""
        if dict(enumerate(self._types)).get(int(cast[1])) not in ("double", "float"):
            return cast[0]
        name = f"c{cast[1]}"
        return (
            f"CASE WHEN {name} % 1 = 0 AND abs({name}) < 1e16 "
            f"THEN CAST(CAST({name} AS BIGINT) AS STRING) || '.0' ELSE {cast[0]} END"
        )

    def spark_query(self, sql: str) -> "SparkFrame":
        sql = re.sub(r"CAST\(c(\d+) AS STRING\)", self._without_exponent, sql)
        escaped = sql.replace("{", "{{").replace("}", "}}")
        return self.frame.sparkSession.sql(
            "WITH source AS (SELECT * FROM {rows}) " + escaped, rows=self.by_position
        )

    def query(self, columns: Sequence[int], sql: str) -> pd.DataFrame:
        result = self.spark_query(sql)
        return pd.DataFrame([tuple(row) for row in result.collect()], columns=result.columns)


def rows_stay_on_cluster() -> InputError:
    return InputError(
        "This step needs the policy rows, and geozone never collects those from Spark. Use fit "
        "and apply with prediction columns and with the claims already joined, or write the "
        "rows to Parquet and pass the folder."
    )
