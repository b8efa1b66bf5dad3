"use strict";

/** Place names on the map: the largest that fit, so that more appear as one zooms in. */
class PlaceLabels {
  /** Clear pixels round a name. They set how crowded the map gets. */
  static MARGIN = { x: 26, y: 17 };
  static PIXELS_EACH = 14000;

  constructor(view) {
    this.view = view;
    this.on = true;
    /** The districts that are labelled now. */
    this.shown = [];
    this.canvas = element("canvas", { className: "leaflet-zoom-hide" });
    view.pane("labels", 450).append(this.canvas);
    view.map.on("moveend", () => this.draw());
  }

  draw() {
    const { map } = this.view;
    const size = map.getSize();
    const density = window.devicePixelRatio || 1;
    Object.assign(this.canvas, { width: size.x * density, height: size.y * density });
    Object.assign(this.canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    L.DomUtil.setPosition(this.canvas, map.containerPointToLayerPoint([0, 0]));
    const pen = this.canvas.getContext("2d");
    pen.scale(density, density);
    const visible = map.getBounds();
    const place = (centre) => visible.contains(centre) && map.latLngToContainerPoint(centre);
    this.shown = this.on ? this.write(pen, size, place) : [];
  }

  /** Write names with any pen. `place` gives a centre's pixel, or nothing if it is out of sight. */
  write(pen, size, place) {
    const { data, shapes } = this.view;
    const { MARGIN, PIXELS_EACH } = PlaceLabels;
    const font = '600 11px system-ui, "Segoe UI", Helvetica, Arial, sans-serif';
    Object.assign(pen, { font, textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    Object.assign(pen, { fillStyle: "#1b2430", strokeStyle: "#ffffffd8", lineWidth: 3 });
    const written = [];
    for (const index of data.places) {
      if (written.length >= (size.x * size.y) / PIXELS_EACH) break;
      const point = shapes.centres[index] && place(shapes.centres[index]);
      if (!point) continue;
      const crowded = (half) =>
        written.some((other) => Math.abs(other.y - point.y) < 11 + MARGIN.y && Math.abs(other.x - point.x) < other.half + half + MARGIN.x);
      if (crowded(0)) continue; // saves measuring most names
      const text = data.names[index].split(" / ")[0] || data.codes[index]; // of several places, the first
      const half = pen.measureText(text).width / 2;
      if (crowded(half)) continue;
      const x = Math.min(Math.max(point.x, half + 2), size.x - half - 2);
      pen.strokeText(text, x, point.y);
      pen.fillText(text, x, point.y);
      written.push({ index, x, y: point.y, half });
    }
    return written.map((label) => label.index);
  }
}
