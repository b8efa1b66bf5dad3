"""Belgian motor liability: python belgium.py DATA [DIR]

DATA holds policies.parquet (beMTPL97 from CASdatasets, by Dutang and Charpentier) and
postcodes.shp (from Katrien Antonio's PE-pricing-analytics course). Neither ships with geozone.
"""

import argparse
from pathlib import Path

import geozone

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path)
parser.add_argument("out", nargs="?", default="out/belgium")
arguments = parser.parse_args()

territories = geozone.fit(
    arguments.data / "policies.parquet",
    arguments.data / "postcodes.shp",
    shape_id="POSTCODE",
    district="postcode",
    exposure="expo",
    claims="nclaims",
    cost="amount",
    frequency_formula="coverage + fuel + use + fleet + bs(ageph, df=5) + bs(bm, df=4)"
    " + log(power) + agec",
    severity_formula="coverage + bs(ageph, df=4) + bm",
    zones=5,
    out=arguments.out,
)
print(territories)
