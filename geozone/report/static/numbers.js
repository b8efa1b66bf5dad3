"use strict";

function sum(values) {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

const mean = (values, weights) => sum(values.map((value, i) => value * weights[i])) / sum(weights);

/** A number with thousands separators, or a dash for none. */
function number(value, digits, options = {}) {
  if (!Number.isFinite(value)) return "–";
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, ...options });
}

const signed = (value, digits) => number(value, digits, { signDisplay: "exceptZero" });
const percent = (value, digits) => number(value, digits, { style: "percent" });
const change = (value, digits) => number(value, digits, { style: "percent", signDisplay: "exceptZero" });
const counted = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
