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
    this.selected = new Set();
    this.moved = new Set();
    this.marks = true;
    this.opacity = 1;
    this.patterns = new Map();
    this.layer = data.layers[0];
    this.zones = data.layers[0];
    const [west, south, east, north] = data.geometry.view;
    this.home = L.latLngBounds([south, west], [north, east]);
    map.fitBounds(this.home, { animate: false });
    this.shapes = this.decode(data.geometry);
    this.group = L.featureGroup(this.shapes.filter(Boolean)).addTo(map);
    this.outlines = L.layerGroup().addTo(map);
    this.group.on("click", (event) => this.onClick(event.propagatedFrom.options.index, event.originalEvent));
    this.group.bindTooltip((shape) => this.tooltip(shape.options.index), { sticky: true });
    this.legend = element("div", { className: "district-legend" });
    L.DomEvent.disableClickPropagation(this.legend).disableScrollPropagation(this.legend);
    Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => this.legend }).addTo(map);
    map.on("zoomend", () => {
      if (this.wasClose !== this.isClose()) this.show(this.layer.key);
    });
  }

  decode({ unit, steps, ring_sizes, ring_counts }) {
    let x = 0, y = 0, step = 0, ring = 0;
    return ring_counts.map((count, index) => {
      const rings = [];
      for (let r = 0; r < count; r++) {
        const points = [];
        for (let n = ring_sizes[ring++]; n > 0; n--) {
          x += steps[step++];
          y += steps[step++];
          points.push(new L.LatLng(y * unit, x * unit));
        }
        rings.push(points);
      }
      // Leaflet's own smoothing treats each shape apart, which would open gaps.
      return count ? L.polygon(rings, { index, smoothFactor: 0 }) : null;
    });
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
    const { exposure, pred_claims } = this.data.values;
    if (!exposure[index] && !pred_claims[index]) return "empty";
    return pred_claims[index] < this.data.thin_claims ? "thin" : null;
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
    this.shapes.forEach((shape, index) => {
      const colour = this.layer.colours[this.layer.classes[index]] ?? this.data.no_value;
      shape?.setStyle({
        fillColor: this.fill(colour, close && this.marks && this.mark(index)),
        fillOpacity: this.opacity,
        opacity: this.opacity,
        color: close ? "#ffffff" : colour,
        weight: 0.5,
      });
    });
    this.drawLegend();
  }

  /** Outline the moved districts with dashes, and the selected ones in black. */
  drawOutlines() {
    this.outlines.clearLayers();
    for (const [indexes, style] of [[this.moved, { weight: 1.5, dashArray: "3 3" }], [this.selected, { weight: 2.5 }]]) {
      for (const index of indexes) {
        if (!this.shapes[index]) continue;
        const options = { ...style, color: "#111111", fill: false, interactive: false };
        this.outlines.addLayer(L.polygon(this.shapes[index].getLatLngs(), options));
      }
    }
  }

  zoomTo(index) {
    const bounds = this.shapes[index]?.getBounds();
    if (bounds) this.map.fitBounds(bounds.pad(2.5), { animate: false });
  }

  drawLegend() {
    const key = (fill, text) => {
      const pen = element("canvas", { width: 18, height: 12 }).getContext("2d");
      pen.fillStyle = fill;
      pen.fillRect(0, 0, 18, 12);
      return element("div", {}, pen.canvas, text);
    };
    const option = (text, checked, change) => {
      const onchange = (event) => {
        change(event.target.checked);
        this.show(this.layer.key);
      };
      return element("label", {}, element("input", { type: "checkbox", checked, onchange }), text);
    };
    const rows = this.layer.labels.map((label, i) => key(this.layer.colours[i], label));
    if (this.layer.classes.includes(-1)) rows.push(key(this.data.no_value, "no value"));
    const marks = { empty: "no exposure", thin: `under ${this.data.thin_claims} claims expected` };
    const present = Object.keys(marks).filter((mark) => this.shapes.some((_, i) => this.mark(i) === mark));
    if (present.length) {
      const text = this.wasClose ? "Mark thin districts" : "Mark thin districts (zoom in to see)";
      rows.push(option(text, this.marks, (on) => (this.marks = on)));
      if (this.marks && this.wasClose) rows.push(...present.map((m) => key(this.fill("#e4e4e4", m), marks[m])));
    }
    if (this.data.street_map) rows.push(option("Streets", this.opacity < 1, (on) => this.streets(on)));
    const view = (text, bounds) => element("button", { onclick: () => this.map.fitBounds(bounds, { animate: false }) }, text);
    this.everything ??= this.group.getBounds();
    rows.push(view("Reset view", this.home));
    if (!this.home.pad(0.05).contains(this.everything)) rows.push(" ", view("With far parts", this.everything));
    this.legend.replaceChildren(element("b", {}, this.layer.title), ...rows);
  }

  streets(on) {
    this.tiles ??= L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
      attribution: "© OpenStreetMap contributors",
    });
    this.opacity = on ? 0.6 : 1;
    if (on) this.tiles.addTo(this.map);
    else this.tiles.remove();
  }
}
