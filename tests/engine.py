"""A rating engine that knows only an exported tariff and what docs/glms.md says about it."""

from itertools import product

import numpy as np
import pandas as pd


def premium_from(tariff, policies):
    """Exposure times the base rate times one factor from each table. Policies need ``zone``."""
    premium = tariff["rate"].iat[0] * policies["exposure"].to_numpy()
    for factor, table in tariff[1:].groupby("factor"):
        premium = premium * _factor(factor.split(":"), table, policies)
    return premium


def _factor(columns, table, policies):
    levels = table["level"].astype(str).str.split(":", expand=True).set_axis(columns, axis=1)
    rules = table["lookup"].iat[0].split(":")
    # For each column, the levels that a policy draws on and their weights.
    choices = [_lines(rule, levels[c], policies[c]) for c, rule in zip(columns, rules, strict=True)]
    logs = pd.Series(np.log(table["rate"].to_numpy()), table["level"].astype(str))
    total = np.zeros(len(policies))
    for corner in product(*choices):
        names = [":".join(parts) for parts in zip(*(level for level, _ in corner), strict=True)]
        total += logs.loc[names].to_numpy() * np.prod([weight for _, weight in corner], axis=0)
    return np.exp(total)


def _lines(rule, levels, values):
    whole, listed = np.ones(len(values)), levels.unique().astype(object)
    if rule == "exact":
        return [(values.astype(str).tolist(), whole)]
    if rule == "band":
        found = np.empty(len(values), object)
        for band in listed:
            lower, upper = map(float, band[1:-1].split(","))
            above = values >= lower if band[0] == "[" else values > lower
            below = values <= upper if band[-1] == "]" else values < upper
            found[above & below] = band
        return [(found, whole)]
    assert rule == "interpolate"
    listed = np.array(sorted(listed, key=float), object)
    position = np.interp(values, listed.astype(float), np.arange(len(listed)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    return [(listed[below], 1 - position % 1), (listed[above], position % 1)]
