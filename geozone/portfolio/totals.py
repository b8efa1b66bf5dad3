"""Observed and predicted experience by district."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher
from geozone.geography.districts import Geography
from geozone.messages import InputError, warn
from geozone.portfolio.amounts import refuse_money_as_claims
from geozone.portfolio.cells import KEYS, ByPeriod, Cells
from geozone.portfolio.checks import check_prediction_scale, raise_first_fault
from geozone.portfolio.dispersion import frequency_dispersion, severity_dispersion
from geozone.portfolio.ledger import Ledger, draw_up
from geozone.portfolio.losses import Cap, choose_cap
from geozone.portfolio.portfolio import PREDICTED_BY, Portfolio
from geozone.portfolio.screening import ready_to_total
from geozone.portfolio.sums import Sums, claim_sums, exposure_sums, notable_rows, size_sums

_KEPT = [
    "rows", "exposure", "claims", "cost", "pred_claims", "pred_cost", "capped_cost",
    "rated_claims", "frequency_dispersion", "costed_rows", "costed_claims", "severity", "robust",
]  # fmt: skip
_IN_CELLS = [
    "exposure", "pred_claims", "pred_cost", "rated_claims", "cost", "costed_claims", "severity",
    "robust", "capped_rows", "pred_squares", "claim_pairs",
]  # fmt: skip


class _Column:
    """An attribute of `Totals` that reads a column of its frame."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, totals: "Totals | None", owner: type) -> np.ndarray:
        if totals is None:
            raise AttributeError(self._name)
        return totals.frame[self._name].to_numpy()


@dataclass(frozen=True, eq=False)
class Totals:
    """One row of ``frame`` per district. Cost columns are NaN in a study without costs."""

    frame: pd.DataFrame
    #: Squared coefficient of variation of a claim, without and with the automatic cap.
    dispersion: float
    robust_dispersion: float
    cap: Cap
    capped_rows: int
    excess: float
    #: The components that had predictions. For any other, the base is the portfolio mean.
    predicted: list[str]
    ledger: Ledger | None = None
    #: False for a book without claim counts. Its `claims` and `pred_claims` are then scaled cost
    #: and premium, which serve the statistics and are never shown.
    counted: bool = True
    by_period: ByPeriod | None = None
    #: By component: how many times noisier a zone is than its number of claims suggests.
    inflation: dict[str, float] = field(default_factory=dict)
    #: The finer sums that the smoothers read. A stored model has none.
    cells: Cells | None = None

    #: Rows of the policy table.
    rows = _Column("rows")
    #: Years at risk.
    exposure = _Column("exposure")
    #: Observed claims.
    claims = _Column("claims")
    #: Observed cost.
    cost = _Column("cost")
    #: Predicted claims.
    pred_claims = _Column("pred_claims")
    #: Predicted claims times predicted mean cost.
    pred_cost = _Column("pred_cost")
    #: Cost after the cap, with the excess spread back.
    capped_cost = _Column("capped_cost")
    #: Claims on rows with a prediction.
    rated_claims = _Column("rated_claims")
    #: The variance of the claim count over its mean.
    frequency_dispersion = _Column("frequency_dispersion")
    #: Rows whose claims have a cost.
    costed_rows = _Column("costed_rows")
    #: Claims that have a cost.
    costed_claims = _Column("costed_claims")
    #: Cost over predicted mean cost, summed: each claim adds about 1.
    relative_cost = _Column("severity")
    #: The same under the automatic cap.
    capped_relative_cost = _Column("robust")

    def __getitem__(self, column: str) -> np.ndarray:
        return self.frame[column].to_numpy()

    def against_base(self, component: str) -> tuple[np.ndarray, np.ndarray]:
        """What was observed of a component, and what the base model expects of it.

        Once smoothed, this leaves out the periods' levels, events and the weight of accounts.
        """
        if f"{component}_observed" in self.frame:
            return self[f"{component}_observed"], self[f"{component}_expected"]
        if component == "frequency":
            return self.rated_claims, self.pred_claims
        return self.relative_cost, self.costed_claims

    @property
    def has_cost(self) -> bool:
        return bool(self.frame["pred_cost"].notna().all())

    @property
    def components(self) -> tuple[str, ...]:
        """What the book can measure."""
        return ("frequency", "severity") if self.has_cost and self.counted else ("frequency",)

    def shown(self, column: str) -> np.ndarray:
        """A column for people to read: a book without counts has no claims to show."""
        hidden = not self.counted and column in ("claims", "pred_claims")
        return np.full(len(self.frame), np.nan) if hidden else self[column]

    @property
    def premium(self) -> np.ndarray:
        """What relativities multiply: predicted cost, or predicted claims without costs."""
        return self.pred_cost if self.has_cost else self.pred_claims

    @property
    def observed_over_predicted(self) -> dict[str, float]:
        sums = self.frame.sum()
        ratios = {"claims": float(sums["claims"] / sums["pred_claims"])} if self.counted else {}
        return ratios | ({"cost": float(sums["cost"] / sums["pred_cost"])} if self.has_cost else {})


