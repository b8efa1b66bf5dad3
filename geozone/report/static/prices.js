"use strict";

/** The prices that `geozone review` will give after a move, worked out in the same steps. */
class Pricer {
  constructor(data) {
    const { columns, perils, ...rules } = data.repricing;
    const pair = (positions) => positions.map((position) => columns[position]);
    this.perils = perils.map((peril) => ({
      name: peril.name,
      premium: columns[peril.premium],
      frequency: pair(peril.frequency),
      severity: pair(peril.severity),
      present: columns[peril.present],
    }));
    this.rules = rules;
    this.numbers = data.zones.zone;
    this.exposure = columns[rules.exposure];
    this.totals = this.perils.map((peril) => sum(peril.premium));
    this.saved = this.charged([...data.layers[0].classes], data.zones.relativity, rules.prices);
  }

  byZone(values, positions) {
    const sums = this.numbers.map(() => 0);
    positions.forEach((zone, index) => (sums[zone] += values[index]));
    return sums;
  }

  /** Prices for each district's position among the zones, or `{ refusal }` if review would refuse. */
  price(positions) {
    if (positions.every((zone, index) => zone === this.saved.positions[index])) return this.saved;
    const premiums = this.perils.map((peril) => this.byZone(peril.premium, positions));
    const used = new Set(positions);
    let perils = this.perils.map((peril, p) => this.indicated(peril, positions, premiums[p], used));
    const unpriced = this.numbers.filter((_, z) => used.has(z) && perils.some((prices) => prices[z] === null));
    if (unpriced.length) return { refusal: `The refit cannot price zone ${unpriced.join(", ")}, which would have no claims.` };
    const mixed = (prices) => this.numbers.map((_, z) => (used.has(z) ? mean(prices.map((own) => own[z]), premiums.map((own) => own[z])) : null));
    const base = this.basePosition(positions);
    if (base !== null && !used.has(base)) return { refusal: `Zone ${this.numbers[base]} is the base, and cannot be emptied.` };
    const divisor = base === null ? 1 : mixed(perils)[base];
    perils = perils.map((prices) => prices.map((price) => price && price / divisor));

    // A price chosen for all perils moves each in proportion. Nothing is rebalanced after that.
    const indicated = mixed(perils);
    const together = this.chosen("");
    perils = perils.map((prices, p) => {
      const own = this.chosen(perils.length > 1 ? this.perils[p].name : "");
      return prices.map((price, z) => price && (own[z] ?? this.rounded(together[z] ? (price * together[z]) / indicated[z] : price)));
    });
    const zones = perils.length > 1 ? mixed(perils).map((price, z) => price && (together[z] ?? this.rounded(price))) : perils[0];
    return { ...this.charged(positions, zones, perils), indicated };
  }

  /** One peril's relativities, averaging 1. A zone that is empty or cannot be priced has null. */
  indicated(peril, positions, premiums, used) {
    const [frequency, severity] = [peril.frequency, peril.severity].map((pair) => {
      const [above, below] = pair.map((values) => this.byZone(values, positions));
      return above.map((total, z) => total / below[z]);
    });
    const prices = frequency.map((value, z) => (used.has(z) && value * severity[z]) || null);
    const level = mean(prices, premiums);
    return prices.map((price) => price && price / level);
  }

  basePosition(positions) {
    const { base } = this.rules;
    if (base === "average") return null;
    if (base !== "largest") return this.numbers.indexOf(base);
    const exposure = this.byZone(this.exposure, positions);
    return exposure.indexOf(Math.max(...exposure));
  }

  chosen(peril) {
    return this.numbers.map((zone) => this.rules.selections.find((row) => row.zone === zone && row.peril === peril)?.relativity);
  }

  rounded(price) {
    const scale = 10 ** this.rules.round;
    return this.rules.round === null ? price : Math.round(price * scale) / scale;
  }

  /** The prices with what they collect from each district, once an off-balance keeps each peril's total. */
  charged(positions, zones, perils) {
    const collected = this.perils.map((peril, p) => positions.map((zone, index) => peril.premium[index] * perils[p][zone]));
    const totals = collected.map(sum);
    const premium = positions.map((_, index) => sum(collected.map((own, p) => (own[index] * this.totals[p]) / totals[p])));
    return { positions, zones, perils, premium, offBalance: sum(this.totals) / sum(totals) };
  }

  /** What some districts pay under two sets of prices. */
  effect(indexes, before, after) {
    const [old, now] = [before, after].map((prices) => sum(indexes.map((index) => prices.premium[index])));
    return { amount: now - old, share: now / old - 1 };
  }

  /** How the price of some districts differs from the one in force, at the same total premium. */
  againstPresent(indexes, prices) {
    const old = indexes.map((index) => sum(this.perils.map((peril) => peril.premium[index] * peril.present[index])));
    return sum(indexes.map((index) => prices.premium[index])) / sum(old) - 1;
  }
}
