"""pygam as it comes: python plain_pygam.py POLICIES.csv CENTRES.csv OUT.csv"""

import sys

import pandas as pd
from pygam import PoissonGAM, te

policies, centres = (pd.read_csv(name, dtype={"district": str}) for name in sys.argv[1:3])
totals = policies.groupby("district", as_index=False).sum().merge(centres)
model = PoissonGAM(te(0, 1)).fit(
    totals[["lat", "lon"]].to_numpy(), totals["claims"].to_numpy(), totals["pred_claims"].to_numpy()
)
centres["frequency"] = model.predict_mu(centres[["lat", "lon"]].to_numpy())
centres.to_csv(sys.argv[3], index=False)
