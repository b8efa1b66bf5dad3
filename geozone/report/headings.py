"""The readable name, the format and the definition of each column that people are shown."""

import pandas as pd

from geozone.tables.exhibits import Heading

_OWN_WEIGHT = (
    "The weight of the district's own experience in its smooth value. The rest comes from its "
    "neighbours and the wider map."
)
_HEADINGS = {
    # Where
    "district": Heading("District", "", "The code as the map spells it."),
    "name": Heading("Name"),
    "neighbour": Heading("Neighbour"),
    "peril": Heading("Peril"),
    "period": Heading("Period"),
    "zone": Heading("Zone", "d", "The rating zone, after any overrides."),
    "neighbour_zone": Heading("Its zone", "d"),
    "fitted_zone": Heading("Fitted zone", "d", "The zone before any override."),
    "districts": Heading("Districts", ",d"),
    # Experience
    "rows": Heading("Rows", ",d", "Rows of the policy table."),
    "exposure": Heading("Exposure", ",.0f", "Years at risk."),
    "exposure_share": Heading("Share of exposure", ".1%"),
    "claims": Heading("Claims", ",.0f", "The number of claims observed."),
    "pred_claims": Heading(
        "Predicted claims", ",.1f", "The claims that the base model predicts, without geography."
    ),
    "cost": Heading("Cost", ",.0f", "The cost of the claims observed, before any cap."),
    "pred_cost": Heading(
        "Predicted cost",
        ",.0f",
        "The cost that the base model predicts without geography, or the premium that was given.",
    ),
    "capped_cost": Heading(
        "Capped cost", ",.0f", "The cost with large losses cut, and their excess spread back."
    ),
    "large_claims": Heading("Large losses", ",.0f", "Claims above the automatic cap."),
    "large_cost": Heading(
        "Cost over the cap", ",.0f", "The part of the large losses above the cap."
    ),
    "frequency_own_weight": Heading("Own weight", ".0%", _OWN_WEIGHT),
    "severity_own_weight": Heading("Own weight in severity", ".0%", _OWN_WEIGHT),
    "raw_relativity": Heading(
        "Raw ratio",
        ".3f",
        "The district's observed over predicted, with the book at 1. It is mostly chance where "
        "claims are few.",
    ),
    # The smooth map
    "smooth_frequency": Heading("Smooth frequency", ".3f", "The smooth map of claim frequency."),
    "smooth_severity": Heading("Smooth severity", ".3f", "The smooth map of the cost of a claim."),
    "smooth_relativity": Heading(
        "Smooth relativity",
        ".3f",
        "The district's risk, estimated from its own experience and its neighbours'. The book "
        "averages 1. Zones are bands of this value.",
    ),
    "smooth_lower": Heading("95% from", ".3f"),
    "smooth_upper": Heading("95% to", ".3f"),
    "nearest_break": Heading(
        "Break", ".3f", "The smooth relativity at which the next zone begins."
    ),
    "against_zone": Heading(
        "Actual / expected", ".2f", "Experience over what the zone's price expects."
    ),
    "step": Heading("Step", "+.0%"),
    # Prices
    "relativity": Heading(
        "Relativity",
        ".3f",
        "The factor that is charged: it multiplies the premium before territory.",
    ),
    "indicated_relativity": Heading(
        "Indicated", ".3f", "The relativity that the data give, before selection and rounding."
    ),
    "lower": Heading("95% from", ".3f"),
    "upper": Heading("95% to", ".3f"),
    "from_indicated": Heading(
        "Against indicated", "+.1%", "The charged relativity over the indicated one, less 1."
    ),
    "frequency_relativity": Heading(
        "Frequency", ".3f", "The part of the relativity that is claim frequency."
    ),
    "severity_relativity": Heading(
        "Severity", ".3f", "The part of the relativity that is the cost of a claim."
    ),
    "refit_relativity": Heading(
        "Refit",
        ".3f",
        "The zone's factor in a GLM. It is measured on the claims that chose the zones, so it "
        "overstates their spread.",
    ),
    "refit_lower": Heading("95% from", ".3f"),
    "refit_upper": Heading("95% to", ".3f"),
    "refit_frequency": Heading("Refit frequency", ".3f"),
    "refit_severity": Heading("Refit severity", ".3f"),
    "current_zone": Heading("Present zone", "", "The zone in the territories in force."),
    "current_relativity": Heading(
        "Present relativity", ".3f", "The relativity in force, as it was given."
    ),
    "current_rebased": Heading(
        "Present, on the new base",
        ".3f",
        "The relativity in force, scaled so that the present and the proposed table collect the "
        "same premium.",
    ),
    "change": Heading(
        "Price change",
        "+.1%",
        "The proposed price over the present one, less 1, at the same total premium.",
    ),
    # Decisions
    "reason": Heading("Reason"),
    "override_reason": Heading("Reason for the override"),
    "author": Heading("By"),
    "date": Heading("On"),
    # Method
    "surface": Heading("Surface"),
    "method": Heading("Method"),
    "evidence": Heading(
        "Evidence", ",.1f", "The log of the odds against a flat map. Under 2, the map is left flat."
    ),
    "edf": Heading(
        "Degrees of freedom", ",.1f", "How many free parameters the smooth map is worth."
    ),
    "urbanity": Heading(
        "Urbanity", "", "Whether the density of exposure was used, which it is only where it helps."
    ),
    "moran_before": Heading(
        "Moran's I before",
        ".3f",
        "How alike neighbours' residuals are before smoothing. 0 is no pattern.",
    ),
    "moran_after": Heading(
        "Moran's I after", ".3f", "The same after smoothing. Near 0, no pattern is left."
    ),
    "captured": Heading(
        "Captured",
        ".1%",
        "The share of the smooth map's variance, weighted by expected cost, that the zones keep.",
    ),
    "expected_gain": Heading(
        "Expected fall in deviance",
        ",.1f",
        "How much better the zones should predict new claims than no geography.",
    ),
    "deviance_gain": Heading(
        "Fall in deviance", ",.1f", "How much better the claims are fitted than without geography."
    ),
    "districts_moved": Heading("Districts moved", ",d"),
    "exposure_moved": Heading("Exposure moved", ".1%"),
    "refitted": Heading("Refitted"),
    "parameters": Heading("Added parameters", "d"),
    "dispersion": Heading(
        "Dispersion", ".2f", "The variance of the data over the variance that the GLM assumes."
    ),
    "deviance_change": Heading(
        "Change in deviance", "+,.1f", "From adding the zones to the GLM. A fall is a better fit."
    ),
    "aic_change": Heading("Change in AIC", "+,.1f"),
    "bic_change": Heading("Change in BIC", "+,.1f"),
    "treatment": Heading("Treatment"),
}


def headings(*columns: str | tuple[str, Heading]) -> dict[str, Heading]:
    """Columns in order, each a known name or a name with a heading of its own."""
    return dict((own, _HEADINGS[own]) if isinstance(own, str) else own for own in columns)


def renamed(name: str, text: str) -> tuple[str, Heading]:
    return name, _HEADINGS[name]._replace(text=text)


def definitions(used: list[Heading]) -> pd.DataFrame:
    """Each heading that has a definition, once, in alphabetical order."""
    defined = {(heading.text, heading.definition) for heading in used if heading.definition}
    rows = sorted(defined, key=lambda pair: (pair[0].casefold(), pair[1]))
    return pd.DataFrame(rows, columns=["heading", "definition"])
