"""The options that say how to read policies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PolicyOptions:
    """See `geozone.settings.options` for each."""

    district: str | None
    exposure: str | None
    start: str | None
    end: str | None
    as_of: str | None
    claims: str | None
    cost: str | None
    mean_cost: str | None
    pred_claims: str | None
    pred_frequency: str | None
    pred_mean_cost: str | None
    premium: str | None
    period: str | None
    period_unit: str | None
    date_order: str | None
    group: str | None
    cover: str | None
    claims_file: str | None
    policy_key: tuple[str, ...]
    claims_key: tuple[str, ...]
    claim_id: str | None
    loss_date: str | None
    cap: str | float
    allow_unmatched: bool
    sheet: str | None
    encoding: str | None
    decimal: str | None
