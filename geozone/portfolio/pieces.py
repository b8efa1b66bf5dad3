"""The query that turns an extract's rows into pieces: one for each period, with its claims."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from geozone.portfolio.keys import Key
from geozone.portfolio.terms import Calendar, Terms
from geozone.tables.derived import DerivedTable, SideTables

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
    #: What to join to repeat a row for each of its periods. Without that it is one piece.
    splitting: tuple[str, ...] = ()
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
        return replace(
            self,
            splitting=(
                f"{steps} AS steps ON last_period - first_period = span",
                f"{periods} AS periods ON first_period + step = periods.number",
            ),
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
        chosen = (
            f"(SELECT * FROM {_source_sql(numbered=not table.on_cluster)} "
            f"SEMI JOIN {wanted} AS claimants ON {key.loose} = wanted) AS chosen"
        )
        return self.side.keep(
            every,
            f"SELECT *, {key.exact} AS exact, {identity} AS id, {sign} AS sign, "
            f"CAST(c{used[0]} AS STRING) AS place, "
            f"hash({', '.join(f'c{i}' for i in hashed)}) AS contents "
            f"FROM (SELECT *, {key.loose} AS k FROM {self._rows_sql(every, chosen)}) AS keyed",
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
        source = _source_sql(numbered=self.column("row") in columns and not table.on_cluster)
        dates = self.terms.columns if self.terms else []
        if self.key is None or not {self.column(name) for name in self.amounts} & set(columns):
            pieces = self._pieces_sql(self._rows_sql(own, source))
            return [*own, *dates] or [0], f"{self._select(columns)} FROM {pieces}"
        read = sorted({*own, *self.key.columns})
        # After inner joins DuckDB would expect few pieces, and hold them all for the next join.
        pieces = self._pieces_sql(self._rows_sql(read, source), join="LEFT JOIN")
        # Spark would work out cost / claims from constants before it filters, and fail.
        zero = f"abs(0e0 * hash(c{read[0]}))" if table.on_cluster else "0e0"
        return [*read, *dates], (
            f"{self._select(columns, zero)} FROM {pieces} ANTI JOIN {self.claimants} "
            f"UNION ALL {self.claimed_recipe(columns)[1]}"
        )

    def claimed_recipe(self, columns: Collection[int]) -> tuple[list[int], str]:
        """Like `recipe`, for only the pieces that were kept, which hold all the claims."""
        return [0], f"{self._select(columns)} FROM {self.claimed} AS kept"

    def _select(self, columns: Collection[int], amount: str | None = None) -> str:
        """``amount`` is SQL that stands in for each of the claims' amounts."""
        sql = DATED | {name: amount or name for name in self.amounts} | {"row": "data_row"}
        added = {self.column(name): sql[name] for name in self.added}
        return "SELECT " + ", ".join(
            f"{added[i]} AS c{i}" if i in added else f"c{i}" for i in sorted(set(columns))
        )

    def _rows_sql(self, columns: Collection[int], source: str) -> str:
        """The rows of ``source``, with their days of cover."""
        selected = [*(f"c{i}" for i in columns), "data_row"]
        if self.terms:
            selected += [f"{self.terms.start} AS opens", f"{self.terms.stop} AS stop"]
            source += self.terms.joins
        return f"(SELECT {', '.join(selected)} FROM {source}) AS given"

    def _pieces_sql(self, rows: str, join: str = "JOIN") -> str:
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
            f"{''.join(f' {join} {table}' for table in self.splitting)}) AS pieces"
        )


def _source_sql(*, numbered: bool) -> str:
    """The user's rows. Numbering them leaves the reading to one core, so it is optional."""
    number = "row_number() OVER ()" if numbered else "0"
    return f"(SELECT *, {number} AS data_row FROM source) AS numbered"


class PiecesTable(DerivedTable):
    """All the pieces. With a claims file, ``claimed`` has the few that hold its claims."""

    def __init__(self, pieces: Pieces, headers: Sequence[str], files: Sequence[Path]) -> None:
        super().__init__(pieces.side, headers, pieces.recipe, files)
        self.claimed = None
        if pieces.claimed:
            self.claimed = DerivedTable(pieces.side, headers, pieces.claimed_recipe, files)
