"""Static maps and charts. Figures are made without pyplot, so no window or global state."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from geozone.geography.districts import Geography
from geozone.report.outlines import main_view, outlines, rings
from geozone.report.scales import NO_VALUE, Layer

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
_SERIES = ("#222222", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MODELS = ("Actual", "Zones", "No geography", "Present territories", "Smooth surface", "Raw ratios")
_MODEL_COLOURS = dict(zip(_MODELS, _SERIES, strict=False))
_STYLE: Any = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "geozone",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "legend.frameon": False,
}


def _saved(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has fonts that matplotlib lacks
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if kind == "svg" else None
        figure.savefig(stream, format=kind, dpi=130, metadata=metadata, bbox_inches="tight")
    return stream.getvalue()


def map_pictures(geography: Geography, layers: Sequence[Layer], note: str = "") -> Iterator[bytes]:
    """A PNG of each layer."""
    shapes = outlines(geography)
    vertices, ring, district = rings(shapes)
    moves = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    west, south, east, north = main_view(shapes)
    for layer in layers:
        classes, colours = layer.classes[district[ring]], [*layer.colours, NO_VALUE]
        present = np.unique(classes)
        paths = [Path(vertices[classes == c], moves[classes == c]) for c in present]
        fills = [colours[c] for c in present]
        with rc_context(_STYLE):
            figure = Figure(figsize=(7, 6))
            axes = figure.add_subplot()
            edges = fills if len(shapes) > 3000 else "#ffffff"
            axes.add_collection(
                PathCollection(paths, facecolors=fills, edgecolors=edges, linewidths=0.15)
            )
            axes.set(
                xlim=(west, east),
                ylim=(south, north),
                aspect=1 / np.cos(np.radians((south + north) / 2)),
            )
            axes.set_title(layer.title, fontsize=12)
            axes.set_axis_off()
            labels = [*layer.labels, "no value"] if -1 in present else layer.labels
            keys = [
                Patch(facecolor=c, edgecolor="#999999", linewidth=0.3, label=t)
                for c, t in zip(colours, labels, strict=False)
            ]
            axes.legend(
                handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(keys) // 26
            )
            axes.text(0, -0.03, note, transform=axes.transAxes, color="#666666", va="top")
            picture = _saved(figure, "png")
        yield picture


def chart(
    title: str,
    x: Sequence[object] | np.ndarray,
    series: Mapping[str, ArrayLike],
    *,
    x_label: str = "",
    y_label: str = "",
    bars: pd.Series | None = None,
    bars_label: str = "Exposure",
    level: float | None = None,
    errors: tuple[pd.Series, pd.Series] | None = None,
    curves: bool = False,
) -> Markup:
    """Lines over numbers or categories, as inline SVG. ``errors`` belong to the first series."""
    with rc_context(_STYLE):
        figure = Figure(figsize=(5.4, 3.1))
        axes = figure.add_subplot()
        numeric = isinstance(x, np.ndarray) and x.dtype == float
        places = np.asarray(x) if numeric else np.arange(len(x))
        for colour, (name, values) in zip(_SERIES * 9, series.items(), strict=False):
            colour = _MODEL_COLOURS.get(name, colour)
            axes.plot(
                places, values, "-" if curves else "o-", color=colour, label=name, ms=3.5, lw=1.3
            )
        if errors is not None:
            axes.vlines(places, *errors, color=_SERIES[0], lw=1)
        if level is not None:
            axes.axhline(level, color="#999999", lw=0.8, ls="--")
        if bars is not None:
            behind = axes.twinx() if series else axes
            behind.bar(
                places, np.asarray(bars) / np.sum(bars), color="#dde2ea" if series else _SERIES[1]
            )
            behind.set_ylabel(bars_label)
            behind.yaxis.set_major_formatter(PercentFormatter(1, 0))
            behind.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.set_zorder(1)
            axes.patch.set_visible(False)
        if not numeric:
            step = 1 + len(x) // 20
            names = [str(name)[:24] for name in x][::step]
            axes.set_xticks(places[::step], names)
            if sum(map(len, names)) > 55:
                axes.set_xticklabels(names, rotation=40, ha="right")
        axes.set(title=title, xlabel=x_label, ylabel=y_label or axes.get_ylabel())
        if len(series) > 1:
            beside = (1 if bars is None else 1.14, 1)
            axes.legend(axes.lines[: len(series)], list(series), loc=2, bbox_to_anchor=beside)
        text = _saved(figure, "svg").decode()
    return Markup(text[text.index("<svg") :])
