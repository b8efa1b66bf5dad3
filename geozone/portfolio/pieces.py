"""The query that turns an extract's rows into pieces: one for each period, with its claims."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.portfolio.keys import Key
from geozone.portfolio.terms import Calendar, Terms
from geozone.tables.derived import SideTables

#: The columns that a piece adds to those of its row, in order, and their SQL. The claims' follow.
DATED = {
    "days": "CAST(days AS DOUBLE)",
    "share": "CASE WHEN days > 0 THEN CAST(days AS DOUBLE) / (stop - opens) ELSE 0e0 END",
    "period": "period",
    "continued": "continued",
}
_FOREVER = 10_000_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Build it, then `split` it, `hold` the policies that have claims and add those `with_claims`.

    The few policies with claims are worked out once and kept. All the others stream.
    """

    side: SideTables
    terms: Terms | None
    calendar: Calendar | None = None
    #: Joins that repeat a row for each of its periods. Without them it is one piece.
    splitting: str = ""
    key: Key | None = None
    #: Working tables: the keys with claims, and the pieces of their policies.
    keys: str = ""
    claimed: str = ""
    amounts: tuple[str, ...] = ()

    @property
    def added(self) -> list[str]:
        return [*(DATED if self.terms else ()), *self.amounts, "row"]

    def column(self, name: str) -> int:
        return len(self.side.table.names) + self.added.index(name)

    def split(self, calendar: Calendar) -> "Pieces":
        count = len(calendar.names)
        span, step = np.tril_indices(count)
        steps = self.side.add(span=span.astype(np.int32), step=step.astype(np.int32))
        edges = np.r_[-_FOREVER, calendar.opens[1:], _FOREVER].astype(np.int32)
        periods = self.side.add(
            number=np.arange(count, dtype=np.int32), low=edges[:-1], high=edges[1:]
        )
        return replace(
            self,
            splitting=f" JOIN {steps} AS steps ON last_period - first_period = span "
            f"JOIN {periods} AS periods ON first_period + step = periods.number",
        )

    def hold(
        self, key: Key, keys: pd.Series, used: list[int], sign: str
    ) -> tuple["Pieces", str | None]:
        """A working table of the rows of these policies, as `place_claims` needs them.

        ``used`` are the columns that the fit reads, beginning with the district.
        """
        table = self.side.table
        own = replace(self, key=key, keys=self.side.add(wanted=pa.array(keys.unique())))
        every = range(len(table.names))
        rows = own._rows_sql(every, numbered=not table.on_cluster, keep="SEMI")
        # Spark cannot hash every type, and there no other column can reach a result.
        hashed = used if table.on_cluster else every
        contents = f"hash({', '.join(f'c{i}' for i in hashed)})"
        identity = "data_row"
        if table.on_cluster:
            order = [f"c{i}" for i in used] + (["opens", "stop"] if self.terms else [])
            identity = f"row_number() OVER (PARTITION BY k ORDER BY {', '.join(order)})"
        return own, self.side.keep(
            every,
            f"SELECT *, {key.exact} AS exact, {identity} AS id, {sign} AS sign, "
            f"CAST(c{used[0]} AS STRING) AS place, {contents} AS contents FROM {rows}",
        )

    def with_claims(self, held: str, placed: pd.DataFrame, amounts: list[str]) -> "Pieces":
        """``placed`` has each claim's ``key``, ``row`` and ``amounts``, and perhaps its ``day``."""
        period = np.zeros(len(placed), int)
        if self.splitting and self.calendar:
            period = np.searchsorted(self.calendar.opens[1:], placed["day"], side="right")
        groups = placed.assign(piece=period).sort_values(amounts).groupby(["key", "row", "piece"])
        sums = groups[amounts].sum(min_count=1).reset_index()
        claims = self.side.add(
            **{f"its_{name}": pa.array(sums[name], from_pandas=True) for name in sums.columns}
        )
        same_period = " AND period = its_piece" if self.splitting else ""
        filled = "".join(
            f", CASE WHEN its_key IS NULL THEN 0e0 ELSE its_{name} END AS {name}"
            for name in amounts
        )
        claimed = self.side.keep(
            [0],
            f"SELECT pieces.*{filled} FROM {self._pieces_sql(f'{held} AS held')} "
            f"LEFT JOIN {claims} AS found ON k = its_key AND id = its_row{same_period}",
        )
        assert claimed is not None
        return replace(self, claimed=claimed, amounts=tuple(amounts))

    def recipe(self, columns: Collection[int]) -> tuple[list[int], str]:
        """See `DerivedTable`."""
        width = len(self.side.table.names)
        own = sorted({i for i in columns if i < width})
        names = {i: self.added[i - width] for i in sorted(set(columns)) if i >= width}
        numbered = "row" in names.values() and not self.side.table.on_cluster

        def select(amounts: dict[str, str]) -> str:
            sql = DATED | amounts | {"row": "data_row"}
            added = [f"{sql[name]} AS c{i}" for i, name in names.items()]
            return "SELECT " + ", ".join([*(f"c{i}" for i in own), *added])

        rows = self._pieces_sql(self._rows_sql(own, numbered=numbered, keep="ANTI"))
        # Spark would work out cost / claims from a constant before it filters, and fail.
        zero = "0e0 * coalesce(length(k), 0)" if self.side.table.on_cluster else "0e0"
        sql = f"{select(dict.fromkeys(self.amounts, zero))} FROM {rows}"
        if self.claimed:
            kept = {name: name for name in self.amounts}
            sql += f" UNION ALL {select(kept)} FROM {self.claimed} AS claimed"
        needed = [
            *own,
            *(self.terms.columns if self.terms else ()),
            *(self.key.columns if self.key else ()),
        ]
        return needed, sql

    def _rows_sql(self, columns: Collection[int], *, numbered: bool, keep: str) -> str:
        """The rows with their keys and dates. ``keep`` is SEMI for those with claims, or ANTI."""
        source = (
            "(SELECT *, row_number() OVER () AS data_row FROM source) AS source"
            if numbered
            else "source"
        )
        selected = [*(f"c{i}" for i in columns), "data_row" if numbered else "0 AS data_row"]
        joins = ""
        if self.key:
            selected.append(f"{self.key.loose} AS k")
        if self.terms:
            selected += [f"{self.terms.start} AS opens", f"{self.terms.stop} AS stop"]
            joins = self.terms.joins
        rows = f"(SELECT {', '.join(selected)} FROM {source}{joins}) AS given"
        if not self.key:
            return rows
        join = f"{keep} JOIN {self.keys} AS claimants ON k = wanted"
        return f"(SELECT given.* FROM {rows} {join}) AS kept"

    def _pieces_sql(self, rows: str) -> str:
        if self.terms is None:
            return f"(SELECT * FROM {rows}) AS pieces"
        earned = self.terms.earned("stop")
        first = self.calendar.number_sql("opens") if self.calendar else "0"
        if not (self.splitting and self.calendar):
            return (
                f"(SELECT *, greatest({earned} - opens, 0) AS days, {first} AS period, "
                f"0 AS continued FROM {rows}) AS pieces"
            )
        last = self.calendar.number_sql(f"greatest({earned} - 1, opens)")
        return (
            f"(SELECT spans.*, greatest(least({earned}, high) - greatest(opens, low), 0) AS days, "
            "periods.number AS period, least(step, 1) AS continued FROM (SELECT *, "
            f"{first} AS first_period, {last} AS last_period FROM {rows}) AS spans"
            f"{self.splitting}) AS pieces"
        )
