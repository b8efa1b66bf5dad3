"use strict";

/** An element whose children are nodes or plain text. Users' words never become markup. */
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Districts on a Leaflet map. The geometry is drawn once; a layer only changes the colours. */
class DistrictMap {
  constructor(map, data) {
    this.map = map;
    this.data = data;
    this.onClick = () => {};
    this.marks = true;
    this.opacity = 1;
    this.patterns = new Map();
    this.layer = data.layers[0];
    this.zones = data.layers[0];
    const [west, south, east, north] = data.geometry.view;
    this.home = L.latLngBounds([south, west], [north, east]);
    map.fitBounds(this.home, { animate: false });
    this.shapes = new Shapes(data.geometry);
    // Leaflet's own smoothing treats each shape apart, which would open gaps.
    this.polygons = this.shapes.rings.map((rings, index) => (rings.length ? L.polygon(rings, { index, smoothFactor: 0 }) : null));
    this.group = L.featureGroup(this.polygons.filter(Boolean)).addTo(map);
    this.everything = this.group.getBounds();
    this.group.on("click", (event) => this.onClick(event.propagatedFrom.options.index, event.originalEvent));
    this.group.bindTooltip((shape) => this.tooltip(shape.options.index), { sticky: true });
    this.pane("outlines", 420);
    this.above = { renderer: L.canvas({ pane: "outlines" }), interactive: false, color: "#111111" };
    this.outlines = { moved: L.layerGroup().addTo(map), selected: L.layerGroup().addTo(map) };
    this.labels = new PlaceLabels(this);
    this.labels.draw();
    this.legend = new Legend(this);
    map.on("zoomend", () => {
      if (this.wasClose !== this.isClose()) this.show(this.layer.key);
    });
  }

  /** A sheet above the districts that lets the mouse through. */
  pane(name, zIndex) {
    const pane = this.map.createPane(name);
    Object.assign(pane.style, { zIndex, pointerEvents: "none" });
    return pane;
  }

  label(index) {
    return `${this.data.codes[index]} ${this.data.names[index]}`.trim();
  }

  tooltip(index) {
    const label = this.layer.labels[this.layer.classes[index]] ?? "no value";
    return element("div", {}, element("b", {}, this.label(index)), element("br"), label);
  }

  /** Whether districts are large enough on the screen for borders and marks to be legible. */
  isClose() {
    return (this.data.geometry.usual_size * 256 * 2 ** this.map.getZoom()) / 360 > 5;
  }

  mark(index) {
    return [null, "thin", "empty"][this.data.thin.marks[index]];
  }

  fill(colour, mark) {
    if (!mark) return colour;
    const key = colour + mark;
    if (!this.patterns.has(key)) {
      const pen = element("canvas", { width: 6, height: 6 }).getContext("2d");
      pen.fillStyle = colour;
      pen.fillRect(0, 0, 6, 6);
      pen.fillStyle = parseInt(colour.slice(3, 5), 16) > 150 ? "#00000030" : "#ffffff60";
      if (mark === "thin") pen.fillRect(2, 2, 2, 2);
      else for (let i = 0; i < 6; i++) pen.fillRect(i, 5 - i, 1, 1);
      this.patterns.set(key, pen.createPattern(pen.canvas, "repeat"));
    }
    return this.patterns.get(key);
  }

  show(key) {
    this.layer = this.data.layers.find((layer) => layer.key === key);
    const close = (this.wasClose = this.isClose());
    this.polygons.forEach((polygon, index) => {
      const colour = this.layer.colours[this.layer.classes[index]] ?? this.data.no_value;
      polygon?.setStyle({
        fillColor: this.fill(colour, close && this.marks && this.mark(index)),
        fillOpacity: this.opacity,
        opacity: this.opacity,
        color: close ? "#ffffff" : colour,
        weight: 0.5,
      });
    });
    this.legend.draw();
  }

  outlineMoved(indexes) {
    this.outlines.moved.clearLayers().addLayer(L.polyline(this.shapes.border(indexes), { ...this.above, weight: 1.5, dashArray: "3 3" }));
  }

  /** Several districts are also shaded, since a line alone does not say which side is chosen. */
  outlineSelected(indexes) {
    const layers = this.outlines.selected.clearLayers();
    const rings = indexes.flatMap((index) => this.shapes.rings[index]);
    if (indexes.length > 1 && rings.length) layers.addLayer(L.polygon(rings, { ...this.above, stroke: false, fillOpacity: 0.16 }));
    layers.addLayer(L.polyline(this.shapes.border(indexes), { ...this.above, weight: indexes.length > 100 ? 1.2 : 2.5 }));
  }

  /** Follow a change in the map's size. A view of the whole map stays one. */
  resize() {
    const { map } = this;
    if (!map.getContainer().clientHeight) return; // hidden for printing
    const whole = map.getBounds().pad(0.02).contains(this.home);
    map.invalidateSize();
    if (whole) map.fitBounds(this.home, { animate: false });
  }

  zoomTo(indexes) {
    const bounds = this.shapes.bounds(indexes);
    if (bounds.isValid()) this.map.fitBounds(bounds.pad(Math.max(2.5 / indexes.length, 0.1)), { animate: false });
  }

  streets(on) {
    const { address, credit } = this.data.tiles;
    // Leaflet takes the credit as markup, and the page's address is all that the server learns.
    const options = { attribution: element("span", {}, credit).innerHTML, referrerPolicy: "strict-origin" };
    this.tiles ??= L.tileLayer(address, options).once("tileerror", () => {
      this.tilesFailed = true;
      this.legend.draw();
    });
    this.opacity = on ? 0.6 : 1;
    if (on) this.tiles.addTo(this.map);
    else this.tiles.remove();
  }
}
