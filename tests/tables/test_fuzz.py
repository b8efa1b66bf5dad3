"""Random files, numbers and dates: geozone agrees with an independent reader, or it refuses.

Set GEOZONE_FUZZ to a multiple for a longer run.
"""

import csv
import datetime as dt
import gzip
import io
import os
import random
import re

import numpy as np
import pandas as pd
import pytest

from geozone import InputError
from geozone.tables.dates import date_of
from geozone.tables.numbers import read_numbers
from geozone.tables.periods import read_days
from geozone.tables.sources import open_table

TIMES = int(os.environ.get("GEOZONE_FUZZ", "1"))
PIECES = ["a", "Liège", " ", ",", ";", "|", "\t", '"', "'", "\n", "\r\n", "#", "\\", "12", "=", "€"]


def random_table(draw):
    """A header and rows, as a program would write them in one of the usual dialects."""
    names = ["district", "cost", *(f"note {i}" for i in range(draw.randint(0, 3)))]
    draw.shuffle(names)
    pieces = draw.sample(PIECES, draw.randint(1, 5))

    def cell(name):
        if name.startswith("note"):
            return "".join(draw.choices(pieces, k=draw.randint(0, 4)))
        return f"{draw.randrange(10_000):05d}" if name == "district" else str(draw.randrange(9999))

    rows = [[cell(name) for name in names] for _ in range(draw.randint(1, 40))]
    separator, stream = draw.choice(",;\t|"), io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(stream, delimiter=separator, quoting=quoting).writerows([names, *rows])
    return stream.getvalue(), separator, names, rows


def read(path):
    table = open_table(path, key_column="district")
    rows = table.text(range(len(table.names))).to_numpy()
    return list(table.names), [[cell or "" for cell in row] for row in rows]


