"""Whether the zones stay put when the data change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geozone.evaluation.scored import Scored
from geozone.glm.refit import Z95
from geozone.study.result import Study


def relativities_by_part(
    scored: Scored, zone: np.ndarray, numbers: Sequence[int], parts: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Each zone's observed over predicted without geography, against its part's overall level."""
    tables = []
    for name, among in parts.items():
        table = scored.actual_against_expected(zone, numbers, among)
        for component, own in table.groupby("component", sort=False):
            _, outcome, models = scored.usable(str(component), among)
            level = outcome.observed.sum() / max(models["none"].sum(), 1e-300) or np.nan
            values = {"zone": own["level"], "relativity": own["none"] / level}
            tables.append(pd.DataFrame({"part": name, "component": component, **values}))
    return pd.concat(tables, ignore_index=True)


def fold_zones(model: Study, fold_prices: Sequence[np.ndarray]) -> np.ndarray:
    """For each fold and district, its zone there, as a position among the model's zones.

    A fold with as many zones as the model is matched by rank, and any other by nearest price.
    """
    prices = model.zones["relativity"].to_numpy() * model.off_balance
    ranks = []
    for own in fold_prices:
        levels, rank = np.unique(own, return_inverse=True)
        if len(levels) != len(prices):
            rank = np.abs(np.log(own[:, None] / prices)).argmin(axis=1)
        ranks.append(rank)
    return np.array(ranks)


def fold_agreement(model: Study, zones: np.ndarray) -> pd.DataFrame:
    """Each district's share of folds in the same zone."""
    same = zones == model.zoning.position
    table = {"district": model.geography.codes, "zone": model.zoning.zone}
    return pd.DataFrame(table | {"same_zone_share": np.mean(same, axis=0)})


def zone_differences(model: Study) -> pd.DataFrame:
    """For each pair of zones, the log price difference and its standard error from their claims."""
    position, zones = model.zoning.position, model.zones
    premiums = np.array([np.bincount(position, peril.totals.premium) for peril in model.perils])
    variance = np.zeros(len(zones))
    for peril, share in zip(
        model.perils, premiums / np.maximum(premiums.sum(axis=0), 1e-300), strict=True
    ):
        totals = peril.totals
        claims = {
            "frequency": totals.rated_claims / totals.frequency_dispersion,
            "severity": totals.costed_claims / totals.robust_dispersion,
        }
        for component in peril.surfaces.targeted:
            variance += share**2 / np.maximum(np.bincount(position, claims[component]), 0.5)
    low, high = np.triu_indices(len(zones), 1)
    price, numbers = np.log(zones["relativity"].to_numpy()), zones["zone"].to_numpy()
    difference, error = price[high] - price[low], np.sqrt(variance[low] + variance[high])
    return pd.DataFrame(
        {
            "zone": numbers[low],
            "other_zone": numbers[high],
            "log_difference": difference,
            "standard_error": error,
            "could_merge": (high == low + 1) & (np.abs(difference) < Z95 * error),
        }
    )
