"""The names and kinds of option values, for stages that take a few values and not `Settings`."""

import os
from typing import Literal

FilePath = str | os.PathLike[str]
Component = Literal["frequency", "severity"]
Method = Literal["auto", "gam", "loess", "mrf", "pygam", "raw"]
Target = Literal["pure-premium", "frequency", "severity"]
Base = Literal["average", "largest"] | int

MAX_ZONES = 50
PATH_OPTIONS = (
    "out",
    "shapes",
    "district_table",
    "claims_file",
    "crosswalk",
    "overrides",
    "select",
    "current",
    "model",
)
COLUMN_OPTIONS = (
    "exposure", "claims", "cost", "mean_cost", "pred_claims", "pred_frequency", "pred_mean_cost",
    "cover",
)  # fmt: skip
PERIL_OPTIONS = (
    *COLUMN_OPTIONS, "premium", "claims_file", "claims_key", "claim_id", "loss_date",
    "frequency_formula", "severity_formula", "family", "cap",
)  # fmt: skip
ALTERNATIVES = (("cost", "mean_cost"), ("pred_claims", "pred_frequency"))
