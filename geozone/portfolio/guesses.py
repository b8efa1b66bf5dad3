"""Guessing the options that a table needs, from its headers and its first rows."""

from dataclasses import dataclass, field

from geozone.messages import InputError
from geozone.portfolio.headers import usual_columns
from geozone.portfolio.keys import key_of
from geozone.settings.names import ALTERNATIVES
from geozone.tables.dates import days_of_labels, label_sql
from geozone.tables.periods import read_periods
from geozone.tables.table import Table, header_key

_HEAD = "(SELECT * FROM source LIMIT 20000) AS head"
_BY_NAME = (
    "district", "exposure", "claims", "cost", "mean_cost", "pred_claims", "pred_frequency",
    "pred_mean_cost", "lat", "lon",
)  # fmt: skip


@dataclass
class Guesses:
    """``chosen`` options should work as they are. ``offered`` ones come with a note on when."""

    chosen: dict[str, str] = field(default_factory=dict)
    offered: dict[str, tuple[str, str]] = field(default_factory=dict)

    def choose(self, option: str, candidates: list[str]) -> None:
        """Take the first candidate, if there is one."""
        if candidates:
            self.chosen[option] = candidates[0]

    def offer(self, option: str, note: str) -> None:
        """Turn a choice into an offer."""
        if option in self.chosen:
            self.offered[option] = self.chosen.pop(option), note


def guess_columns(policies: Table, claims: Table | None) -> Guesses:
    guesses = Guesses()
    for option in _BY_NAME:
        guesses.choose(option, usual_columns(option, policies.names))
    starts, ends = (_dates(policies, option) for option in ("start", "end"))
    if starts and ends:
        guesses.chosen |= {"start": starts[0], "end": ends[0]}
    guesses.choose(
        "period", [n for n in usual_columns("period", policies.names) if _has_periods(policies, n)]
    )
    if claims is not None:
        _guess_claims_file(guesses, policies, claims)
    else:
        _guess_amounts(guesses, policies)
    chosen = guesses.chosen
    if "loss_date" in chosen:
        guesses.offer("period", "Without it, the periods come from the dates.")
        if "exposure" in chosen and not _has_negatives(policies, chosen["exposure"]):
            guesses.offer("exposure", "With dates, use it only if it is that of the whole term.")
    elif "exposure" in chosen:
        for option in ("start", "end"):
            guesses.offer(option, "Not needed while exposure is given.")
    if "start" in chosen:
        guesses.offered["as_of"] = "2026-06-30", "Give the date of the extract."
    for first, second in ALTERNATIVES:
        if first in chosen:
            chosen.pop(second, None)
    return guesses


def _guess_amounts(guesses: Guesses, policies: Table) -> None:
    """Without claim counts, cost and premium will do."""
    chosen, premiums = guesses.chosen, usual_columns("premium", policies.names)
    if (
        premiums
        and "claims" in chosen
        and "cost" not in chosen
        and _is_money(policies, chosen["claims"])
    ):
        chosen["cost"] = chosen.pop("claims")
    if "claims" not in chosen and "cost" in chosen:
        guesses.choose("premium", premiums)


def _guess_claims_file(guesses: Guesses, policies: Table, claims: Table) -> None:
    chosen = guesses.chosen
    for option in ("cost", "mean_cost"):
        chosen.pop(option, None)
    guesses.choose("cost", usual_columns("cost", claims.names))
    guesses.choose("claim_id", usual_columns("claim_id", claims.names))
    if "claim_id" not in chosen:
        guesses.choose("claims", usual_columns("claims", claims.names))
    guesses.choose("loss_date", _dates(claims, "loss_date"))
    if "start" not in chosen:
        guesses.offer("loss_date", "It needs start and end.")
    if (pair := _shared_key(policies, claims)) is None:
        return
    own, theirs = [pair[0]], [pair[1]]
    # Without dates, a policy that comes once a year needs the year in its key.
    years = usual_columns("period", claims.names)
    if "loss_date" not in chosen and "period" in chosen and years and _repeats(policies, pair[0]):
        own, theirs = [*own, chosen["period"]], [*theirs, years[0]]
    chosen["policy_key"] = ",".join(own)
    if list(map(header_key, own)) != list(map(header_key, theirs)):
        chosen["claims_key"] = ",".join(theirs)


def _shared_key(policies: Table, claims: Table) -> tuple[str, str] | None:
    """The pair of likely columns through which most distinct keys of the claims find a policy."""
    both = {header_key(n) for n in policies.names} & {header_key(n) for n in claims.names}

    def candidates(table: Table) -> list[str]:
        shared = [n for n in table.names if header_key(n) in both & {"id", "key", "ref", "number"}]
        return [*usual_columns("policy_key", table.names), *shared]

    def keys(table: Table, name: str, rows: str) -> set[str]:
        key = key_of(table, [name], "policy_key")
        return set(table.query(key.columns, f"SELECT {key.loose} AS k FROM {rows}")["k"].dropna())

    pairs = [(own, theirs) for own in candidates(policies) for theirs in candidates(claims)]
    if len(pairs) < 2:
        return next(iter(pairs), None)
    return max(pairs, key=lambda p: len(keys(policies, p[0], _HEAD) & keys(claims, p[1], "source")))


def _dates(table: Table, option: str) -> list[str]:
    """The columns with a usual name for ``option`` whose first values are dates."""

    def reads(labels: list[str], order: str) -> bool:
        try:
            return len(days_of_labels(labels, order, table.label)) > 0
        except InputError:
            return False

    def are_dates(name: str) -> bool:
        column = table.require(name)
        sql = f"SELECT DISTINCT {label_sql(column)} AS label FROM {_HEAD} ORDER BY 1 LIMIT 100"
        labels = table.query([column], sql)["label"].dropna().tolist()
        return reads(labels, "dmy") or reads(labels, "mdy")

    return [name for name in usual_columns(option, table.names) if are_dates(name)]


def _has_periods(table: Table, name: str) -> bool:
    """Whether a column holds several periods. A table sorted by year shows that only at length."""
    column = table.require(name)
    sql = f"SELECT DISTINCT {label_sql(column)} AS label FROM source LIMIT 1000"
    labels = table.query([column], sql)["label"].str.replace(r"\.0$", "", regex=True)
    try:
        return 1 < len(read_periods(labels.astype("category"), None, None, name)[1]) <= 60
    except InputError:
        return False


def _any_row(table: Table, name: str, condition: str, rows: str = _HEAD) -> bool:
    column = table.require(name)
    value = f"TRY_CAST(replace(CAST(c{column} AS STRING), ',', '.') AS DOUBLE)"
    sql = f"SELECT 1 FROM {rows} WHERE {condition.format(value)} LIMIT 1"
    return not table.query([column], sql).empty


def _has_negatives(table: Table, name: str) -> bool:
    return _any_row(table, name, "{0} < 0", "source")


def _is_money(table: Table, name: str) -> bool:
    return _any_row(table, name, "{0} > 50 AND {0} <> floor({0})")


def _repeats(table: Table, name: str) -> bool:
    column = table.require(name)
    sql = f"SELECT count(c{column}) > count(DISTINCT c{column}) FROM source"
    return bool(table.query([column], sql).iat[0, 0])
