"""The time of one quote, in process: ``lookup`` against ``apply`` and against a pandas index.

The map is 10,000 simulated districts. Times are of the processor, for each call.
"""

import time
import warnings

import numpy as np
import pandas as pd
from common import show

import geozone

warnings.simplefilter("ignore")
SIDE = 100


def model_of(codes):
    row, column = np.divmod(np.arange(SIDE * SIDE), SIDE)
    places = pd.DataFrame({"district": codes, "lat": 50 + row / 50, "lon": 4 + column / 50})
    book = geozone.simulate(places, policies=100_000)
    return geozone.fit(book.policies, places, zones=5, method="mrf")


def timed(name, quote, codes):
    started = time.process_time()
    first = quote(codes[0])
    ready = time.process_time()
    for code in codes:
        quote(code)
    return {
        "way": name,
        "example": codes[0],
        "found by": getattr(first, "zone_source", ""),
        "microseconds": 1e6 * (time.process_time() - ready) / len(codes),
        "first call, ms": 1e3 * (ready - started),
    }


zips = [f"{number:05d}" for number in range(1000, 1000 + SIDE * SIDE)]
sectors = [
    f"{a}{b}{n} {d}" for a in "BCLMS" for b in "ABEN" for n in range(1, 51) for d in range(10)
]
us, uk = model_of(zips), model_of(sectors)
index = us.zone_table.set_index("district")
show(
    "One quote",
    [
        timed("lookup", us.lookup, zips),
        timed("lookup, a number", us.lookup, [int(code) for code in zips]),
        timed("lookup, unknown", us.lookup, [f"9{code}" for code in zips]),
        timed("lookup, a full postcode", uk.lookup, [f"{code.lower()}aa" for code in sectors]),
        timed("lookup, unknown postcode", uk.lookup, [f"Z{code[1:]}AA" for code in sectors]),
        timed("pandas .loc, exact codes only", lambda code: index.loc[code], zips[:2000]),
        timed(
            "apply", lambda code: us.apply(pd.DataFrame({"district": [code]})).iloc[0], zips[:20]
        ),
    ],
)
