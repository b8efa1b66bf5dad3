"use strict";

const byId = (id) => document.getElementById(id);
const tableRow = (cells, tag = "td") => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));

/** The meeting: which districts are selected, which have moved, and the controls for both. */
class Review {
  constructor(view) {
    this.view = view;
    this.data = view.data;
    this.selected = new Set();
    this.edits = new Edits(view.data);
    this.pricer = new Pricer(view.data);
    this.card = new Card(this);
    this.money = new Money(this);
    this.search = new SearchPanel(this);
    this.lasso = new Lasso(view, byId("lasso"), (indexes, event) => this.choose(indexes, event));
    this.around = this.data.codes.map(() => []);
    this.data.neighbours.forEach((index, i, pairs) => this.around[index].push(pairs[i ^ 1]));
    view.legend.keyedElsewhere = view.zones;
    byId("new-zone").append(...this.data.zones.zone.map((zone) => element("option", { value: zone }, `Zone ${zone}`)));
    byId("author").value = this.edits.steps.at(-1)?.author ?? "";
    this.listenToSelection();
    this.listenToMoves();
    this.listenToWindow();
    this.refresh();
    view.map.invalidateSize().fitBounds(view.home, { animate: false });
    document.body.dataset.ready = "true";
  }

  listenToSelection() {
    this.view.onClick = (index, event) => this.choose([index], event);
    document.addEventListener("click", (event) => {
      const { layer, district, districts, zone } = event.target.closest("button")?.dataset ?? {};
      if (layer) this.showLayer(layer);
      if (district !== undefined) this.find([this.edits.position.get(district)]);
      if (districts) this.find(districts.split("; ").map((code) => this.edits.position.get(code)));
      if (zone) this.choose([...this.data.codes.keys()].filter((index) => this.zone(index) === Number(zone)), event);
    });
    byId("add-neighbours").onclick = () => this.select([...this.selected].flatMap((index) => [index, ...this.around[index]]));
    byId("clear").onclick = () => this.select([]);
  }

  listenToMoves() {
    const { edits } = this;
    byId("new-zone").onchange = () => this.preview();
    byId("move").onsubmit = (event) => {
      event.preventDefault();
      edits.add(this.movable(), Number(byId("new-zone").value), byId("reason").value.trim(), byId("author").value.trim());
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
  }

  listenToWindow() {
    const { edits, view } = this;
    window.addEventListener("storage", () => {
      edits.load(); // another tab moved something, and must not be overwritten
      this.refresh();
    });
    window.addEventListener("beforeunload", (event) => {
      if (!edits.kept && edits.steps.length) event.preventDefault();
    });
    window.addEventListener("beforeprint", () => {
      drawForPrint(byId("printed-map"), view, [...this.moves.keys()]);
      this.money.drawForPrint();
    });
    window.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      if (!byId("results").hidden) this.search.close();
      else if (this.lasso.armed) this.lasso.arm(false);
      else this.fillScreen(false);
    });
    byId("fill").onclick = () => this.fillScreen(!document.body.classList.contains("filled"));
    document.addEventListener("fullscreenchange", () => document.fullscreenElement || this.fillScreen(false));
    new ResizeObserver(() => view.resize()).observe(view.map.getContainer());
  }

  /** The workbench always fills the window, and the screen too where the browser allows it. */
  fillScreen(on) {
    document.body.classList.toggle("filled", on);
    byId("fill").setAttribute("aria-pressed", on);
    if (on && document.fullscreenEnabled) document.documentElement.requestFullscreen().catch(() => {});
    if (!on && document.fullscreenElement) document.exitFullscreen();
  }

  total(values, indexes) {
    return sum(indexes.map((index) => values[index]));
  }

  zone(index) {
    return this.data.zones.zone[this.positions[index]];
  }

  price(relativity) {
    return number(relativity, this.data.decimals);
  }

  showLayer(key) {
    this.view.show(key);
    for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.dataset.layer === key);
  }

  /** Select districts and bring them into view. */
  find(indexes) {
    byId("workbench").scrollIntoView({ block: "nearest" });
    this.view.zoomTo(indexes);
    this.select(indexes);
  }

  /** With Shift, Ctrl or Command held, add to the selection, or take out what is all in it already. */
  choose(indexes, { shiftKey, ctrlKey, metaKey }) {
    if (!(shiftKey || ctrlKey || metaKey)) return this.select(indexes);
    const given = new Set(indexes);
    const known = indexes.every((index) => this.selected.has(index));
    this.select(known ? [...this.selected].filter((index) => !given.has(index)) : [...this.selected, ...indexes]);
  }

  select(indexes) {
    this.selected = new Set(indexes);
    if (indexes.length) byId("new-zone").value = this.zone(indexes[0]);
    this.view.outlineSelected([...this.selected]);
    byId("details").scrollTop = 0;
    this.describe();
  }

  /** The selected districts that are not in the chosen zone already. */
  movable() {
    const zone = Number(byId("new-zone").value);
    return [...this.selected].filter((index) => this.zone(index) !== zone);
  }

  preview() {
    const indexes = this.movable();
    byId("preview").textContent = this.money.preview(indexes, byId("new-zone").selectedIndex);
    byId("confirm").disabled = !indexes.length;
  }

  describe() {
    this.card.draw([...this.selected]);
    this.preview();
  }

  refresh() {
    const { view, edits, pricer } = this;
    this.moves = edits.moves();
    this.overrides = edits.overrides();
    this.positions = view.zones.classes = [...pricer.saved.positions];
    for (const [index, move] of this.moves) this.positions[index] = this.data.zones.zone.indexOf(move.zone);
    this.prices = pricer.price(this.positions);
    view.zones.labels = this.data.zones.zone.map((zone, z) => `Zone ${zone}: ${this.price(this.prices.zones?.[z])}`);
    this.colourChanges();
    view.outlineMoved([...this.overrides.keys(), ...[...this.moves.keys()].filter((index) => !this.overrides.has(index))]);
    this.money.draw();
    byId("undo").disabled = !edits.steps.length;
    byId("download").disabled = !edits.rows().size;
    byId("unsaved").hidden = edits.kept;
    this.showLayer(view.layer.key);
    this.describe();
  }

  /** Keep the layer of changes from the present territories in step with the moves. */
  colourChanges() {
    const { present, layers } = this.data;
    const layer = layers.find((one) => one.key === "change");
    if (!layer) return;
    layer.classes = this.positions.map((_, index) => {
      const value = present.relativity
        ? !this.prices.refusal && this.pricer.againstPresent([index], this.prices)
        : present.numbers[present.zone[index]] > 0 && this.zone(index) - present.numbers[present.zone[index]];
      return value === false ? -1 : layer.edges.filter((edge) => edge <= value).length;
    });
  }
}
