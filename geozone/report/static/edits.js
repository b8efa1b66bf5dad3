"use strict";

/** The meeting's moves: a list of steps that can be undone, kept in the browser between visits. */
class Edits {
  constructor(data) {
    this.data = data;
    this.key = `geozone-edits-${data.id}`;
    this.position = new Map(data.codes.map((code, index) => [code, index]));
    /** Each district's zone in the model that the page was made from. */
    this.saved = data.layers[0].classes.map((position) => data.zones.zone[position]);
    this.kept = true;
    this.load();
  }

  load() {
    try {
      const known = (step) => step.districts.every((code) => this.position.has(code));
      this.steps = JSON.parse(localStorage.getItem(this.key) ?? "[]").filter(known);
    } catch {
      this.steps = [];
      this.kept = false;
    }
  }

  save() {
    try {
      localStorage.setItem(this.key, JSON.stringify(this.steps));
    } catch {
      this.kept = false;
    }
  }

  add(indexes, zone, reason, author) {
    const now = new Date();
    const date = new Date(now - now.getTimezoneOffset() * 60000).toISOString().slice(0, 10);
    this.steps.push({ districts: indexes.map((index) => this.data.codes[index]), zone, reason, author, date });
    this.save();
  }

  undo() {
    this.steps.pop();
    this.save();
  }

  /** By position, the latest move of each district that is now in another zone than it was. */
  moves() {
    const latest = new Map();
    for (const step of this.steps) {
      for (const code of step.districts) latest.set(this.position.get(code), step);
    }
    return new Map([...latest].filter(([index, step]) => step.zone !== this.saved[index]));
  }

  /** The rows of the overrides file: the model's own overrides, and the moves on top of them. */
  rows() {
    const { district, zone, reason, author, date } = this.data.overrides;
    const earlier = district.map((code, i) => [this.position.get(code), { zone: zone[i], reason: reason[i], author: author[i], date: date[i] }]);
    return new Map([...earlier, ...this.moves()]);
  }

  /** The rows that leave a district away from its fitted zone, which the next report will list. */
  overrides() {
    const { district, fitted_zone } = this.data.overrides;
    const fitted = new Map(district.map((code, i) => [this.position.get(code), fitted_zone[i]]));
    return new Map([...this.rows()].filter(([index, move]) => move.zone !== fitted.get(index)));
  }

  csv() {
    // An apostrophe stops a spreadsheet from running the text; geozone takes it off again.
    const cell = (text = "") => `"${(/^'*\s*[=+\-@]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
    const line = ([index, move]) => [cell(this.data.codes[index]), move.zone, cell(move.reason), cell(move.author), cell(move.date)].join(",");
    return `\ufeff${["district,zone,reason,author,date", ...[...this.rows()].map(line)].join("\r\n")}\r\n`;
  }
}
