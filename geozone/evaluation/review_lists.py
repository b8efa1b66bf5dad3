"""The districts that a review meeting should look at first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geozone.smoothing.stage import experience_of
from geozone.study.result import Study

LISTED = 10
#: Standard errors beyond which a district's own experience contradicts its zone.
CONTRADICTION = 3.0


@dataclass(frozen=True, eq=False)
class ReviewLists:
    near_a_break: pd.DataFrame
    contradictions: pd.DataFrame
    largest_steps: pd.DataFrame


def review_lists(model: Study) -> ReviewLists:
    return ReviewLists(near_a_break(model), contradictions(model), largest_steps(model))


def near_a_break(model: Study) -> pd.DataFrame:
    """Districts within a quarter of a standard error of a break, largest first."""
    districts, breaks = model.districts, model.zoning.breaks
    if not len(breaks) or model.settings.contiguous:
        return districts.iloc[:0]
    gaps = np.abs(np.log(model.risk.relativity[:, None] / breaks))
    near = (gaps.min(axis=1) < model.risk.standard_error / 4) & (districts["exposure"] > 0)
    districts = districts.assign(nearest_break=breaks[gaps.argmin(axis=1)])
    return districts[near].nlargest(LISTED, "exposure")


def contradictions(model: Study) -> pd.DataFrame:
    """Districts whose own claims are hardest to square with their zone's price."""
    tables, districts = [], model.districts
    for peril, prices in zip(model.perils, model.peril_prices, strict=True):
        for component in peril.surfaces.targeted:
            experience = experience_of(peril.totals, component)
            priced = np.log(prices[f"{component}_relativity"].to_numpy())[model.zoning.position]
            priced = experience.levelled(priced)
            ratio = experience.ratio * np.exp(-priced)
            # Roots that make a count, or a mean of skewed costs, close to normal.
            power = 2 / 3 if component == "frequency" else 1 / 3
            weights = experience.weights(priced)
            score = np.where(weights >= 1, (ratio**power - 1) / power * np.sqrt(weights), 0)
            what = f"{peril.name} {component}".strip()
            tables.append(districts.assign(what=what, against_zone=ratio, score=np.abs(score)))
    table = pd.concat(tables, ignore_index=True)
    return table[table["score"] > CONTRADICTION].nlargest(LISTED, "score")


def largest_steps(model: Study) -> pd.DataFrame:
    """Neighbours with the largest price difference; among equals, those with most exposure."""
    pairs, districts = model.geography.neighbours, model.districts
    price, exposure = model.zone_table["relativity"].to_numpy(), model.risk.exposure
    pairs = np.where((price[pairs[:, 0]] > price[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    step = price[pairs[:, 0]] / price[pairs[:, 1]] - 1
    order = np.lexsort((-exposure[pairs].sum(axis=1), -step))
    order = order[step[order] > 0][:LISTED]
    dear, cheap = (districts.iloc[pairs[order, side]].reset_index(drop=True) for side in (0, 1))
    return dear.assign(
        neighbour=cheap["district"],
        neighbour_name=cheap["name"],
        neighbour_zone=cheap["zone"],
        step=step[order],
    )
