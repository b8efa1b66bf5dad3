"use strict";

const byId = (id) => document.getElementById(id);
const number = (value, digits) =>
  value === null ? "–" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const searchable = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/[\s-]+/g, " ").trim().toLowerCase();

/** The controls round the map: layers, search, a district's details, and moves. */
class Review {
  constructor(view) {
    this.view = view;
    this.data = view.data;
    this.edits = new Edits(view.data);
    this.saved = [...view.zones.classes];
    this.exposure = this.sum("exposure", this.data.codes.keys());
    this.around = this.data.codes.map(() => []);
    this.data.neighbours.forEach((index, i, pairs) => this.around[index].push(pairs[i ^ 1]));
    byId("new-zone").append(...this.data.zones.zone.map((zone) => element("option", { value: zone }, `Zone ${zone}`)));
    this.listen();
    this.refresh();
    document.body.dataset.ready = "true";
  }

  listen() {
    const { view, edits } = this;
    view.onClick = (index, event) => this.choose(index, event.shiftKey || event.ctrlKey || event.metaKey);
    document.addEventListener("click", (event) => {
      const { layer, district } = event.target.dataset ?? {};
      if (layer) this.showLayer(layer);
      if (district !== undefined) this.find(edits.position.get(district));
      if (event.target !== byId("search")) byId("results").hidden = true;
    });
    byId("search").oninput = () => this.search();
    byId("search").onkeydown = (event) => {
      if (event.key === "Enter") this.search()?.click();
    };
    byId("add-neighbours").onclick = () => {
      for (const index of [...view.selected]) this.around[index].forEach((other) => view.selected.add(other));
      this.describe();
    };
    byId("move").onsubmit = (event) => {
      event.preventDefault();
      edits.add([...view.selected], Number(byId("new-zone").value), byId("reason").value.trim());
      byId("reason").value = "";
      this.refresh();
    };
    byId("undo").onclick = () => {
      edits.undo();
      this.refresh();
    };
    byId("download").onclick = () => {
      const href = URL.createObjectURL(new Blob([edits.csv()], { type: "text/csv" }));
      element("a", { href, download: "overrides.csv" }).click();
    };
    window.addEventListener("storage", () => {
      edits.load(); // another tab moved something, and must not be overwritten
      this.refresh();
    });
    window.addEventListener("beforeunload", (event) => {
      if (!edits.kept && edits.steps.length) event.preventDefault();
    });
  }

  sum(name, indexes) {
    let total = 0;
    for (const index of indexes) total += this.data.values[name][index];
    return total;
  }

  zone(index) {
    return this.data.zones.zone[this.view.zones.classes[index]];
  }

