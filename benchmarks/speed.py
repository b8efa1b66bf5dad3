"""Whole runs on Belgium, and on France with simulated policies, against mgcv and pygam."""

import tempfile
from pathlib import Path

import pandas as pd
from common import GEOZONE, RIVALS, data_folder, measure, show

import geozone
from geozone.stages import read_geography

COUNTS = ["district", "exposure", "claims", "pred_claims"]
data = data_folder(__doc__)
communes = data / "france/communes.parquet"
france = read_geography(communes, shape_id="code")
everywhere = pd.DataFrame({"district": france.codes, "lat": france.lat, "lon": france.lon})

with tempfile.TemporaryDirectory() as name:
    policies, centres, out = (Path(name, file) for file in ("policies.csv", "centres.csv", "out"))
    fit = [*GEOZONE, "fit", policies, "--out", out]

    def prepare(districts, each, columns=slice(None), **options):
        places = everywhere.sample(districts, random_state=0)
        book = geozone.simulate(places, policies=districts * each, **options).policies
        book.loc[:, columns].to_csv(policies, index=False)
        places.to_csv(centres, index=False)

    def timed(label, *command, repeats=1):
        seconds, memory = measure(*command, repeats=repeats)
        return {"run": label, "seconds": seconds, "GB": memory}

    def race(title):
        rows = [timed("geozone", *fit, "--shapes", centres, "--no-report", repeats=3)]
        for label, command in RIVALS.items():
            files = policies, centres, Path(name, "rival.csv")
            rows.append(timed(label, *command, *files, repeats=3))
        show(title, rows)

    names = {"postcode": "district", "expo": "exposure", "nclaims": "claims", "long": "lon"}
    belgium = pd.read_parquet(data / "belgium/policies.parquet").rename(columns=names)
    belgium[COUNTS].to_csv(policies, index=False)
    belgium[["district", "lat", "lon"]].drop_duplicates().to_csv(centres, index=False)
    race("Frequency, Belgium: 583 districts, 163,212 rows of CSV")

    prepare(17_500, 12, COUNTS)
    race("Frequency, 17,500 districts, 210,000 rows of CSV")

    rows = []
    for book, options in (("clean", {}), ("a storm and swings", {"storms": 1, "swings": 0.15})):
        prepare(17_500, 30, years=5, **options)
        for label, flags in (("pooled", []), ("by period", ["--period", "year"])):
            rows.append(timed(f"{book}, {label}", *fit, "--shapes", centres, "--no-report", *flags))
    show("Five years: frequency and severity, 17,500 districts, 525,000 rows", rows)

    rows = []
    for districts in (3_600, 9_000, 18_000, 36_000):
        prepare(districts, 10)
        for method in ("auto", "loess"):
            command = [*fit, "--shapes", centres, "--no-report", "--method", method]
            rows.append(timed(f"{districts:,} districts, {method}", *command))
    show("Growth: frequency and severity, 10 policies a district", rows)

    rows, shapes = [], ["--shapes", communes, "--shape-id", "code"]
    for each, own in ((2, 0.0), (30, 0.15)):
        prepare(len(france), each, own_spread=own)
        rows.append(timed(f"{each} policies each, own effects {own}", *fit, *shapes, "--no-report"))
    rows.append(timed("the last, with the report", *fit, *shapes))
    show("All 36,594 communes from their polygons, frequency and severity", rows)
    print(f"report.html: {(out / 'report.html').stat().st_size / 1e6:.1f} MB")
