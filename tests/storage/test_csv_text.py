import csv
import io

import numpy as np
import pandas as pd

from geozone.storage.csv_text import csv_bytes


def by_the_csv_module(rows):
    stream = io.StringIO()
    csv.writer(stream).writerows(rows)
    return stream.getvalue().encode()


def test_numbers_are_spelled_as_python_spells_them():
    random = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-8, 16)
    ties = (random.integers(10**11, 10**12, 5000) + 0.5) / 10.0 ** random.integers(0, 17, 5000)
    values = np.concatenate(
        [
            random.normal(size=30_000) * 10.0 ** random.integers(-8, 16, 30_000),
            random.normal(size=1000).round(2),
            *(powers * (1 + step) for step in (0, 2e-16, -2e-16, -4e-13, -6e-13)),
            ties,
            [0.0, -0.0, np.inf, -np.inf, 5e-324, 1e308],
        ]
    )
    expected = [["x"], *([f"{value:.12g}"] for value in values)]
    assert csv_bytes(pd.DataFrame({"x": values})) == by_the_csv_module(expected)


def test_text_and_gaps_are_written_as_the_csv_module_writes_them():
    text = ['a"b', "c,d", "e\nf", "g\rh", " Liège ", "", None]
    table = pd.DataFrame({"a,b": text, "n": range(7), "x": np.nan, "yes": True})
    expected = [list(table), *([word, n, "", True] for n, word in enumerate(text))]
    assert csv_bytes(table) == by_the_csv_module(expected)
    assert csv_bytes(table.astype({"a,b": "category"})) == by_the_csv_module(expected)
    assert csv_bytes(table[["x"]]) == by_the_csv_module([["x"], *[[""]] * 7])
    assert csv_bytes(table[:0]) == by_the_csv_module(expected[:1])
