"""The result of a study, and the tables that describe it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from geozone.geography.codes import CodeMatcher
from geozone.geography.districts import Geography
from geozone.glm.refit import Z95, Refit
from geozone.glm.tariff import at_loss_ratio
from geozone.settings.options import Settings
from geozone.study.current import Current, present_prices
from geozone.study.finding_tables import (
    accounts_table,
    district_findings_table,
    district_periods_table,
    events_table,
    lasting_table,
    periods_table,
)
from geozone.study.record import Evidence, Record
from geozone.zoning.overrides import recorded_overrides
from geozone.zoning.perils import Peril, RiskMap, risk_map
from geozone.zoning.prices import RELATIVITIES, peril_shares
from geozone.zoning.quality import peril_capture
from geozone.zoning.selection import no_selections
from geozone.zoning.stage import Zoning


@dataclass(frozen=True, eq=False)
class AsFitted:
    """What the GLMs gave on the policy rows. Each review starts from it, since it has no rows."""

    zone: np.ndarray
    refits: tuple[dict[str, Refit], ...]
    peril_prices: tuple[pd.DataFrame, ...]
    tariff_lines: pd.DataFrame | None


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Zones and their relativities, as plain data. `geozone.Territories` adds maps and files.

    ``zones`` and ``peril_prices`` hold the prices that are charged. Where those were selected or
    rounded, each table also has ``indicated_relativity``.
    """

    settings: Settings
    geography: Geography
    crosswalk: dict[str, str]
    perils: tuple[Peril, ...]
    zoning: Zoning
    refits: tuple[dict[str, Refit], ...]
    zones: pd.DataFrame
    peril_prices: tuple[pd.DataFrame, ...]
    tariff_lines: pd.DataFrame | None = None
    orphans: tuple[pd.DataFrame, ...] = ()
    warnings: tuple[str, ...] = ()
    record: Record = field(default_factory=Record)
    evidence: Evidence | None = None
    #: The territories in force, if the fit was told of them.
    present: Current | None = None
    #: The prices that a person chose, in ``SELECTION_COLUMNS``.
    chosen: pd.DataFrame = field(default_factory=no_selections)
    #: By peril and district: the restricted tariff's exposure, claims and cost before the zone.
    tariff_totals: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: None until a review changes a study that has GLMs.
    as_fitted: AsFitted | None = None

    @property
    def checksums(self) -> dict[str, str]:
        return self.record.checksums

    @property
    def counted(self) -> bool:
        """Whether the book had claim counts, and not only cost and premium."""
        return all(peril.totals.counted for peril in self.perils)

    @cached_property
    def matcher(self) -> CodeMatcher:
        return CodeMatcher(self.geography.codes, self.crosswalk, self.settings.prefix)

    @cached_property
    def risk(self) -> RiskMap:
        return risk_map(self.perils)

    @property
    def zone_order(self) -> list[int] | None:
        """The zones' present order of price, if they keep their present numbers."""
        if self.present is None or self.settings.stay is None:
            return None
        return self.present.order(self.risk)

    @property
    def zone_table(self) -> pd.DataFrame:
        """Each district's zone and relativities: the table for the rating engine."""
        table = self.zones[["zone", *RELATIVITIES]].iloc[self.zoning.position]
        table = table.reset_index(drop=True)
        table.insert(0, "district", self.geography.codes)
        if len(self.perils) > 1:
            for peril, prices in zip(self.perils, self.peril_prices, strict=True):
                table[f"relativity_{peril.name}"] = prices["relativity"].to_numpy()[
                    self.zoning.position
                ]
        return table

    @property
    def districts(self) -> pd.DataFrame:
        """Each district's experience, and its raw and smooth relativities."""
        risk, codes = self.risk, self.geography.codes
        sums = {
            name: np.sum([peril.totals.shown(name) for peril in self.perils], axis=0)
            for name in ("claims", "pred_claims", "cost", "pred_cost", "capped_cost")
        }
        targeted = self.perils[0].surfaces.targeted
        if "frequency" not in targeted:
            observed, predicted = np.sum(
                [p.totals.against_base("severity") for p in self.perils], axis=0
            )
        elif "severity" in targeted or not self.counted:
            observed, predicted = sums["cost"], sums["pred_cost"]
        else:
            observed, predicted = sums["claims"], sums["pred_claims"]
        predicted = np.where(predicted > 0, predicted * observed.sum() / predicted.sum(), np.nan)
        moves = self.overrides.set_index("district").reindex(codes)
        return pd.DataFrame(
            {
                "district": codes,
                "zone": self.zoning.zone,
                "exposure": risk.exposure,
                **{name: sums[name] for name in ("claims", "pred_claims", "cost", "pred_cost")},
                "raw_relativity": observed / predicted,
                "smooth_frequency": risk.frequency,
                "smooth_severity": risk.severity,
                "smooth_relativity": risk.relativity,
                "smooth_lower": risk.relativity * np.exp(-Z95 * risk.standard_error),
                "smooth_upper": risk.relativity * np.exp(Z95 * risk.standard_error),
                "mean_cost": sums["cost"] / np.where(sums["claims"], sums["claims"], np.nan),
                "pred_mean_cost": sums["pred_cost"]
                / np.where(sums["pred_claims"], sums["pred_claims"], np.nan),
                "pure_premium": sums["cost"] / np.where(risk.exposure, risk.exposure, np.nan),
                "pred_pure_premium": sums["pred_cost"]
                / np.where(risk.exposure, risk.exposure, np.nan),
                "capped_cost": sums["capped_cost"],
                "name": self.geography.names,
                "lat": self.geography.lat,
                "lon": self.geography.lon,
                "fitted_zone": np.where(
                    moves["zone"].isna(), self.zoning.zone, moves["fitted_zone"]
                ).astype(int),
                "override_reason": moves["reason"].astype(object).fillna("").to_numpy(),
            }
        )

    def _by_peril(self, tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        stacked = [t.assign(peril=p.name) for p, t in zip(self.perils, tables, strict=True)]
        filled = [table for table in stacked if len(table)] or stacked[:1]
        return self._tidy(pd.concat(filled, ignore_index=True))

    def _tidy(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if len(self.perils) > 1 else table.drop(columns="peril")

    def _ledgers(self, part: str) -> pd.DataFrame:
        return self._by_peril(getattr(peril.totals.ledger, part) for peril in self.perils)

    @property
    def unmatched(self) -> pd.DataFrame:
        """The policies' codes that the geography lacks."""
        return self._ledgers("unmatched")

    @property
    def reconciliation(self) -> pd.DataFrame:
        """Rows, exposure, claims and cost: input less unmatched is zoned."""
        return self._ledgers("reconciliation")

    @property
    def treatments(self) -> pd.DataFrame:
        """Unusual rows, and what was done with them."""
        return self._ledgers("treatments")

    @property
    def events(self) -> pd.DataFrame:
        """Each area that was far above its usual in one period, and what the map does with it."""
        events = self._by_peril(events_table(peril, self.geography) for peril in self.perils)
        return events.assign(event=np.arange(len(events)) + 1)

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's level of frequency and severity, against the average."""
        return self._by_peril(periods_table(peril) for peril in self.perils)

    @property
    def lasting(self) -> pd.DataFrame:
        """How much lasts from period to period at each scale; empty if the periods agree."""
        return self._by_peril(lasting_table(peril) for peril in self.perils)

    @property
    def accounts(self) -> pd.DataFrame:
        """The districts that one account dominates."""
        return self._by_peril(accounts_table(peril, self.geography) for peril in self.perils)

    @property
    def district_findings(self) -> pd.DataFrame:
        """The weight of each district's own experience, and its claims above the automatic cap."""
        return self._by_peril(district_findings_table(p, self.geography) for p in self.perils)

    @property
    def district_periods(self) -> pd.DataFrame:
        """Each district's experience in each period."""
        return self._by_peril(district_periods_table(p, self.geography) for p in self.perils)

    @property
    def orphan_claims(self) -> pd.DataFrame | None:
        """The keys in a claims file that found no policy."""
        return self._tidy(pd.concat(self.orphans, ignore_index=True)) if self.orphans else None

    @property
    def overrides(self) -> pd.DataFrame:
        return recorded_overrides(self.zoning)

    @property
    def is_selected(self) -> bool:
        """Whether the prices were chosen or rounded, and so differ from the indicated ones."""
        return "indicated_relativity" in self.zones

    @property
    def selections(self) -> pd.DataFrame:
        """The chosen prices, each beside the one that was indicated."""
        tables = dict(zip((p.name for p in self.perils), self.peril_prices, strict=True))
        tables[""] = self.zones
        indicated = [
            tables[peril].set_index("zone").at[zone, "indicated_relativity"]
            for zone, peril in zip(self.chosen["zone"], self.chosen["peril"], strict=True)
        ]
        return self.chosen.assign(indicated_relativity=np.array(indicated, float))

    @property
    def evidence_note(self) -> str:
        """What has changed since the held-out evidence was measured, if anything has."""
        if self.evidence is None:
            return ""
        changed = {
            "the overrides": len(self.overrides) > 0,
            "the prices were selected" if len(self.chosen) else "the rounding": self.is_selected,
            "the change of relativities": self.evidence.relativities != self.settings.relativities,
        }
        since = " and before ".join(what for what, happened in changed.items() if happened)
        return f"This evidence is from before {since}." if since else ""

    @property
    def changes(self) -> pd.DataFrame | None:
        """Each district's present zone and price beside the new ones, at the same total premium."""
        present, table = self.present, self.zone_table
        if present is None:
            return None
        change = np.full(len(table), np.nan)
        if (old := present_prices(present, self.perils)) is not None:
            mix = peril_shares(self.premiums)
            new = self.balanced_prices
            change = ((mix * new).sum(axis=0) / (mix * old).sum(axis=0) - 1).round(12) + 0.0
        names = np.array(present.names, dtype=object)[present.zone]
        return pd.DataFrame(
            {
                "district": table["district"],
                "name": self.geography.names,
                "exposure": self.risk.exposure,
                "current_zone": names,
                "zone": table["zone"],
                "moved": present.numbers(self.risk)[present.zone] != table["zone"],
                "current_relativity": change if present.relativity is None else present.relativity,
                "current_rebased": table["relativity"] / (1 + change),
                "relativity": table["relativity"],
                "change": change,
            }
        )

    @property
    def peril_zones(self) -> pd.DataFrame:
        """The columns of ``zones`` for each peril."""
        return self._by_peril(self.peril_prices)

    @property
    def peril_capture(self) -> pd.DataFrame:
        """How much of each peril's own map the zones capture."""
        return peril_capture(self.perils, self.zoning.zone)

    @property
    def refit(self) -> pd.DataFrame:
        """What the zone factor does to each GLM's deviance, AIC and BIC."""
        return self._by_peril(
            pd.DataFrame([{"component": c, **refit.statistics} for c, refit in refits.items()])
            for refits in self.refits
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """The base and refitted GLMs; empty if the predictions were only offsets."""
        tables = [
            refit.coefficients.assign(component=component, peril=peril.name)
            for peril, refits in zip(self.perils, self.refits, strict=True)
            for component, refit in refits.items()
            if refit.coefficients is not None
        ]
        return self._tidy(pd.concat(tables, ignore_index=True)) if tables else pd.DataFrame()

    @property
    def smoothing(self) -> pd.DataFrame:
        """Each surface's method, evidence, degrees of freedom and Moran's I."""
        return self._by_peril(
            pd.DataFrame(
                {
                    "component": component,
                    "method": surface.method,
                    "flat": surface.is_flat,
                    "evidence": surface.evidence,
                    "edf": surface.edf,
                    "urbanity": surface.details.get("urbanity", False),
                    **{
                        f"moran_{when}{kind}": np.nan if value is None else value
                        for when in ("before", "after")
                        for kind, value in zip(
                            ("", "_z"), surface.details.get(f"moran_{when}", ()), strict=False
                        )
                    },
                }
                for component, surface in peril.surfaces.targeted.items()
            )
            for peril in self.perils
        )

    @property
    def tariff(self) -> pd.DataFrame | None:
        """The base rate and every factor, if geozone fitted the GLMs."""
        return self.tariff_at(self.settings.loss_ratio)

    def tariff_at(self, loss_ratio: float | None) -> pd.DataFrame | None:
        lines = self.tariff_lines
        return None if lines is None else self._tidy(at_loss_ratio(lines, loss_ratio))

    @property
    def premiums(self) -> np.ndarray:
        """What the relativities multiply, with a row for each peril and a column by district."""
        return np.array([peril.totals.premium for peril in self.perils])

    @property
    def district_prices(self) -> np.ndarray:
        """The relativities that are charged, in the shape of ``premiums``."""
        prices = np.array([table["relativity"] for table in self.peril_prices])
        return prices[:, self.zoning.position]

    @property
    def balanced_prices(self) -> np.ndarray:
        """The same times each peril's off-balance: what they do to a premium without geography."""
        return self.district_prices * np.array(list(self.off_balances.values()))[:, None]

    @property
    def off_balance(self) -> float:
        """What the base rate must be multiplied by for the total premium to stay the same."""
        return float(self.premiums.sum() / (self.premiums * self.district_prices).sum())

    @property
    def off_balances(self) -> dict[str, float]:
        """The same for each peril's own total. They differ once prices are selected or rounded."""
        factors = self.premiums.sum(axis=1) / (self.premiums * self.district_prices).sum(axis=1)
        return dict(zip((peril.name for peril in self.perils), factors.tolist(), strict=True))

    @property
    def observed_over_predicted(self) -> dict[str, float]:
        """The portfolio's overall level for claims and cost, which the relativities leave out."""
        sums = self.zones.sum()
        known = [name for name in ("claims", "cost") if sums[f"pred_{name}"] > 0]
        return {name: float(sums[name] / sums[f"pred_{name}"]) for name in known}
