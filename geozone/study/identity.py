"""A short name for a model, by which its outputs say which one they describe."""

import hashlib
import json

from geozone.study.result import Study
from geozone.tables.json_values import plain


def model_id(study: Study) -> str:
    """Twelve hex digits that change with any district's zone or price, and with the tariff."""
    lines = study.tariff_lines
    prices = [study.zone_table, None if lines is None else lines[["factor", "level", "relativity"]]]
    return hashlib.sha256(json.dumps(plain(prices)).encode()).hexdigest()[:12]
