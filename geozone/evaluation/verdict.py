"""A validation's conclusion in plain words. It leads with what is priced."""

from collections.abc import Sequence

import pandas as pd

from geozone.evaluation.calibration import listed, named
from geozone.tables.text import text_table

#: The ending of the metrics that leave out the rows of events.
WITHOUT_EVENTS = "_without_events"
_AGAINST_NONE = {1: "they improve", 0: "they make no clear difference to", -1: "they worsen"}
_AGAINST_PRESENT = {
    1: "they are better for",
    0: "they are not clearly different for",
    -1: "they are worse for",
}


def verdict(
    metrics: pd.DataFrame,
    by_zone: pd.DataFrame,
    components: Sequence[str],
    description: str,
    model: str,
    *,
    stay: bool = False,
) -> str:
    """The last of the ``components`` is what is priced; ``model`` is the one that is exported."""
    table = metrics[metrics["model"] == model].set_index("metric")
    removed, with_events = f"{components[-1]}_error_removed", ""
    if (calm := table.index.str.endswith(WITHOUT_EVENTS)).any():
        description += ", without the events that the map leaves out"
        with_events = "With the events' claims, the error removed is {:.1%} ({:.1%} to {:.1%})."
        with_events = with_events.format(*table.loc[removed, ["value", "lower", "upper"]])
        table = table[calm].rename(index=lambda name: name.removesuffix(WITHOUT_EVENTS))

    def judged(metric: str) -> dict[str, int]:
        """By component: 1 if the whole interval is above 0, -1 if below, else 0."""
        lines = {
            c: table.loc[f"{c}_{metric}"] for c in components if f"{c}_{metric}" in table.index
        }
        return {
            c.replace("_", " "): int(r["lower"] > 1e-6) - int(r["upper"] < -1e-6)
            for c, r in lines.items()
        }

    signs, off = judged("deviance_gain"), by_zone[by_zone["clearly_off"]]
    worth = _worth(list(signs)[-1], table.loc[removed])
    sentences = [
        _opening(signs, off["level"].nunique()),
        f"Tested on {description}, {_clauses(signs, _AGAINST_NONE)}.",
        *([worth, with_events] if worth else []),
    ]
    if len(off):
        sentences.append(named(off["level"], off["component"], off[model]))
    if against := judged("deviance_gain_over_current"):
        sentences.append(f"Against the present territories {_clauses(against, _AGAINST_PRESENT)}.")
    if stay or -1 in against.values():
        flattered = "them, and the new zones that start from them" if stay else "them"
        sentences.append(
            "If the present territories were drawn from these same claims, the test flatters "
            f"{flattered}."
        )
    return " ".join(filter(None, sentences))


def _opening(signs: dict[str, int], zones_off: int) -> str:
    target, sign = list(signs.items())[-1]
    if sign < 0:
        return f"The zones are not shown to hold on unseen claims: they worsen {target}."
    if sign == 0:
        helped = [name for name, own in signs.items() if own > 0]
        if helped:
            return f"The zones are not shown to hold for {target}, only for {listed(helped)}."
        return "The zones are not shown to hold on unseen claims."
    if -1 in signs.values():
        return "The evidence is mixed."
    if zones_off:
        some = "one is" if zones_off == 1 else f"{zones_off} are"
        return f"The zones hold on unseen claims, but {some} mispriced."
    return "The zones hold on unseen claims."


def _clauses(signs: dict[str, int], words: dict[int, str]) -> str:
    order = reversed(signs.values())
    groups = {sign: [c for c, own in signs.items() if own == sign] for sign in order}
    return "; ".join(f"{words[sign]} {listed(names)}" for sign, names in groups.items())


def _worth(target: str, removed: pd.Series) -> str:
    value, lower, upper = removed[["value", "lower", "upper"]]
    if lower == upper == 0:
        return ""
    if value < 0:
        change, value, lower, upper = "adding", -value, -upper, -lower
    else:
        change = "removing"
    return (
        f"For {target} that is like {change} an error of {value:.1%} in every price "
        f"(95% interval {lower:.1%} to {upper:.1%})."
    )


def gains_text(metrics: pd.DataFrame, key: str) -> str:
    """The gains over no geography as a table for the terminal, by model or by period."""
    gains, removed = (
        metrics[metrics["metric"].str.endswith(name)] for name in ("deviance_gain", "error_removed")
    )
    styles = {"metric": "", key: ""} | dict.fromkeys(("value", "lower", "upper"), ",.1f")
    table = gains.assign(error_removed=removed["value"].to_numpy())
    return text_table(table, styles | {"error_removed": ".1%"})
