"""A validation's conclusion in plain words."""

import pandas as pd

_ORDER = ("frequency", "severity", "pure_premium")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def verdict(metrics: pd.DataFrame, description: str, model: str) -> str:
    table = metrics[metrics["model"] == model].set_index("metric")

    def judged(metric: str) -> dict[str, int]:
        """By component: 1 if the whole interval is above 0, -1 if below, else 0."""
        lines = {c: table.loc[f"{c}_{metric}"] for c in _ORDER if f"{c}_{metric}" in table.index}
        return {
            c.replace("_", " "): int(r["lower"] > 1e-6) - int(r["upper"] < -1e-6)
            for c, r in lines.items()
        }

    def clauses(signs: dict[str, int], words: dict[int, str]) -> str:
        groups = {sign: [c for c, s in signs.items() if s == sign] for sign in words}
        return "; ".join(
            f"{words[sign]} {_listed(names)}" for sign, names in groups.items() if names
        )

    signs = judged("deviance_gain")
    opening = "The zones are not shown to hold on unseen claims."
    if 1 in signs.values():
        opening = (
            "The evidence is mixed." if -1 in signs.values() else "The zones hold on unseen claims."
        )
    words = {1: "they improve", 0: "they make no clear difference to", -1: "they worsen"}
    text = f"{opening} Tested on {description}, {clauses(signs, words)}."
    if against := judged("deviance_gain_over_current"):
        words = {
            1: "they are better for",
            0: "they are not clearly different for",
            -1: "they are worse for",
        }
        text += f" Against the present territories {clauses(against, words)}."
    return text
