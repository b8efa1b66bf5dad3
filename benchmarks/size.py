"""Time and memory on the Belgian policies repeated to 1.6, 16 and 160 million rows."""

import sys
import tempfile
from pathlib import Path

import duckdb
from common import GEOZONE, data_folder, measure, show

source = data_folder(__doc__) / "belgium/policies.parquet"
FREQUENCY = "coverage + fuel + use + fleet + bs(ageph, df=5) + bs(bm, df=4) + np.log(power) + agec"
SEVERITY = "coverage + bs(ageph, df=4) + bm"
GROUP_BY = """
import duckdb, sys
duckdb.sql('''SELECT district, sum(exposure), sum(claims), sum(cost), sum(pred_claims),
    sum(pred_claims * pred_mean_cost) FROM read_parquet($path) GROUP BY district''',
    params={"path": sys.argv[1]}).fetchall()
"""
STATSMODELS = """
import sys, numpy as np, pandas as pd, statsmodels.api as sm, statsmodels.formula.api as smf
book = pd.read_parquet(sys.argv[1])
book["zone"] = book["district"] // 2000
some = book[book["claims"] > 0]
for zone in ("", " + C(zone)"):
    smf.glm("claims ~ " + sys.argv[2] + zone, book, offset=np.log(book["exposure"]),
        family=sm.families.Poisson()).fit()
    smf.glm("I(cost / claims) ~ " + sys.argv[3] + zone, some, var_weights=some["claims"],
        family=sm.families.Gamma(sm.families.links.Log())).fit()
"""

with tempfile.TemporaryDirectory() as name:
    folder, rows = Path(name), []
    book = duckdb.from_df(duckdb.read_parquet(str(source)).df().sample(frac=1, random_state=0))

    def write(file, copies, extra=""):
        # Each copy's predictions differ a little, so that the file does not compress to nothing.
        duckdb.sql(
            "SELECT postcode AS district, expo AS exposure, nclaims AS claims, amount AS cost, "
            f"pred_claims * (1 + copy * 1e-7) AS pred_claims, pred_mean_cost{extra} "
            f"FROM range({copies}) AS copies(copy), book"
        ).query("copied", f"COPY copied TO '{folder / file}'")
        return folder / file

    def timed(label, *command, repeats=1):
        seconds, memory = measure(*command, repeats=repeats)
        rows.append({"run": label, "seconds": seconds, "GB": memory})

    centres = folder / "centres.csv"
    book.project("postcode AS district, lat, long AS lon").distinct().to_csv(str(centres))
    fit = [*GEOZONE, "fit", "--shapes", centres, "--no-report", "--out", folder / "model"]
    timed("fit, 163,000 rows", *fit, write("small.parquet", 1), repeats=3)
    for label, copies, kind in (
        ("16", 100, "parquet"),
        ("16", 100, "csv"),
        ("160", 1000, "parquet"),
        ("160", 1000, "csv"),
    ):
        path, scored = write(f"book.{kind}", copies), folder / f"scored.{kind}"
        repeats = 3 if (copies, kind) == (100, "parquet") else 1
        if kind == "parquet":
            timed(
                f"bare group-by, {label} million",
                sys.executable,
                "-c",
                GROUP_BY,
                path,
                repeats=repeats,
            )
        timed(f"fit, {label} million, {kind}", *fit, path, repeats=repeats)
        if (copies, kind) != (1000, "csv"):  # that would need 25 GB of disk
            timed(
                f"apply, {label} million, {kind}",
                *GEOZONE,
                "apply",
                folder / "model",
                path,
                "--out",
                scored,
            )
            scored.unlink()
        path.unlink()
    show("Prediction columns", rows)

    rows.clear()
    path, quiet = write("rows.parquet", 10), ["--no-report", "--out", folder / "evidence"]
    timed("validate", *GEOZONE, "validate", path, "--shapes", centres, *quiet)
    timed("impact", *GEOZONE, "impact", folder / "model", path, *quiet)
    show("Commands that hold their rows, 1.6 million of them", rows)

    rows.clear()
    path = write("factors.parquet", 10, ", coverage, fuel, use, fleet, ageph, bm, power, agec")
    timed("geozone", *fit, path, "--frequency-formula", FREQUENCY, "--severity-formula", SEVERITY)
    timed("statsmodels", sys.executable, "-c", STATSMODELS, path, FREQUENCY, SEVERITY)
    show("Formulas, 1.6 million rows: base fit and refit of both GLMs", rows)
