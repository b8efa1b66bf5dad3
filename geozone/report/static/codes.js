"use strict";

/** The spellings of a code. These and CodeMatcher follow geozone/geography, and a test compares them. */
const folded = (code) => code.normalize("NFKC").trim().replace(/^="(.*)"$/, "$1").replace(/^'/, "").trim().replace(/\s+/g, " ").toLowerCase();
const unpadded = (code) => folded(code).replace(/^0*([0-9]+)(?:[.,]0{1,2})?$/, "$1");
const pieces = (code) => folded(code).split(/(?<=[\p{L}\p{N}_])[ -]+(?=[\p{L}\p{N}_])/u);
const squeezed = (code) => (/^[1-9](\.[0-9]+)?e\+[01][0-9]$/.test(code) ? String(Number(code)) : unpadded(pieces(code).join("")));
const isDigits = (code) => /^[0-9]+$/.test(code);
const UK_DISTRICT = /^[a-z]{1,2}[0-9][a-z0-9]?$/;
const UK_POSTCODE = /^([a-z]{1,2}[0-9][a-z0-9]?)(?: ?([0-9])[a-z]{2}| ([0-9]))$/;
const OTHER_POSTCODE = /^(?:([1-9][0-9]{3}) ?[a-z]{2}|([a-z][0-9][a-z]) ?[0-9][a-z][0-9]|([a-z][0-9]{2}|d6w) ?[a-z][a-z0-9]{3})$/;

/** The areas that a folded postcode lies in, from the smallest to the largest. */
function enclosing(code, tightSectors) {
  const [uk, outward, unit, sector] = UK_POSTCODE.exec(code) ?? [];
  if (uk) {
    const units = unit ? [`${outward} ${code.slice(-3)}`, outward + code.slice(-3)] : [];
    const digit = unit ?? sector;
    return tightSectors ? [...units, outward + digit] : [...units, `${outward} ${digit}`, outward, ...enclosing(outward, false)];
  }
  const other = OTHER_POSTCODE.exec(code);
  if (other) return other.slice(1).filter(Boolean);
  if (!UK_DISTRICT.test(code)) return [];
  const [area] = /^[a-z]+/.exec(code);
  return /[a-z]$/.test(code) && !tightSectors ? [code.slice(0, -1), area] : [area];
}

/** Positions in a list of codes, by ever looser comparisons. Each method gives null for none. */
class Lookup {
  constructor(codes) {
    this.codes = codes;
    this.indexes = new Map();
  }

  by(key, code) {
    if (!this.indexes.has(key)) {
      const index = new Map();
      this.codes.map((known) => key(known)).forEach((spelled, position) => index.get(spelled)?.push(position) ?? index.set(spelled, [position]));
      this.indexes.set(key, index);
    }
    return this.indexes.get(key).get(key(code)) ?? null;
  }

  candidates(code) {
    return this.by(String, code) ?? this.by(folded, code) ?? this.by(unpadded, code);
  }

  /** The codes that differ only by spaces or hyphens. 1-23 and 12-3 are not one. */
  respelled(code) {
    const own = pieces(code);
    const agrees = (other) => own.length === 1 || other.length === 1 || own.slice(1).join(" ") === other.slice(1).join(" ");
    const found = this.by(squeezed, code)?.filter((position) => agrees(pieces(this.codes[position])));
    return found?.length ? found : null;
  }
}

/** The rules that take a policy's code to a district. */
class CodeMatcher {
  constructor(codes, rules) {
    this.rules = rules;
    this.districts = new Lookup(codes);
    this.old = new Lookup(rules.old_codes);
    this.unchecked = rules.check_digit ? new Lookup(codes.map((code) => code.slice(0, -1))) : null;
  }

  /** The positions of the districts that a code could mean. */
  find(text) {
    const code = this.rules.zips ? this.zip(text.trim()) : text.trim();
    if (!code) return [];
    return this.direct(code) ?? this.byPrefix(code) ?? this.byForm(folded(code)) ?? this.respelled(code) ?? this.unchecked?.candidates(code) ?? [];
  }

  zip(code) {
    const [, head] = /^([0-9]{3,5})-[0-9]{4}$/.exec(code) ?? [];
    if (head) return head.padStart(5, "0");
    const [, digits] = (this.rules.zero_padded ? /^([0-9]{9}|[1-9][0-9]{6,7})(\.0)?$/ : /^([0-9]{9})(\.0)?$/).exec(code) ?? [];
    return digits && !code.startsWith("000") ? digits.padStart(9, "0").slice(0, 5) : code;
  }

  renamed(old) {
    return [...new Set(old.map((position) => this.rules.new_positions[position]))];
  }

  direct(code) {
    const here = this.districts.candidates(code);
    const old = this.old.candidates(code);
    if (!old) return here;
    // The crosswalk's 1001 must not capture 01001 where those are two districts.
    const loosely = old.length === 1 && !this.old.by(folded, code);
    return here && loosely && this.districts.by(unpadded, code).length > 1 ? here : this.renamed(old);
  }

  byPrefix(code) {
    const { prefix, zero_padded } = this.rules;
    if (!prefix || code.length <= prefix) return null;
    const zerosLost = zero_padded && prefix === 5 && /^[1-9][0-9]{6,8}$/.test(code);
    return this.direct((zerosLost ? code.padStart(9, "0") : code).slice(0, prefix).trim());
  }

  byForm(code) {
    if (isDigits(code) || (UK_DISTRICT.test(code) && !this.rules.uk)) return null;
    return enclosing(code, this.rules.tight_sectors).map((area) => this.direct(area)).find(Boolean) ?? null;
  }

  /** The sector LE1 7 is not the district LE17, nor the other way round. */
  respelled(code) {
    const { uk } = this.rules;
    if (uk && UK_POSTCODE.test(folded(code))) return null;
    const old = this.old.respelled(code);
    if (old) return this.renamed(old);
    const found = this.districts.respelled(code);
    if (!uk || !UK_DISTRICT.test(folded(code))) return found;
    return found?.filter((position) => !UK_POSTCODE.test(folded(this.districts.codes[position]))) ?? null;
  }
}
