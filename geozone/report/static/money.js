"use strict";

/** What the moves do to prices: on the zones' strip, beside the map, and on paper. */
class Money {
  /** More moves than this are listed on paper only. */
  static LISTED = 200;

  constructor(review) {
    this.review = review;
    this.data = review.data;
  }

  /** The change for some districts and for all the others, between two sets of prices. */
  split(indexes, before, after) {
    const { pricer } = this.review;
    const within = new Set(indexes);
    const others = [...this.data.codes.keys()].filter((index) => !within.has(index));
    return { moved: pricer.effect(indexes, before, after), others: pricer.effect(others, before, after) };
  }

  /** Without costs a study has shares of premium, but no amounts. */
  cells({ share, amount }) {
    return [change(share, 2), ...(this.data.values.cost ? [signed(amount, 0)] : [])];
  }

  /** What the move that is being typed would do. */
  preview(indexes, position) {
    const { pricer, prices, positions, selected } = this.review;
    const staying = selected.size - indexes.length;
    if (!indexes.length) return "Choose another zone to see what a move would cost.";
    const moved = [...positions];
    for (const index of indexes) moved[index] = position;
    const after = pricer.price(moved);
    if (after.refusal || prices.refusal) return after.refusal ?? "";
    const { moved: own, others } = this.split(indexes, prices, after);
    const [share, amount] = this.cells(own);
    const who = selected.size > 1 ? counted(indexes.length, "district") : "It";
    const stay = staying ? ` ${number(staying, 0)} ${staying > 1 ? "are" : "is"} in that zone already.` : "";
    return `${who} would pay ${share}${amount ? ` (${amount})` : ""}, and everyone else ${change(others.share, 2)}.${stay}`;
  }

  draw() {
    const { review, data } = this;
    const { moves, prices, pricer, overrides } = review;
    const moved = [...moves.keys()];
    const share = review.total(data.values.exposure, moved) / sum(data.values.exposure);
    const inAll = data.overrides.district.length ? ` With the earlier overrides, ${number(overrides.size, 0)} in all.` : "";
    const summary = moved.length ? `Moved ${counted(moved.length, "district")}, with ${percent(share, 2)} of exposure.${inAll}` : "No districts moved on this page.";
    byId("moved").textContent = byId("printed-summary").textContent = summary;
    byId("refusal").textContent = prices.refusal ?? (moved.length ? this.disorder() : "");
    const rows = [];
    if (moved.length && !prices.refusal) {
      const { moved: own, others } = this.split(moved, pricer.saved, prices);
      rows.push([`Their ${data.words.premium}`, ...this.cells(own)], ["Everyone else's", ...this.cells(others)]);
      const [before, after] = [pricer.saved, prices].map((one) => number(one.offBalance, 4));
      if (before !== after) rows.push([`Off-balance, from ${before}`, after]);
    }
    for (const id of ["money", "printed-money"]) byId(id).replaceChildren(...rows.map((cells) => tableRow(cells)));
    byId("moves").replaceChildren(...moved.reverse().slice(0, Money.LISTED).map((index) => this.line(index)));
    if (moved.length > Money.LISTED) byId("moves").append(element("li", {}, `and ${number(moved.length - Money.LISTED, 0)} more`));
    document.body.classList.toggle("has-moves", moved.length > 0);
    this.drawZones();
  }

  /** What review will warn of: zones that are no longer in order of price. */
  disorder() {
    const priced = this.data.zones.zone.map((zone, z) => [zone, this.review.prices.zones[z]]).filter(([, price]) => price);
    const falls = priced.filter(([, price], i) => i && price < priced[i - 1][1] - 1e-9).map(([zone]) => zone);
    return falls.length ? `Zone ${falls.join(", ")} is now cheaper than the zone before it.` : "";
  }

  line(index) {
    const { review } = this;
    const link = element("button", { className: "link", onclick: () => review.find([index]) }, this.data.codes[index]);
    return element("li", {}, link, ` ${review.edits.saved[index]} → ${review.zone(index)}, ${this.own(index)}: ${review.moves.get(index).reason}`);
  }

  own(index) {
    const { pricer, prices } = this.review;
    return prices.refusal ? "–" : change(pricer.effect([index], pricer.saved, prices).share, 1);
  }

  drawZones() {
    const { review, data } = this;
    const { pricer, prices } = review;
    const exposure = pricer.byZone(pricer.exposure, review.positions);
    [...byId("zones").children].forEach((chip, z) => {
      const [before, after] = [pricer.saved, prices].map((one) => review.price(one.zones?.[z]));
      chip.querySelector("b").textContent = after;
      chip.querySelector("del").textContent = before === after ? "" : before;
      chip.querySelector(".share").textContent = percent(exposure[z] / sum(exposure), 1);
      const indicated = chip.querySelector(".indicated");
      if (indicated) indicated.textContent = number(prices.refusal ? null : (prices.indicated ?? data.zones.indicated_relativity)[z], 3);
    });
  }

  drawForPrint() {
    const { review } = this;
    const head = tableRow(["District", "From zone", "To zone", "Price change", "Reason", "By", "On"], "th");
    const row = ([index, move]) =>
      tableRow([review.view.label(index), `${review.edits.saved[index]}`, `${move.zone}`, this.own(index), move.reason, move.author ?? "", move.date ?? ""]);
    byId("printed-moves").replaceChildren(element("thead", {}, head));
    for (const move of review.moves) byId("printed-moves").append(row(move));
  }
}
