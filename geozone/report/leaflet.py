"""The folium map, with Leaflet and the districts inside it so that it needs no network."""

import hashlib

import folium
import numpy as np
import shapely
from branca.element import Element, Figure
from markupsafe import Markup

from geozone.messages import InputError, listing
from geozone.report.outlines import main_view, outlines, rings
from geozone.report.pages import render
from geozone.report.scales import NO_VALUE, THIN_CLAIMS, Layer, study_layers
from geozone.study.result import Study
from geozone.tables.json_values import plain

_NUMBERS = (
    "exposure", "claims", "pred_claims", "cost", "pred_cost", "raw_relativity", "smooth_frequency",
    "smooth_severity", "smooth_relativity", "smooth_lower", "smooth_upper",
)  # fmt: skip


def _geometry(shapes: np.ndarray) -> dict[str, object]:
    """Vertices as whole steps on one grid, which keeps shared borders shared and the file small."""
    vertices, ring, district = rings(shapes)
    sizes = np.sqrt(shapely.area(shapes[~shapely.is_missing(shapes)]))
    unit = max(min(np.median(sizes) / 300, np.quantile(sizes, 0.01) / 30), 1e-7)
    steps = np.diff((vertices / unit).round().astype(np.int64), axis=0, prepend=0)
    return {
        "unit": unit,
        "steps": steps.ravel(),
        "ring_sizes": np.bincount(ring),
        "ring_counts": np.bincount(district, minlength=len(shapes)),
        "view": main_view(shapes),
        "usual_size": np.median(sizes),
    }


def map_data(model: Study, layers: list[Layer]) -> dict[str, object]:
    """District totals and shapes. No policy row goes into a page."""
    districts = model.districts
    identity = repr(
        (model.geography.codes, model.zoning.zone.tolist(), model.zones["relativity"].tolist())
    )
    return plain(
        {
            "id": hashlib.sha256(identity.encode()).hexdigest()[:16],
            "codes": model.geography.codes,
            "names": model.geography.names,
            "geometry": _geometry(outlines(model.geography)),
            "neighbours": model.geography.neighbours.ravel(),
            "values": {n: districts[n].round(2 if "cost" in n else 3).to_numpy() for n in _NUMBERS},
            "zones": model.zones[["zone", "relativity"]],
            "overrides": model.overrides,
            "layers": [vars(layer) for layer in layers],
            "no_value": NO_VALUE,
            "thin_claims": THIN_CLAIMS,
            "street_map": model.settings.street_map,
        }
    )


class _Verbatim(Element):
    """Text that folium's own templating must not touch, since it holds the user's words."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: object) -> str:
        return self._text


def _bare_map() -> folium.Map:
    base = folium.Map(
        tiles=None, prefer_canvas=True, zoom_snap=0.1, box_zoom=False, double_click_zoom=False
    )
    vars(base).update(
        default_js=[], default_css=[], glyphicons_css=""
    )  # all would load from the web
    base._id = "geozone"
    return base


def map_parts() -> dict[str, object]:
    """folium's map as pieces for a page of ours."""
    base = _bare_map()
    figure = base.get_root()
    figure.render()
    parts = {name: Markup(getattr(figure, name).render()) for name in ("html", "script")}
    return parts | {"name": base.get_name()}


def notebook_map(model: Study, layer: str) -> folium.Map:
    layers = study_layers(model)
    if layer not in [one.key for one in layers]:
        raise InputError(f"There is no layer {layer!r}. Use {listing((x.key for x in layers), 9)}.")
    base = _bare_map()
    base._id = folium.Map()._id  # several may share one notebook page
    figure = base.get_root()
    assert isinstance(figure, Figure)
    figure.header.add_child(_Verbatim(render("map_head.html")))
    start = render("notebook.html", name=base.get_name(), data=map_data(model, layers), layer=layer)
    figure.html.add_child(_Verbatim(start))
    return base
