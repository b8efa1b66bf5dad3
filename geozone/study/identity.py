"""A short name for a model, by which its outputs say which one they describe."""

import hashlib
import json

from geozone.study.result import Study
from geozone.tables.json_values import plain
from geozone.zoning.prices import RELATIVITIES


def model_id(study: Study) -> str:
    """Twelve hex digits that change with any district's zone or price, and with the tariff."""
    lines = study.tariff_lines
    prices = [table[RELATIVITIES] for table in (study.zones, *study.peril_prices)]
    prices += [] if lines is None else [lines[["factor", "level", "relativity"]]]
    parts = [study.geography.codes, study.zoning.zone.tolist(), plain(prices)]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]
