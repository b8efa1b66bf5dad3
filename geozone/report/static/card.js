"use strict";

/** What the side panel says of the selected districts: their price, and why. */
class Card {
  constructor(review) {
    this.review = review;
    this.data = review.data;
  }

  draw(chosen) {
    const { review, data } = this;
    const [index] = chosen;
    const single = chosen.length === 1;
    byId("hint").hidden = chosen.length > 0;
    byId("facts").hidden = byId("move").hidden = !chosen.length;
    if (!chosen.length) return;
    byId("selected").textContent = single ? review.view.label(index) : counted(chosen.length, "district");
    byId("price").replaceChildren(...[...this.prices(chosen), ...this.present(chosen)].map((cells) => tableRow(cells)));
    byId("why").textContent = single ? this.why(index) : chosen.slice(0, 30).map((i) => data.codes[i]).join(", ") + (chosen.length > 30 ? ", …" : "");
    byId("findings").replaceChildren(...this.findings(chosen).map((text) => element("li", {}, text)));
    byId("numbers").replaceChildren(...[...this.experience(chosen), ...(single ? this.smoothing(index) : [])].map((cells) => tableRow(cells)));
    byId("periods").replaceChildren(...this.periods(chosen));
    byId("neighbours").replaceChildren(...(single ? review.around[index].map((other) => this.chip(other)) : []));
  }

  prices(chosen) {
    const { review, data } = this;
    const { zones, perils, indicated = data.zones.indicated_relativity } = review.prices;
    const positions = [...new Set(chosen.map((index) => review.positions[index]))].sort((a, b) => a - b);
    const label = data.present ? "Proposed" : "Price";
    if (positions.length > 1) return [[label, `zones ${positions.map((z) => data.zones.zone[z]).join(", ")}`]];
    const [z] = positions;
    const rows = [[label, `zone ${data.zones.zone[z]}, relativity ${review.price(zones?.[z])}`]];
    if (zones && data.zones.indicated_relativity) rows.push(["Indicated", number(indicated[z], 3)]);
    if (perils?.length > 1) rows.push(...perils.map((own, p) => [review.pricer.perils[p].name, review.price(own[z])]));
    return rows;
  }

  present(chosen) {
    const { review } = this;
    const { present } = this.data;
    if (!present) return [];
    const names = [...new Set(chosen.map((index) => present.zone[index]))].sort((a, b) => a - b).map((z) => present.names[z]);
    const zone = names.length > 6 ? counted(names.length, "zone") : `zone${names.length > 1 ? "s" : ""} ${names.join(", ")}`;
    if (!present.relativity || !review.prices.zones) return [["Present", zone]];
    const [index] = chosen;
    const difference = review.pricer.againstPresent(chosen, review.prices);
    const rows = [["Present", chosen.length > 1 ? zone : `${zone}, relativity ${number(present.relativity[index], 3)}`]];
    const rebased = review.prices.zones[review.positions[index]] / (1 + difference);
    if (chosen.length === 1 && number(rebased, 3) !== number(present.relativity[index], 3)) rows.push(["on the new base", number(rebased, 3)]);
    return [...rows, ["Price change", change(difference, 1)]];
  }

  why(index) {
    const move = this.review.overrides.get(index) ?? this.review.moves.get(index);
    const signature = move && [move.author, move.date].filter(Boolean).join(", ");
    const moved = move ? `Moved here: ${move.reason}${signature ? ` (${signature})` : ""}. ` : "";
    const held = !move && this.data.present?.held[index] ? " It stays in its present zone, since the evidence for moving it is too weak." : "";
    return moved + this.cause(index) + held;
  }

  cause(index) {
    const mark = this.review.view.mark(index);
    const weights = Object.entries(this.data.own_weight).map(([surface, values]) => [surface, values[index]]);
    if (mark === "empty") return "It has no exposure, so it does not set its own value.";
    if (this.data.flat) return "The data show no pattern in place, so it has the average value.";
    if (!weights.length) return mark ? "It has little experience, so its surroundings mostly set its value." : "Its own experience and its surroundings set its smooth value.";
    const shares = weights.map(([surface, weight]) => `${percent(weight, 0)} in ${surface}`);
    return `Its own experience has a weight of ${new Intl.ListFormat("en-GB").format(shares)}. The rest comes from its neighbours and the wider map.`;
  }

  /** The events and accounts that touch these districts. */
  findings(chosen) {
    const within = new Set(chosen);
    const texts = this.data.findings.filter((finding) => finding.districts.some((index) => within.has(index))).map((finding) => finding.text);
    return texts.length > 5 ? [...texts.slice(0, 4), `${number(texts.length - 4, 0)} more are listed below the map.`] : texts;
  }

  experience(chosen) {
    const { values, words } = this.data;
    const total = (name, digits) => number(this.review.total(values[name], chosen), digits);
    const rows = [["Exposure", total("exposure", 1)]];
    if (values.claims) rows.push(["Claims / predicted", `${total("claims", 0)} / ${total("pred_claims", 1)}`]);
    if (values.cost) rows.push([`Cost / ${words.predicted_cost}`, `${total("cost", 0)} / ${total("pred_cost", 0)}`]);
    if (values.large_claims) {
      const count = this.review.total(values.large_claims, chosen);
      rows.push(["Large losses", count ? `${number(count, 0)}, with ${total("large_cost", 0)} over the cap` : "none"]);
    }
    return rows;
  }

  smoothing(index) {
    const { values } = this.data;
    const value = (name) => number(values[name][index], 2);
    return [
      ["Raw ratio", value("raw_relativity")],
      ...(values.smooth_severity ? [["Frequency × severity", `${value("smooth_frequency")} × ${value("smooth_severity")}`]] : []),
      ["Smooth (95% interval)", `${value("smooth_relativity")} (${value("smooth_lower")} to ${value("smooth_upper")})`],
    ];
  }

  periods(chosen) {
    const { periods } = this.data;
    if (!periods) return [];
    const row = (name, p) => {
      const [observed, expected, cost] = [periods.observed, periods.expected, periods.cost].map((grid) => grid && this.review.total(grid[p], chosen));
      return tableRow([name, number(observed, 0), number(expected, periods.of === "Claims" ? 1 : 0), number(observed / expected, 2), ...(periods.cost ? [number(cost, 0)] : [])]);
    };
    const head = tableRow(["Period", periods.of, "Expected", "Ratio", ...(periods.cost ? ["Cost"] : [])], "th");
    head.title = "Expected is the prediction at that period's overall level, without any territory factor.";
    return [head, ...periods.names.map(row)];
  }

  chip(index) {
    const { review } = this;
    const onclick = (event) => review.choose([index], event);
    const button = element("button", { title: review.view.label(index), onclick }, `${this.data.codes[index]}: ${review.zone(index)}`);
    button.style.borderLeftColor = review.view.zones.colours[review.positions[index]];
    return button;
  }
}
