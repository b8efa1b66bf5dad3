"""A study from start to finish on the simulated demo portfolio: python walkthrough.py [DIR]"""

import sys
from pathlib import Path

import pandas as pd

import geozone

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/walkthrough")
book = geozone.simulate(policies=100_000)
policies, shapes = book.policies, book.geography
earlier, latest = policies[policies["year"] < 2025], policies[policies["year"] == 2025]

# The columns have geozone's own names, so only the period needs naming.
territories = geozone.fit(earlier, shapes, period="year", zones=5)
print(territories)
print(geozone.validate(earlier, shapes, period="year", zones=5))

# Underwriters move a county. The report writes such a table for them.
moves = pd.DataFrame({"district": ["17031"], "zone": [4], "reason": ["An example"]})
final = geozone.review(territories, moves, out=out)
final.map().save(out / "map.html")

print(final.apply(latest).head())
print(geozone.impact(final, latest, current=territories, max_change=0.1))
print(geozone.monitor(final, latest, period="year"))
print(geozone.export(final, out=out / "export", base="largest"))