def total_by_district(
    portfolio: Portfolio,
    geography: Geography,
    cap: str | float,
    matcher: CodeMatcher | None = None,
    *,
    allow_unmatched: bool = False,
    predicts_capped: bool = False,
) -> Totals:
    """Check and total the rows. Without a ``matcher`` the codes are already positions.

    ``predicts_capped`` says that the predicted mean costs come from a GLM of the capped costs.
    """
    table = portfolio.table
    if matcher is not None:
        portfolio = ready_to_total(portfolio, matcher, allow_unmatched=allow_unmatched)
    everything = exposure_sums(portfolio)
    if not everything.codes:
        raise InputError(f"{table.label} has no rows. Check the export.")
    notable = notable_rows(portfolio)
    cut = choose_cap(notable, cap, predicts_capped=predicts_capped)
    claims = claim_sums(notable, cut)
    if any(np.any(sums.parts.get("faults", 0)) for sums in (everything, claims)):
        raise_first_fault(portfolio)
    codes = pd.Index(sorted(everything.codes), dtype=object).unique()
    if matcher is None:
        position = codes.to_numpy().astype(int)
    else:
        position = matcher.match(codes, numeric=table.is_numeric(portfolio.district))

    def gathered(groups: np.ndarray, size: int) -> pd.DataFrame:
        first, second = (
            sums.by(groups[codes.get_indexer(sums.codes)], size) for sums in (everything, claims)
        )
        both = first.join(second.drop(columns=first.columns.intersection(second.columns)))
        return both.rename(columns={"n": "rows"}).drop(columns="faults")

    sums, ledger = gathered(position, len(geography)), None
    if matcher is not None:
        by_code = gathered(np.arange(len(codes)), len(codes))
        by_code = by_code.assign(code=codes, matched=position >= 0)
        refuse_money_as_claims(portfolio, by_code.drop(columns=["code", "matched"]).sum())
        ledger = draw_up(portfolio, by_code, sums, matcher, allow_unmatched=allow_unmatched)
        if not portfolio.counted:
            ledger = replace(
                ledger,
                reconciliation=ledger.reconciliation.assign(claims=np.nan),
                unmatched=ledger.unmatched.assign(claims=np.nan),
            )
    _check_totals(portfolio, sums)
    if matcher is not None and portfolio.has("claims") and portfolio.counted:
        check_prediction_scale(portfolio, by_code["claims"].sum(), by_code["pred_claims"].sum())
    sizes = size_sums(notable, cut) if "severity" in portfolio.components else None
    cells = _cells(portfolio, [everything, claims], sizes, codes, position, len(geography))
    return replace(_totals(portfolio, sums, cells, cut, geography), ledger=ledger)


