"use strict";

/** The meeting's moves: a list of steps that can be undone, kept in the browser between visits. */
class Edits {
  constructor(data) {
    this.data = data;
    this.key = `geozone-edits-${data.id}`;
    this.position = new Map(data.codes.map((code, index) => [code, index]));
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

  add(indexes, zone, reason) {
    this.steps.push({ districts: indexes.map((index) => this.data.codes[index]), zone, reason });
    this.save();
  }

  undo() {
    this.steps.pop();
    this.save();
  }

  /** The latest move of each district, by its position, with those that the model already has. */
  moves() {
    const { district, zone, reason } = this.data.overrides;
    const earlier = district.map((code, i) => ({ districts: [code], zone: zone[i], reason: reason[i] }));
    const latest = new Map();
    for (const step of [...earlier, ...this.steps]) {
      for (const code of step.districts) latest.set(this.position.get(code), step);
    }
    return latest;
  }

  csv() {
    // An apostrophe stops a spreadsheet from running the text; geozone takes it off again.
    const cell = (text) => `"${(/^'*\s*[=+\-@]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
    const rows = [...this.moves()].map(([i, move]) => `${cell(this.data.codes[i])},${move.zone},${cell(move.reason)}`);
    return `\ufeff${["district,zone,reason", ...rows].join("\r\n")}\r\n`;
  }
}
