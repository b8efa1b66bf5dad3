"""The parts of ``model.json`` that a revision adds: the record, evidence and people's choices."""

import numpy as np

from geozone.glm.refit import Refit
from geozone.storage.stored import Stored, fields_of, floats_of, frame_of
from geozone.study.current import Current
from geozone.study.record import Evidence, Record
from geozone.study.result import AsFitted, Study


def stored_revision(model: Study) -> Stored:
    fitted = None
    if model.as_fitted is not None:
        refits = [{c: fields_of(r) for c, r in own.items()} for own in model.as_fitted.refits]
        fitted = fields_of(model.as_fitted) | {"refits": refits}
    return {
        "record": fields_of(model.record),
        "evidence": model.evidence and fields_of(model.evidence),
        "present": model.present and fields_of(model.present),
        "selections": model.chosen,
        "tariff_totals": model.tariff_totals,
        "as_fitted": fitted,
    }


def read_revision(document: Stored) -> Stored:
    """The fields of `Study` that `stored_revision` wrote."""
    if document["format_version"] == 1:
        return {"record": Record(version=document["written_by"], checksums=document["checksums"])}
    return {
        "record": Record(**document["record"]),
        "evidence": document["evidence"] and _evidence(document["evidence"]),
        "present": document["present"] and _present(document["present"]),
        "chosen": frame_of(document["selections"]),
        "tariff_totals": {name: frame_of(t) for name, t in document["tariff_totals"].items()},
        "as_fitted": document["as_fitted"] and _as_fitted(document["as_fitted"]),
    }


def read_refit(stored: Stored) -> Refit:
    arrays: Stored = {key: floats_of(stored[key]) for key in ("effect", "error")}
    table = stored["coefficients"]
    return Refit(**stored | arrays | {"coefficients": table and frame_of(table)})


def _evidence(stored: Stored) -> Evidence:
    return Evidence(
        stored["texts"],
        {name: frame_of(table) for name, table in stored["tables"].items()},
        {
            component: {name: frame_of(table) for name, table in charts.items()}
            for component, charts in stored["charts"].items()
        },
        stored["relativities"],
    )


def _present(stored: Stored) -> Current:
    relativity, frequency = stored["relativity"], stored["frequency"]
    return Current(
        np.array(stored["zone"], dtype=int),
        stored["names"],
        relativity and floats_of(relativity),
        frequency and floats_of(frequency),
        {name: floats_of(values) for name, values in stored["perils"].items()},
    )


def _as_fitted(stored: Stored) -> AsFitted:
    return AsFitted(
        np.array(stored["zone"], dtype=int),
        tuple({c: read_refit(refit) for c, refit in own.items()} for own in stored["refits"]),
        tuple(frame_of(table) for table in stored["peril_prices"]),
        stored["tariff_lines"] and frame_of(stored["tariff_lines"]),
    )
