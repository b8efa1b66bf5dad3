"use strict";

const searchable = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/[\s-]+/g, " ").trim().toLowerCase();

/** Finding districts by what people type or paste. */
class Finder {
  constructor(data) {
    this.data = data;
    this.matcher = new CodeMatcher(data.codes, data.matching);
    this.names = new Lookup(data.names);
    this.largestFirst = [...data.codes.keys()].sort((a, b) => data.values.exposure[b] - data.values.exposure[a]);
  }

  /** Every hit, best first: the code as a policy would match, then whole words, starts and parts. */
  search(text) {
    const wanted = searchable(text);
    if (!wanted) return [];
    const { codes, names } = this.data;
    this.texts ??= codes.map((code, i) => [code, names[i]].map(searchable));
    const tests = [
      ([code, name]) => code === wanted || name === wanted || `${code} ${name}` === wanted,
      (texts) => texts.some((own) => own.startsWith(wanted) || own.includes(` / ${wanted}`)),
      ([code, name]) => `${code} ${name}`.includes(wanted),
    ];
    const found = new Set(this.matcher.find(text));
    for (const test of tests) for (const index of this.largestFirst) if (test(this.texts[index])) found.add(index);
    return [...found];
  }

  /** The districts of a pasted list, and the entries that name none or several. Nothing is guessed. */
  list(text) {
    const entries = text.split(/[\n\t]/).flatMap((line) => (this.one(line) === null ? line.split(/[,;]/) : [line]));
    const found = new Set();
    const missed = [];
    for (const entry of entries.map((own) => own.trim().replace(/^"(.*)"$/, "$1")).filter(Boolean)) {
      // A line may hold several codes with only spaces between, unless it is one postcode.
      const words = entry.split(/\s+/);
      const onePostcode = UK_POSTCODE.test(folded(entry));
      const each = words.length > 1 && !onePostcode ? words.map((word) => this.byCode(word)) : [null];
      const indexes = each.includes(null) ? [this.one(entry)] : each;
      if (indexes[0] !== null) indexes.forEach((index) => found.add(index));
      else missed.push(entry);
    }
    return { found: [...found], missed };
  }

  byCode(text) {
    const found = this.matcher.find(text);
    return found.length === 1 ? found[0] : null;
  }

  /** The one district with this name or, if the text is not a list itself, with this code. */
  one(text) {
    const named = searchable(text) ? this.names.by(searchable, text) : null;
    const coded = /[,;]/.test(text) || text.trim().split(/\s+/).length > 2 ? (this.matcher.direct(text.trim()) ?? []) : this.matcher.find(text);
    const found = coded.length ? coded : (named ?? []);
    return found.length === 1 ? found[0] : null;
  }
}

/** The search box, and the box for a pasted list. */
class SearchPanel {
  /** How many hits are added to the list each time that it is scrolled to its end. */
  static BATCH = 200;

  constructor(review) {
    this.review = review;
    this.finder = new Finder(review.data);
    this.hits = [];
    byId("search").oninput = byId("search").onfocus = () => this.search();
    byId("search").onkeydown = (event) => {
      if (event.key === "Enter" && this.search().length) this.take(this.hits.slice(0, 1));
      if (event.key === "ArrowDown") byId("hits").firstChild?.focus();
    };
    byId("hits").onkeydown = (event) => {
      const step = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
      if (!step) return;
      event.preventDefault();
      event.target[step]?.focus();
    };
    byId("hits").onscroll = ({ target }) => target.scrollTop + 2 * target.clientHeight > target.scrollHeight && this.listMore();
    byId("select-hits").onclick = () => this.take(this.hits);
    document.addEventListener("click", (event) => event.target.closest(".search") || this.close());
    byId("open-list").onclick = () => this.showList(byId("list").hidden);
    byId("list").onsubmit = (event) => {
      event.preventDefault();
      this.selectList();
    };
  }

  search() {
    const text = byId("search").value;
    this.hits = this.finder.search(text);
    const lacking = this.review.data.matching.lacks_old_codes ? " The crosswalk's old codes are too many for this page." : "";
    byId("hit-count").textContent = this.hits.length ? counted(this.hits.length, "district") : `No district matches.${lacking}`;
    byId("select-hits").hidden = this.hits.length < 2;
    byId("hits").replaceChildren();
    byId("results").hidden = !text.trim();
    this.listMore();
    return this.hits;
  }

  listMore() {
    const { review } = this;
    const listed = byId("hits").childElementCount;
    const button = (index) =>
      element("button", { onclick: () => this.take([index]) }, element("span", {}, review.view.label(index)), element("small", {}, `zone ${review.zone(index)}`));
    byId("hits").append(...this.hits.slice(listed, listed + SearchPanel.BATCH).map(button));
  }

  take(indexes) {
    this.close();
    this.review.find(indexes);
  }

  close() {
    byId("results").hidden = true;
  }

  showList(on) {
    byId("list").hidden = !on;
    byId("open-list").setAttribute("aria-pressed", on);
    if (on) byId("pasted").focus();
  }

  selectList() {
    const { found, missed } = this.finder.list(byId("pasted").value);
    const more = missed.length > 20 ? ` and ${number(missed.length - 20, 0)} more` : "";
    byId("missed").textContent = missed.length ? `Left out, as naming no district or several: ${missed.slice(0, 20).join(", ")}${more}.` : "";
    if (!missed.length) this.showList(false);
    this.review.find(found);
  }
}
