"""Giving new policies their zones, relativities and premiums."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.geography.codes import UNMATCHED, district_column
from geozone.geography.options import MapOptions
from geozone.geography.reading import coordinate_columns
from geozone.messages import InputError, counted, listing, progress, warn
from geozone.pricing.lookup import DISTRICT, NEAREST, NEUTRAL, PriceList
from geozone.pricing.nearest import Nearest
from geozone.pricing.premium_columns import premium_columns
from geozone.settings.options import Settings
from geozone.study.later import later_matcher
from geozone.study.result import Study
from geozone.tables.numbers import number_sql
from geozone.tables.table import SparkTable, Table, header_key

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame

_SPARK_TYPES = {"f": "double", "i": "long"}


class Scorer:
    """Looks up each distinct code once, then scores any number of rows."""

    def __init__(self, model: Study, table: Table, settings: Settings) -> None:
        self.model, self.table, self.settings = model, table, settings
        self.column = district_column(table, settings.district)
        self.matcher = later_matcher(model, settings)
        code = self.matcher.code_sql(self.column)
        self.key_sql = f"coalesce(CAST({code} AS STRING), '') AS code"
        counts = table.query(
            [self.column],
            f"SELECT code, count(*) AS n FROM (SELECT {self.key_sql} FROM source) AS codes "
            "GROUP BY code ORDER BY code",
        ).set_index("code")["n"]
        self.codes = pd.Index(counts.index, dtype=object)
        self.numeric = self.matcher.as_numbers(self.codes, numeric=table.is_numeric(self.column))
        self.district = self.matcher.match(self.codes, numeric=self.numeric)
        self.coordinates: list[int] = []
        lost = counts[self.district < 0].sort_values(ascending=False, kind="stable")
        if len(lost):
            self._tell_of(lost)
        if self.coordinates:
            sql = number_sql(table, self.coordinates, settings.decimal)
            self.key_sql += f", {sql[self.coordinates[0]]} AS x, {sql[self.coordinates[1]]} AS y"
        self._too_far, self._far_example = 0, ""
        self.prices = PriceList(model)
        self.premiums = premium_columns(model, table, settings)
        self.added = self.prices.names + (self.premiums.names if self.premiums else [])
        self.names = _free_names(table, self.added)

    def _tell_of(self, lost: pd.Series) -> None:
        remedy = self.matcher.suggest(lost.index[0], numeric=self.numeric)[1]
        message = (
            f"{self.table.label}: the model lacks {counted(len(lost), 'code')} in column "
            f"{self.table.names[self.column]!r} ({listing(lost.index)}), on "
            f"{counted(lost.sum(), 'row')}.{f' {remedy}.' if remedy else ''}"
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

    def _districts(self, codes: pa.Array) -> np.ndarray:
        encoded = codes.dictionary_encode()
        distinct = np.array(encoded.dictionary.to_pylist(), object)
        position = self.codes.get_indexer(pd.Index(distinct, dtype=object))
        district = np.append(self.district, UNMATCHED)[position]
        # Files of several types may spell a code one way together and another way in parts.
        district[position < 0] = self.matcher.match(distinct[position < 0], numeric=self.numeric)
        return district[encoded.indices.to_numpy()]

    def score(self, keys: pa.RecordBatch) -> dict[str, np.ndarray]:
        district = self._districts(keys["code"])
        source = np.where(district < 0, NEUTRAL, DISTRICT)
        if self.coordinates:
            xy = np.column_stack([keys[axis].to_numpy(zero_copy_only=False) for axis in "xy"])
            placed = (district < 0) & np.isfinite(xy).all(axis=1) & xy.any(axis=1)
            if placed.any():
                district[placed] = self._nearest.districts(xy[placed])
                source[placed & (district >= 0)] = NEAREST
                if len(far := xy[placed & (district < 0)]):
                    self._too_far += len(far)
                    self._far_example = self._far_example or "x {:.8g}, y {:.8g}".format(*far[0])
        return self.prices.columns(district, source)

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.model.geography, self.settings.crs)

    def _added_to(self, part: Table) -> dict[str, np.ndarray]:
        """The new columns for some of the table's rows."""
        batches = part.stream(
            [self.column, *self.coordinates], f"SELECT {self.key_sql} FROM source"
        )
        scored = [self.score(batch) for batch in batches]
        scored = scored or [self.prices.columns(*np.zeros((2, 0), int))]
        scores = {name: np.concatenate([one[name] for one in scored]) for name in scored[0]}
        return scores | (self.premiums.of(part, scores) if self.premiums else {})

    def _finish(self) -> None:
        if self._too_far:
            warn(
                f"{self.table.label}: the coordinates of "
                f"{counted(self._too_far, 'place' if self.table.on_cluster else 'row')} with an "
                f"unknown code are far from every district, such as {self._far_example}. They get "
                "the neutral zone. If the coordinates are not degrees, name their system with "
                "--crs; if they are exchanged, name the columns with --lat and --lon."
            )
        if self.premiums:
            self.premiums.warn()

    def parts(self) -> Iterator[pa.Table]:
        """Every row, with its own columns as they were given and then the new ones."""
        count = 0
        for rows, queried in self.table.parts():
            scored = rows.rename_columns(self.names)
            for name, values in self._added_to(queried).items():
                scored = scored.append_column(name, pa.array(values, from_pandas=True))
            yield scored.replace_schema_metadata(_without_pandas(rows.schema))
            if (count + len(rows)) // 5_000_000 > count // 5_000_000:
                progress(f"  scored {count + len(rows):,} rows")
            count += len(rows)
        self._finish()

    def frame(self, policies: pd.DataFrame) -> pd.DataFrame:
        scores = self._added_to(self.table)
        self._finish()
        names = [
            old if str(old) == new else new for old, new in zip(policies, self.names, strict=True)
        ]
        return policies.set_axis(names, axis=1).assign(**scores)

    def on_spark(self, table: SparkTable) -> "SparkFrame":
        """A broadcast join on the cluster. Only the unknown codes' places are collected."""
        from pyspark.sql import functions

        keys = pd.DataFrame({"code": self.codes})
        rows = table.spark_query(f"SELECT *, {self.key_sql} FROM source")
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
        self._finish()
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


def _without_pandas(schema: pa.Schema) -> dict[bytes, bytes]:
    """Notes such as GeoParquet's stay. Those of pandas would describe other columns than these."""
    return {key: value for key, value in (schema.metadata or {}).items() if key != b"pandas"}