def test_a_sound_file_is_read_cell_for_cell(tmp_path):
    refused, cases = 0, 25 * TIMES
    for seed in range(cases):
        draw = random.Random(seed)
        text, _, names, rows = random_table(draw)
        text = draw.choice(["", "", "Motor book\r\n\r\n"]) + text + draw.choice(["", "\r\n"])
        content = text.encode(draw.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        path = tmp_path / f"{seed}.csv"
        path.write_bytes(gzip.compress(content) if draw.random() < 0.2 else content)
        try:
            assert read(path) == (names, rows), seed
        except InputError as error:  # a cell of several lines may look just like several rows
            assert "taking in other rows" in str(error), seed
            refused += 1
    assert refused <= cases / 10


def test_a_damaged_file_loses_no_row_in_silence(tmp_path):
    outcomes = set()
    for seed in range(40 * TIMES):
        draw = random.Random(seed)
        text, separator, names, rows = random_table(draw)
        if any("\n" in cell for row in rows for cell in row):
            continue
        lines = text.splitlines(keepends=True)
        for _ in range(draw.randint(1, 2)):
            number = draw.randrange(1, len(lines))
            line = lines[number]
            edges = [0, len(line) - 2, *(m.end() for m in re.finditer(re.escape(separator), line))]
            at = draw.choice([*edges, draw.randrange(len(line) - 1)])
            lines[number] = line[:at] + draw.choice(['"', '"', '"', separator]) + line[at:]
        path = tmp_path / f"{seed}.csv"
        path.write_bytes("".join(lines).encode())
        try:
            found = read(path)[1]
        except InputError as error:
            assert "line" in str(error), seed
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert len(found) == len(rows), seed
        theirs = pd.read_csv(
            path, sep=separator, dtype=str, na_filter=False, usecols=range(len(names))
        )
        cost = [row[names.index("cost")] for row in found]
        if not re.search(r' "', "".join(lines)):  # pandas takes a quote after a space as text
            assert cost == theirs["cost"].tolist(), seed
    assert outcomes == {"read", "refused"}


def numbers(texts, decimal):
    table = open_table(pd.DataFrame({"x": texts}))
    table.usual_decimal = None
    return read_numbers(table, [0], decimal)[0].to_numpy()


def written(value, draw, mark, group, places):
    digits = f"{abs(value):,.{places}f}".translate(str.maketrans({",": group, ".": mark}))
    digits = draw.choice(["{}", "{}", " {} ", "€{}", "{} €", "USD {}", "{}\xa0kr"]).format(digits)
    return (
        draw.choice(["-{}", "−{}", "({})", "{}-"]).format(digits.strip()) if value < 0 else digits
    )


def test_numbers_in_any_convention_come_back_or_are_refused():
    answered = 0
    for seed in range(15 * TIMES):
        draw = random.Random(seed)
        mark, places = draw.choice(".,"), draw.randint(0, 4)
        group = draw.choice(["", " ", "\u202f", "'", "," if mark == "." else "."])
        size = 10 ** draw.randint(0, 8)
        values = [round(draw.uniform(-size, size), places) for _ in range(draw.randint(1, 30))]
        texts = [written(value, draw, mark, group, places) for value in values]
        assert numbers(texts, "point" if mark == "." else "comma").tolist() == values, seed
        try:
            assert numbers(texts, None).tolist() == values, seed
            answered += 1
        except InputError as error:
            assert "--decimal" in str(error), seed
    assert answered > 9 * TIMES


@pytest.mark.parametrize("mark", [".", ","])
def test_a_jumble_is_a_number_only_if_python_reads_the_same(mark):
    draw, other = random.Random(0), "," if mark == "." else "."
    pieces = ["1", "23", "456", "0", ".", ",", "-", "+", "e", " ", "€", "x", "%", "/", "kr", "_"]
    texts = ["".join(draw.choices(pieces, k=draw.randint(1, 5))) for _ in range(3000 * TIMES)]
    read = numbers([f"0{mark}5", *texts], "point" if mark == "." else "comma")[1:]
    for text, value in zip(texts, read, strict=True):
        if np.isfinite(value):
            bare = re.sub(r"^([ +-]*)(?:€|kr\.?) *| *(?:€|kr\.?)(-? *)$", r"\1\2", text).strip()
            bare = "-" + bare[:-1] if bare.endswith("-") else bare
            if not re.fullmatch(r"-?\d+\.\d+e[+-]?\d+", bare):  # an exponent marks a true float
                bare = re.sub(rf"(?<=\d)[ {other}](?=\d{{3}}(?!\d))", "", bare).replace(mark, ".")
            assert "_" not in text and value == float(bare), text
    assert 0.05 < np.isfinite(read).mean() < 0.5


FORMATS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d%b%Y",
    "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%d%b%Y:%H:%M:%S",
]  # fmt: skip


def test_dates_agree_with_strptime_or_are_refused():
    answered = 0
    for seed in range(400 * TIMES):
        draw = random.Random(seed)
        form, start = draw.choice(FORMATS), dt.datetime(1995, 1, 1)
        times = [start + dt.timedelta(draw.uniform(0, 14_000)) for _ in range(draw.randint(1, 6))]
        texts = [time.strftime(form) for time in times]
        order = None
        if draw.random() < 0.5:  # a slip in the day or the month, which may make no date at all
            order = "mdy" if form.startswith("%m") else "dmy"
            texts[0] = re.sub(r"(?<!\d)[0-3](?=\d(?!\d))", draw.choice("0123"), texts[0], count=1)
        try:
            right = [dt.datetime.strptime(text, form).date() for text in texts]
        except ValueError:
            right = None
        try:
            days = read_days(texts, order, "the test")
        except InputError as error:
            assert right is None or (order is None and "--date-order" in str(error)), seed
            continue
        if right or "%H" not in form:  # a slip in the time of day does not spoil the date
            assert [date_of(int(day)) for day in days] == right, seed
            answered += 1
    assert answered > 300 * TIMES
