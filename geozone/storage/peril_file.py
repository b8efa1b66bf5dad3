"""One peril's totals and surfaces in ``model.json``."""

from dataclasses import replace

import numpy as np

from geozone.portfolio.cells import ByPeriod
from geozone.portfolio.ledger import Ledger
from geozone.portfolio.losses import Cap
from geozone.portfolio.totals import Totals
from geozone.smoothing.findings import Event, Findings
from geozone.smoothing.surface import Surface, Surfaces
from geozone.storage.stored import Stored, fields_of, floats_of, frame_of
from geozone.zoning.perils import Peril

_FINDINGS = ("periods", "lasting", "accounts")
_MAY_BE_UNKNOWN = ("cost", "excess_cost")


def stored_peril(peril: Peril) -> Stored:
    surfaces, findings = fields_of(peril.surfaces, "findings"), peril.findings
    return {
        "name": peril.name,
        "totals": fields_of(peril.totals, "cap", "ledger", "by_period", "cells"),
        "by_period": peril.totals.by_period and fields_of(peril.totals.by_period),
        "cap": fields_of(peril.totals.cap, "kept"),
        "ledger": fields_of(peril.totals.ledger),
        "surfaces": {name: fields_of(one, "again", "contrasts") for name, one in surfaces.items()},
        "events": [fields_of(event) for event in findings.events],
        "findings": {name: getattr(findings, name) for name in _FINDINGS},
    }


def read_peril(stored: Stored) -> Peril:
    totals = Totals(
        **stored["totals"] | {"frame": frame_of(stored["totals"]["frame"])},
        cap=Cap(stored["cap"]["limit"] or np.inf, stored["cap"]["automatic"]),
        by_period=_by_period(stored["by_period"]) if stored.get("by_period") else None,
        ledger=Ledger(**{name: frame_of(table) for name, table in stored["ledger"].items()}),
    )
    surfaces = {
        name: Surface(**one | {key: floats_of(one[key]) for key in ("effect", "variance")})
        for name, one in stored["surfaces"].items()
    }
    events = (
        Event(**event | {name: float(floats_of([event[name]])[0]) for name in _MAY_BE_UNKNOWN})
        for event in stored.get("events", ())
    )
    tables = {name: frame_of(table) for name, table in stored.get("findings", {}).items()}
    findings = replace(Findings(tuple(events)), **tables)
    return Peril(stored["name"], totals, Surfaces(**surfaces, findings=findings))


def _by_period(stored: Stored) -> ByPeriod:
    grids = {name: floats_of(grid) for name, grid in stored.items() if name != "names"}
    return ByPeriod(tuple(stored["names"]), **grids)
