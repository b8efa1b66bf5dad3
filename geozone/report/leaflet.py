"""The folium map, with Leaflet and the districts inside it so that it needs no network."""

import folium
from branca.element import Element, Figure
from markupsafe import Markup

from geozone.messages import InputError, listing
from geozone.report.map_data import map_data
from geozone.report.pages import render
from geozone.report.scales import study_layers
from geozone.study.result import Study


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
