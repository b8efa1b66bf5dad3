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
    """Build it, `split` it, and add the claims `with_claims`.

    The few pieces with claims are worked out once and kept. All the others stream.
    """

    side: SideTables
    terms: Terms | None
    calendar: Calendar | None = None
    #: Joins that repeat a row for each of its periods. Without them it is one piece.
    splitting: str = ""
    key: Key | None = None
    #: What follows JOIN to pick out the policies and periods that have claims.
    claimants: str = ""
    #: A working table of their pieces, with the claims' ``amounts``.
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
        # Every row matches. After an inner join DuckDB would expect few rows, and hold them all.
        return replace(
            self,
            splitting=f" LEFT JOIN {steps} AS steps ON last_period - first_period = span "
            f"LEFT JOIN {periods} AS periods ON first_period + step = periods.number",
        )

    def hold(self, key: Key, keys: pd.Series, used: list[int], sign: str) -> str | None:
        """A working table of the rows of these policies, as `place_claims` needs them.

        ``used`` are the columns that the fit reads, beginning with the district.
        """
        table, wanted = self.side.table, self.side.add(wanted=pa.array(keys.unique()))
        every = range(len(table.names))
        hashed, identity = list(every), "data_row"
        if table.on_cluster:  # Spark cannot hash every type, and no other column reaches a result
            order = [f"c{i}" for i in used] + (["opens", "stop"] if self.terms else [])
            hashed, identity = (
                used,
                f"row_number() OVER (PARTITION BY k ORDER BY {', '.join(order)})",
            )
        rows = self._rows_sql(every, numbered=not table.on_cluster)
        return self.side.keep(
            every,
            f"SELECT *, {key.exact} AS exact, {identity} AS id, {sign} AS sign, "
            f"CAST(c{used[0]} AS STRING) AS place, "
            f"hash({', '.join(f'c{i}' for i in hashed)}) AS contents "
            f"FROM (SELECT *, {key.loose} AS k FROM {rows}) AS keyed "
            f"SEMI JOIN {wanted} AS claimants ON k = wanted",
        )

    def with_claims(
        self, key: Key, held: str, placed: pd.DataFrame, amounts: list[str]
    ) -> "Pieces":
        """``placed`` has each claim's ``key``, ``row`` and ``amounts``, and perhaps its ``day``."""
        period = np.zeros(len(placed), np.int32)
        if self.splitting and self.calendar:
            period[:] = np.searchsorted(self.calendar.opens[1:], placed["day"], side="right")
        ordered = placed[["key", "row", *amounts]].assign(piece=period).sort_values(amounts)
        sums = ordered.groupby(["key", "row", "piece"], sort=False).sum(min_count=1).reset_index()
        claims = self.side.add(
            **{f"its_{name}": pa.array(sums[name], from_pandas=True) for name in sums.columns}
        )
        same_period = "period = its_piece AND " if self.splitting else ""
        claimants = f"{claims} AS claims ON {same_period}its_key ="
        filled = "".join(
            f", CASE WHEN its_key IS NULL THEN 0e0 ELSE its_{name} END AS {name}"
            for name in amounts
        )
        claimed = self.side.keep(
            [0],
            f"SELECT chosen.*{filled} FROM (SELECT pieces.* FROM "
            f"{self._pieces_sql(f'{held} AS held')} SEMI JOIN {claimants} k) AS chosen "
            f"LEFT JOIN {claimants} k AND id = its_row",
        )
        assert claimed is not None
        return replace(
            self,
            key=key,
            claimants=f"{claimants} {key.loose}",
            claimed=claimed,
            amounts=tuple(amounts),
        )

    def recipe(self, columns: Collection[int]) -> tuple[list[int], str]:
        """See `DerivedTable`."""
        table = self.side.table
        own = sorted({i for i in columns if i < len(table.names)})
        names = {i: self.added[i - len(table.names)] for i in sorted(set(columns) - set(own))}
        numbered = "row" in names.values() and not table.on_cluster
        dates = self.terms.columns if self.terms else []

        def select(amounts: dict[str, str]) -> str:
            sql = DATED | amounts | {"row": "data_row"}
            added = [f"{sql[name]} AS c{i}" for i, name in names.items()]
            return "SELECT " + ", ".join([*(f"c{i}" for i in own), *added])

        if self.key is None or not set(names.values()) & set(self.amounts):
            pieces = self._pieces_sql(self._rows_sql(own, numbered=numbered))
            return [*own, *dates] or [0], f"{select({})} FROM {pieces}"
        read = sorted({*own, *self.key.columns})
        pieces = self._pieces_sql(self._rows_sql(read, numbered=numbered))
        # Spark would work out cost / claims from constants before it filters, and fail.
        zero = f"abs(0e0 * hash(c{read[0]}))" if table.on_cluster else "0e0"
        # The join comes last, so that a query for a few rows filters them before it reads keys.
        return [*read, *dates], (
            f"{select(dict.fromkeys(self.amounts, zero))} FROM {pieces} ANTI JOIN {self.claimants} "
            f"UNION ALL {select({name: name for name in self.amounts})} FROM {self.claimed} AS kept"
        )

    def _rows_sql(self, columns: Collection[int], *, numbered: bool) -> str:
        """The rows with their days of cover, and perhaps their numbers."""
        source = "source"
        if numbered:
            source = "(SELECT *, row_number() OVER () AS data_row FROM source) AS numbered"
        selected = [*(f"c{i}" for i in columns), "data_row" if numbered else "0 AS data_row"]
        if self.terms:
            selected += [f"{self.terms.start} AS opens", f"{self.terms.stop} AS stop"]
            source += self.terms.joins
        return f"(SELECT {', '.join(selected)} FROM {source}) AS given"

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
