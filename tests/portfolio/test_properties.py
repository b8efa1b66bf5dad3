"""What must hold for any input, on seeded random ones."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from support import assert_same, grid, small_book

import geozone
from geozone.geography.codes import UNMATCHED, CodeMatcher

SEEDS = range(12)


def random_codes(random):
    """Short codes from a small alphabet, so that many differ only in case or padding."""
    letters = list("000112aAE")
    return sorted({"".join(random.choice(letters, random.integers(1, 5))) for _ in range(150)})


def essence(code):
    return str(int(code)) if code.isdecimal() else code.lower()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_code_finds_itself_and_a_respelling_finds_it_unless_there_is_doubt(seed):
    random = np.random.default_rng(seed)
    codes = random_codes(random)
    matcher, essences = CodeMatcher(codes, {}, None), [essence(code) for code in codes]
    assert matcher.match(codes, numeric=False).tolist() == list(range(len(codes)))
    assert len(set(essences)) < len(codes)
    for position, code in enumerate(codes):
        alone = essences.count(essence(code)) == 1
        spellings = [f" {code}\t", code.swapcase()]
        if code.isdecimal():
            spellings += [code.zfill(7), f"{int(code)}.0"]
            number = matcher.match([float(code)], numeric=True)[0]
            assert number == (position if alone else UNMATCHED)
        for spelling, found in zip(spellings, matcher.match(spellings, numeric=False), strict=True):
            if alone:
                assert found == position
            else:
                assert found == UNMATCHED or codes[found] == spelling.strip()


def untidy_book(seed):
    """A small book with unknown codes, lost zeros and every kind of odd row that is kept."""
    random, book = np.random.default_rng(seed), small_book(seed, grid(5), policies=3000)
    rows = book.policies.copy()

    def some():
        return random.random(len(rows)) < random.uniform(0, 0.05)

    rows["district"] = rows["district"].mask(some(), rows["district"].str.lstrip("0"))
    rows.loc[some(), "district"] = random.choice(["99999", "NA", "x"])
    rows.loc[some(), "district"] = None
    rows.loc[some(), ["exposure", "pred_claims"]] = 0.0
    rows.loc[some(), ["exposure", "pred_claims"]] *= 3
    for cost in (0.0, -random.uniform(1, 500), random.uniform(1, 1e5), np.nan):
        rows.loc[some(), "cost"] = cost
    return rows, book.geography


@pytest.mark.parametrize("seed", SEEDS)
def test_everything_that_goes_in_comes_out(seed):
    rows, geography = untidy_book(seed)
    result = geozone.fit(rows, geography, allow_unmatched=True, method="mrf")
    measures = ["exposure", "claims", "cost"]
    padded = rows["district"].str.zfill(5)
    known = padded.isin(geography.codes)
    by_district = rows[measures].groupby(padded).sum().reindex(geography.codes, fill_value=0)
    assert result.districts[measures].to_numpy() == pytest.approx(by_district.to_numpy())
    lines = result.reconciliation.set_index("line")
    for line, part in (("input", rows), ("unmatched", rows[~known]), ("zoned", rows[known])):
        assert lines.loc[line].tolist() == pytest.approx([len(part), *part[measures].sum()])
    for table, line in ((result.zones, "zoned"), (result.unmatched, "unmatched")):
        assert table[measures].sum().tolist() == pytest.approx(lines.loc[line, measures].tolist())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_rows_changes_no_digit(seed):
    rows, geography = untidy_book(seed)
    formula = "vehicle + bs(age, df=4)" if seed % 2 else None
    options = {"frequency_formula": formula, "severity_formula": formula, "allow_unmatched": True}
    first, second = (
        geozone.fit(table, geography, method="mrf", **options)
        for table in (rows, rows.sample(frac=1, random_state=seed))
    )
    for name in ("zone_table", "zones", "districts", "unmatched", "coefficients", "refit"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_names_and_paths_are_never_sql(book, model, fit, tmp_path, suffix):
    names = {
        "district": 'd"; DROP TABLE source; --',
        "claims": "c') UNION SELECT 1 --",
        "exposure": "{rows} $files ?",
        "cost": "c0",
    }
    rows, path = book.policies.rename(columns=names), tmp_path / f"it's [1]; --$x.{suffix}"
    getattr(rows, f"to_{suffix}")(path, index=False)
    result = fit(path, **names)
    assert_same(result, model)
    assert result.apply(path).columns.tolist()[: rows.shape[1]] == rows.columns.tolist()


def test_the_model_has_a_checksum_of_each_input(files, cli):
    (files / "moves.csv").write_text("district,zone,reason\n01001,2,flood\n")
    cli("fit policies.csv --shapes shapes.gpkg --overrides moves.csv --no-report --out out")
    assert geozone.load("out").checksums == {
        name: hashlib.sha256((files / name).read_bytes()).hexdigest()
        for name in ("policies.csv", "shapes.gpkg", "moves.csv")
    }