  showLayer(key) {
    this.view.show(key);
    for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.dataset.layer === key);
  }

  /** List the best matches, and return the button of the first. */
  search() {
    const wanted = searchable(byId("search").value);
    this.texts ??= this.data.codes.map((code, i) => [searchable(code), searchable(this.data.names[i])]);
    const tests = [(text) => text === wanted, (text) => text.startsWith(wanted), (text) => text.includes(wanted)];
    const found = new Set();
    for (const test of wanted ? tests : []) {
      this.texts.forEach((texts, index) => found.size < 8 && texts.some(test) && found.add(index));
    }
    const buttons = [...found].map((index) => element("button", { onclick: () => this.find(index) }, this.view.label(index)));
    byId("results").replaceChildren(...(found.size ? buttons : [element("div", {}, "No district matches.")]));
    byId("results").hidden = !wanted;
    return buttons[0];
  }

  find(index) {
    byId("workbench").scrollIntoView({ block: "nearest" });
    this.view.zoomTo(index);
    this.choose(index, false);
  }

  choose(index, several) {
    const { selected } = this.view;
    if (!several) selected.clear();
    if (!selected.delete(index)) selected.add(index);
    if (!several) byId("new-zone").value = this.zone(index);
    this.describe();
  }

  why(index) {
    const { values, zones } = this.data;
    const move = this.edits.moves().get(index);
    const price = number(zones.relativity[this.view.zones.classes[index]], 3);
    let cause = "Its own claims and its surroundings set its smooth value.";
    if (this.view.mark(index) === "thin") cause = "It has little experience, so its surroundings mostly set its value.";
    if (this.view.mark(index) === "empty") cause = "It has no exposure, so it does not set its own value.";
    if (move) cause = `Moved here: ${move.reason}`;
    const range = `${number(values.smooth_lower[index], 2)} to ${number(values.smooth_upper[index], 2)}`;
    return { text: `Zone ${this.zone(index)}, relativity ${price}. ${cause}`, range };
  }

  describe() {
    const chosen = [...this.view.selected];
    const [index] = chosen;
    const { values } = this.data;
    const single = chosen.length === 1;
    this.view.drawOutlines();
    byId("hint").hidden = chosen.length > 0;
    byId("facts").hidden = !chosen.length;
    if (!chosen.length) return;
    const total = (name, digits) => number(this.sum(name, chosen), digits);
    const rows = [
      ["Exposure", `${total("exposure", 1)} years`],
      ["Claims / predicted", `${total("claims", 0)} / ${total("pred_claims", 1)}`],
    ];
    if (values.cost[index] !== null) rows.push(["Cost / predicted", `${total("cost", 0)} / ${total("pred_cost", 0)}`]);
    const why = this.why(index);
    if (single) {
      const value = (name) => number(values[name][index], 2);
      rows.push(
        ["Raw ratio", value("raw_relativity")],
        ["Frequency × severity", `${value("smooth_frequency")} × ${value("smooth_severity")}`],
        ["Smooth (95% interval)", `${value("smooth_relativity")} (${why.range})`],
      );
    }
    byId("selected").textContent = single ? this.view.label(index) : `${chosen.length} districts`;
    byId("why").textContent = single ? why.text : chosen.slice(0, 30).map((i) => this.data.codes[i]).join(", ");
    byId("numbers").replaceChildren(...rows.map((row) => element("tr", {}, ...row.map((text) => element("td", {}, text)))));
    const chip = (other) => {
      const onclick = (event) => this.choose(other, event.shiftKey);
      const button = element("button", { title: this.view.label(other), onclick }, `${this.data.codes[other]}: ${this.zone(other)}`);
      button.style.borderLeftColor = this.view.zones.colours[this.view.zones.classes[other]];
      return button;
    };
    byId("neighbours").replaceChildren(...(single ? this.around[index].map(chip) : []));
  }

  refresh() {
    const { view, edits } = this;
    const moves = edits.moves();
    view.zones.classes = [...this.saved];
    for (const [index, move] of moves) view.zones.classes[index] = this.data.zones.zone.indexOf(move.zone);
    view.moved = new Set(moves.keys());
    const changed = [...moves.keys()].filter((index) => view.zones.classes[index] !== this.saved[index]);
    const exposure = this.sum("exposure", changed);
    byId("moved").textContent = changed.length
      ? `Moved ${changed.length} district${changed.length > 1 ? "s" : ""}: ${number(exposure, 1)} years, ` +
        `${number((100 * exposure) / this.exposure, 2)}% of exposure.`
      : "No districts moved on this page.";
    const line = (index) => {
      const link = element("button", { className: "link", onclick: () => this.find(index) }, this.data.codes[index]);
      return element("li", {}, link, ` ${this.data.zones.zone[this.saved[index]]} → ${this.zone(index)}: ${moves.get(index).reason}`);
    };
    byId("moves").replaceChildren(...changed.reverse().map(line));
    byId("undo").disabled = !edits.steps.length;
    byId("download").disabled = !moves.size;
    byId("unsaved").hidden = edits.kept;
    this.showLayer(view.layer.key);
    this.describe();
  }
}
