"use strict";

/** The map's key, with the switches for what else the map shows. */
class Legend {
  constructor(view) {
    this.view = view;
    /** The layer whose colours the page explains elsewhere, if any. */
    this.keyedElsewhere = null;
    this.box = element("details", { className: "district-legend", open: true });
    L.DomEvent.disableClickPropagation(this.box).disableScrollPropagation(this.box);
    Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => this.box }).addTo(view.map);
    this.marks = { empty: "no exposure", thin: view.data.thin.label };
    const present = new Set(view.data.codes.map((_, index) => view.mark(index)));
    this.presentMarks = Object.keys(this.marks).filter((mark) => present.has(mark));
  }

  key(fill, text) {
    const pen = element("canvas", { width: 18, height: 12 }).getContext("2d");
    pen.fillStyle = fill;
    pen.fillRect(0, 0, 18, 12);
    return element("div", {}, pen.canvas, text);
  }

  option(text, checked, change, disabled = false) {
    const onchange = (event) => {
      change(event.target.checked);
      this.view.show(this.view.layer.key);
    };
    return element("label", {}, element("input", { type: "checkbox", checked, disabled, onchange }), text);
  }

  draw() {
    const { view } = this;
    const { layer } = view;
    const keys = layer === this.keyedElsewhere ? [] : layer.labels.map((label, i) => this.key(layer.colours[i], label));
    if (layer.classes.includes(-1)) keys.push(this.key(view.data.no_value, "no value"));
    const rows = [element("div", { className: keys.length > 12 ? "two-columns" : "" }, ...keys)];
    if (this.presentMarks.length) {
      rows.push(this.option(view.wasClose ? "Mark thin districts" : "Thin districts (zoom in)", view.marks, (on) => (view.marks = on)));
      if (view.marks && view.wasClose) rows.push(...this.presentMarks.map((m) => this.key(view.fill("#e4e4e4", m), this.marks[m])));
    }
    const names = (on) => {
      view.labels.on = on;
      view.labels.draw();
    };
    rows.push(this.option("Place names", view.labels.on, names), ...this.streets());
    const look = (text, bounds) => element("button", { onclick: () => view.map.fitBounds(bounds, { animate: false }) }, text);
    rows.push(look("Reset view", view.home));
    if (!view.home.pad(0.05).contains(view.everything)) rows.push(" ", look("With far parts", view.everything));
    this.box.replaceChildren(element("summary", {}, element("b", {}, layer.title)), ...rows);
  }

  streets() {
    const { view } = this;
    if (!view.data.tiles) return [];
    const refused = view.data.tiles.needs_referer && location.protocol === "file:";
    const option = this.option("Streets", view.opacity < 1, (on) => view.streets(on), refused);
    let note = view.tilesFailed ? "Some tiles did not load. Check the network and the address given as --street-map." : "";
    if (refused) note = "OpenStreetMap serves no page that is opened as a file. Open this one from a web server, or give --street-map your own tiles.";
    return note ? [option, element("small", {}, note)] : [option];
  }
}