def _cells(
    portfolio: Portfolio,
    parts: list[Sums],
    sizes: Sums | None,
    codes: pd.Index,
    position: np.ndarray,
    districts: int,
) -> Cells:
    found = pd.Index(sorted(set(parts[0].accounts) - {""}), dtype=object)
    names = list(found)
    if portfolio.accounts:  # rows in memory give their accounts by number
        found = pd.Index([n for n in found if portfolio.accounts[int(n)]], dtype=object)
        names = [portfolio.accounts[int(number)] for number in found]
    if portfolio.account is not None and portfolio.table.is_numeric(portfolio.account):
        names = [name.removesuffix(".0") for name in names]

    def by_cell(sums: Sums) -> pd.DataFrame:
        return sums.by_cell(position[codes.get_indexer(sums.codes)], found)

    sums = pd.concat([by_cell(part) for part in parts], ignore_index=True)
    banded = pd.DataFrame() if sizes is None else by_cell(sizes).rename(columns={"n": "rows"})
    return Cells(
        sums[[*KEYS, *_IN_CELLS]].fillna(0), banded, districts, portfolio.periods, tuple(names)
    )


def _check_totals(portfolio: Portfolio, sums: pd.DataFrame) -> None:
    table = portfolio.table
    for total, roles, remedy in (
        ("exposure", ["exposure"], "Check --exposure."),
        ("rated_claims", ["claims"], "Zones need claims on rows with exposure; check --claims."),
        (
            "severity",
            ["cost", "mean_cost"],
            "Check --cost, or remove the column to zone frequency.",
        ),
    ):
        role = next((role for role in roles if portfolio.has(role)), None)
        if role and sums[total].sum() <= 0:
            name = table.names[portfolio.columns[role]]
            raise InputError(f"{table.label}: column {name!r} has nothing above 0. {remedy}")


def _totals(
    portfolio: Portfolio, sums: pd.DataFrame, cells: Cells, cap: Cap, geography: Geography
) -> Totals:
    total = sums.sum()
    sums["frequency_dispersion"] = (
        frequency_dispersion(cells.sums, len(sums)) if portfolio.counted else 1.0
    )
    frequency_scale = severity_scale = dispersion = robust = 1.0
    if not portfolio.has("pred_claims", "pred_frequency"):
        frequency_scale = total["claims"] / total["pred_claims"]
    if "severity" in portfolio.components:
        dispersion = severity_dispersion(sums, "severity", geography.points)[0]
        robust, from_rows = severity_dispersion(sums, "robust", geography.points)
        if not from_rows:
            warn(
                "With about one row per district, the spread of claim costs can only be judged "
                "from neighbouring districts, and the severity map errs towards flat. Policy "
                "rows give a sharper one."
            )
        sums["capped_cost"] *= total["cost"] / total["capped_cost"]
        if not portfolio.has("pred_mean_cost"):
            severity_scale = (total["excess"] + total["capped_cost"]) / total["costed_claims"]
    elif portfolio.has_cost:
        sums["capped_cost"] = sums["cost"]
    else:
        sums[["cost", "pred_cost", "capped_cost"]] = np.nan
    for table in (sums, cells.sums):
        table["pred_claims"] *= frequency_scale
        table["pred_cost"] *= frequency_scale * severity_scale
        table[["severity", "robust"]] /= severity_scale
    if len(cells.sizes):
        cells.sizes["total"] /= severity_scale
        cells.sizes["squares"] /= severity_scale**2
    if cap.automatic:
        cap = replace(cap, limit=cap.limit / severity_scale)
    return Totals(
        sums[_KEPT],
        dispersion,
        robust,
        cap,
        int(total["capped_rows"]),
        float(total["excess"]),
        [name for name, roles in PREDICTED_BY.items() if portfolio.has(*roles)],
        counted=portfolio.counted,
        by_period=ByPeriod.of(cells) if cells.periods else None,
        cells=cells,
    )
