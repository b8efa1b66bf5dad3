"""Giving new policies their zones and relativities."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.geography.codes import district_column
from geozone.geography.coordinates import to_wgs84
from geozone.geography.options import MapOptions
from geozone.geography.reading import coordinate_columns
from geozone.messages import InputError, counted, listing, progress, warn
from geozone.settings.options import Settings
from geozone.study.later import later_matcher
from geozone.study.result import Study
from geozone.tables.numbers import number_sql
from geozone.tables.table import SparkTable, Table, header_key

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame

_SPARK_TYPES = {"f": "double", "i": "long"}
_SOURCES = np.array(["district", "nearest", "neutral"])


class Scorer:
    """Looks up each distinct code once, then scores any number of rows."""

    def __init__(self, model: Study, table: Table, settings: Settings) -> None:
        self.model, self.table, self.settings = model, table, settings
        self.column = district_column(table, settings.district)
        matcher = later_matcher(model, settings)
        self.code_sql = f"coalesce(CAST({matcher.code_sql(self.column)} AS STRING), '') AS code"
        counts = table.query(
            [self.column],
            f"SELECT code, count(*) AS n FROM (SELECT {self.code_sql} FROM source) AS codes "
            "GROUP BY code ORDER BY code",
        ).set_index("code")["n"]
        self.codes = pd.Index(counts.index, dtype=object)
        numeric = matcher.as_numbers(self.codes, numeric=table.is_numeric(self.column))
        self.district = matcher.match(self.codes, numeric=numeric)
        self.coordinates: list[int] = []
        lost = counts[self.district < 0].sort_values(ascending=False, kind="stable")
        if len(lost):
            remedy = matcher.suggest(lost.index[0], numeric=numeric)[1]
            self._tell_of(lost, f" {remedy}." if remedy else "")
        prices = model.zone_table.drop(columns="district")
        # The neutral zone is the one priced nearest to the portfolio's average.
        self.neutral = int(np.abs(np.log(prices["relativity"] * model.off_balance)).argmin())
        self.prices = {str(name): column.to_numpy() for name, column in prices.items()}
        self.added = [*list(self.prices)[:4], "zone_source", *list(self.prices)[4:]]
        self.names = _free_names(table, self.added)

    def _tell_of(self, lost: pd.Series, remedy: str) -> None:
        message = (
            f"{self.table.label}: the model lacks {counted(len(lost), 'code')} in column "
            f"{self.table.names[self.column]!r} ({listing(lost.index)}), on "
            f"{counted(lost.sum(), 'row')}.{remedy}"
        )
        if self.settings.strict:
            raise InputError(f"{message} Correct them, add a --crosswalk, or drop --strict.")
        self.coordinates = coordinate_columns(
            self.table, self.settings.subset(MapOptions), required=False
        )
        given = "the neutral zone"
        if self.coordinates:
            given = f"the nearest district's zone where they have coordinates, or else {given}"
        warn(f"{message} They get {given}.")

    def key_sql(self) -> str:
        keys = self.code_sql
        if self.coordinates:
            sql = number_sql(self.table, self.coordinates, self.settings.decimal)
            keys += f", {sql[self.coordinates[0]]} AS x, {sql[self.coordinates[1]]} AS y"
        return keys

    def score(self, keys: pa.RecordBatch) -> dict[str, np.ndarray]:
        codes = keys["code"].dictionary_encode()
        known = self.district[self.codes.get_indexer(codes.dictionary.to_pylist())]
        district = known[codes.indices.to_numpy()]
        source = np.where(district < 0, 2, 0)
        if self.coordinates:
            xy = np.column_stack([keys[axis].to_numpy(zero_copy_only=False) for axis in "xy"])
            placed = (district < 0) & np.isfinite(xy).all(axis=1) & xy.any(axis=1)
            if placed.any():
                district[placed], source[placed] = self._nearest(xy[placed]), 1
        district[district < 0] = self.neutral
        scores = {name: values[district] for name, values in self.prices.items()}
        return {name: scores.get(name, _SOURCES[source]) for name in self.added}

    def _nearest(self, xy: np.ndarray) -> np.ndarray:
        crs = self.settings.crs if np.abs(xy).max() > 360 else None
        lon, lat = to_wgs84(xy, None, crs, self.table.label)(xy).T
        return self.model.geography.nearest(lat, lon)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Every row with every column, and the scores."""
        every, count = range(len(self.names)), 0
        sql = f"SELECT *, {self.key_sql()} FROM source"
        for batch in self.table.batches(every, sql):
            scores = [pa.array(values) for values in self.score(batch).values()]
            yield pa.record_batch(batch.columns[: len(every)] + scores, self.names + self.added)
            if (count + len(batch)) // 5_000_000 > count // 5_000_000:
                progress(f"  scored {count + len(batch):,} rows")
            count += len(batch)
        if not count:
            blank = [pa.array([], pa.string())] * (len(every) + len(self.added))
            yield pa.record_batch(blank, self.names + self.added)

    def frame(self, policies: pd.DataFrame) -> pd.DataFrame:
        keys = self.table.batches(
            [self.column, *self.coordinates], f"SELECT {self.key_sql()} FROM source"
        )
        parts = [pd.DataFrame(self.score(batch)) for batch in keys]
        scores = pd.concat(parts) if parts else pd.DataFrame(columns=self.added)
        names = [
            old if str(old) == new else new for old, new in zip(policies, self.names, strict=True)
        ]
        return policies.set_axis(names, axis=1).assign(
            **{n: scores[n].to_numpy() for n in self.added}
        )

    def on_spark(self, table: SparkTable) -> "SparkFrame":
        """A broadcast join on the cluster. Only the unknown codes' places are collected."""
        from pyspark.sql import functions

        keys = pd.DataFrame({"code": self.codes})
        rows = table.spark_query(f"SELECT *, {self.key_sql()} FROM source")
        if self.coordinates:
            lost = functions.col("code").isin(list(self.codes[self.district < 0]))
            rows = rows.withColumn("placed", lost & (rows["x"] + rows["y"]).isNotNull())
            for axis in "xy":
                rows = rows.withColumn(
                    axis, functions.when(rows["placed"], rows[axis]).otherwise(0.0)
                )
            keys = pd.DataFrame(
                map(tuple, rows.select(*["code", "x", "y"]).distinct().collect()),
                columns=["code", "x", "y"],
            )
        lookup = keys.assign(
            **{
                f"s{i}": v
                for i, v in enumerate(self.score(pa.RecordBatch.from_pandas(keys)).values())
            }
        )
        schema = [f"{n} {_SPARK_TYPES.get(t.kind, 'string')}" for n, t in lookup.dtypes.items()]
        small = rows.sparkSession.createDataFrame(
            lookup.astype(object).to_numpy().tolist(), ", ".join(schema)
        )
        joined = rows.join(functions.broadcast(small), list(keys.columns), "left")
        kept = [f"c{i}" for i in range(len(self.names))] + [f"s{i}" for i in range(len(self.added))]
        return joined.select(*kept).toDF(*self.names, *self.added)


def _free_names(table: Table, added: list[str]) -> list[str]:
    """The table's names, with any that a new column needs moved out of the way."""
    names = list(table.names)
    for i, name in enumerate(table.names):
        if header_key(name) in map(header_key, added):
            while header_key(names[i]) in map(header_key, [*added, *table.names]):
                names[i] = f"previous_{names[i]}"
            warn(f"{table.label} already has a column {name!r}, which is kept as {names[i]!r}.")
    return names
