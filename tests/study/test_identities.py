"""What must hold for every study, on seeded combinations of the options that touch a price."""

import itertools
import re
import sqlite3
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import read_csv, small_book

import geozone

CHOICES = {
    "glm": ["columns", "formulas", "joint", "negative-binomial"],
    "base": ["average", "largest", 1],
    "cap": ["auto", "none", 8000],
    "perils": [1, 2],
    "relativities": ["smoothed", "refit"],
    "overrides": ["none", "fit", "review"],
    "period": [None, "year"],
    "prices": ["indicated", "selected", "rounded"],
}
MOVES = pd.DataFrame(
    {"district": ["01001", "01030", "01064"], "zone": [4, 1, 2], "reason": "flood"}
)
THEFT = {"claims": "thefts", "cost": "stolen", "cover": "insured"}


def pairs_in(case):
    return set(itertools.combinations(zip(CHOICES, case, strict=True), 2))


def every_pair():
    """A few cases in which each value of an option meets each value of every other."""
    cases = list(itertools.product(*CHOICES.values()))
    cases = [
        (cases[i], pairs_in(cases[i])) for i in np.random.default_rng(0).permutation(len(cases))
    ]
    lacking = set().union(*(pairs for _, pairs in cases))
    while lacking:
        best, pairs = max(cases, key=lambda case: len(case[1] & lacking))
        lacking -= pairs
        yield best


def two_perils(seed):
    """Theft has a map, a take-up and a bad year of its own, and vehicles follow place."""
    book, random = small_book(seed, policies=6000, frequency=0.8), np.random.default_rng(seed)
    rows, south = book.policies, book.policies["district"] < "01025"
    rows.loc[south & (random.random(len(rows)) < 0.5), "vehicle"] = "sport"
    insured = random.random(len(rows)) < np.where(south, 0.8, 0.4)
    expected = 0.5 * rows["exposure"] * insured
    wave = np.where((rows["district"] > "01052") & (rows["year"] == 2024), 5, 1)
    risk = np.where(south, 2, 0.7) * wave * random.gamma(2, 0.5, len(rows))
    thefts = random.poisson(expected * risk)
    stolen = random.gamma(thefts * 2, rows["pred_mean_cost"] / 2)
    own = {"thefts": thefts, "stolen": stolen, "pred_thefts": expected, "insured": insured}
    return rows.assign(**own), book.geography


def fit_options(case):
    own, theft = {"cap": case.cap}, {"pred_claims": "pred_thefts"}
    if case.glm != "columns":
        own |= {"frequency_formula": "vehicle", "severity_formula": "vehicle"}
        theft = {}
    if case.glm == "negative-binomial":
        own["family"] = case.glm
    options = {"zones": 4, "base": case.base, "relativities": case.relativities}
    options["period"] = case.period
    options |= {"joint": True} if case.glm == "joint" else {}
    options |= {"overrides": MOVES} if case.overrides == "fit" else {}
    if case.perils == 1:
        return options | own
    perils = [{"name": "damage", **own}, {"name": "theft", **own, **THEFT, **theft}]
    return options | {"perils": perils}


CASES = list(every_pair())


SOME_SLOW = [*CASES[:3], *(pytest.param(case, marks=pytest.mark.slow) for case in CASES[3:])]


@pytest.fixture(scope="module", params=SOME_SLOW, ids=lambda case: "-".join(map(str, case)))
def case(request, tmp_path_factory):
    case = SimpleNamespace(**dict(zip(CHOICES, request.param, strict=True)))
    case.rows, geography = two_perils(CASES.index(request.param))
    if case.glm != "columns":
        case.rows = case.rows.drop(columns=["pred_claims", "pred_mean_cost"])
    case.fitted = case.model = geozone.fit(case.rows, geography, **fit_options(case))
    if case.overrides == "review":
        case.model = geozone.review(case.model, MOVES)
    if case.prices == "selected":
        price = round(case.model.zones["relativity"].iat[3] * 0.9, 2)
        case.model = geozone.review(
            case.model, select=pd.DataFrame({"zone": [4], "relativity": [price]})
        )
    if case.prices == "rounded":
        case.model = geozone.review(case.model, round=2)
    case.folder = tmp_path_factory.mktemp("model")
    case.model.save(case.folder, no_report=True)
    return case


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def premiums_as_told(case, folder, instructions):
    """Each peril's premium by policy, from nothing but an export's files and its own words."""
    rows, premiums = case.rows, {}
    placed = rows[["district"]].merge(read_csv(folder / "zone_table.csv"), how="left")
    for name in ["damage", "theft"] if case.perils == 2 else [""]:
        cover = rows["insured"] if name == "theft" else 1
        stated = re.search(rf"Multiply .*?(\d+\.\d+)(?: for {name}| to keep)", instructions)
        factor = float(stated[1]) if stated else 1.0
        if case.glm == "columns":
            claims = rows["pred_thefts" if name == "theft" else "pred_claims"]
            column = f"relativity_{name}" if name else "relativity"
            premiums[name] = factor * claims * rows["pred_mean_cost"] * placed[column]
            continue
        lines = read_csv(folder / "tariff.csv").query("tariff == 'restricted'")
        lines = lines[lines["peril"] == name] if name else lines
        rates = {key: own.set_index("level")["rate"] for key, own in lines.groupby("factor")}
        rate = rates["base rate"].iat[0] * rows["vehicle"].map(rates["vehicle"])
        rate *= placed["zone"].astype(str).map(rates["zone"])
        premiums[name] = factor * rows["exposure"] * cover * rate
    return pd.DataFrame(premiums)


def exported(case, model, folder, **options):
    return premiums_as_told(
        case, folder, geozone.export(model, out=folder, formats="csv", **options)
    )


def test_the_exports_instructions_keep_the_total_of_each_peril(case, tmp_path):
    totals = exported(case, case.model, tmp_path / "a").sum().to_numpy()
    rows, used = case.rows, slice(case.perils)
    if case.glm == "columns":
        predicted = rows["pred_mean_cost"] @ rows[["pred_claims", "pred_thefts"]]
        assert totals == pytest.approx(predicted.to_numpy()[used], rel=2e-6)
    else:
        before = exported(case, case.fitted, tmp_path / "b").sum().to_numpy()
        assert totals == pytest.approx(before, rel=1e-9)
        # A Gamma GLM balances relative costs, and so comes only near to the total cost.
        assert totals == pytest.approx(rows[["cost", "stolen"]].sum().to_numpy()[used], rel=0.06)


def test_the_exports_instructions_give_the_models_premium_on_any_base(case, tmp_path):
    premiums = exported(case, case.folder, tmp_path / "a")
    own = geozone.impact(case.model, case.rows).policies["new_premium"]
    total = premiums.sum(axis=1)
    np.testing.assert_allclose(total / total.sum(), own / own.sum(), rtol=3e-6)
    if case.prices == "indicated":
        loaded = {} if case.glm == "columns" else {"loss_ratio": 0.5}
        other = exported(case, case.folder, tmp_path / "b", base=2, **loaded)
        pd.testing.assert_frame_equal(other, premiums * (2 if loaded else 1), rtol=3e-6)


def test_a_district_has_one_price_everywhere(case, tmp_path):
    table = case.model.zone_table
    geozone.export(case.folder, out=tmp_path, formats="csv,parquet,sql")
    database = sqlite3.connect(":memory:")
    database.executescript((tmp_path / "zone_table.sql").read_text())
    copies = [
        read_csv(case.folder / "zone_table.csv"),
        read_csv(tmp_path / "zone_table.csv"),
        pd.read_parquet(tmp_path / "zone_table.parquet"),
        pd.read_sql("SELECT * FROM zone_table", database),
        geozone.apply(case.folder, table[["district"]])[table.columns],
    ]
    database.close()
    for copy in copies:
        pd.testing.assert_frame_equal(copy, table, rtol=1e-11, check_dtype=False)
    for price in case.model.zones["relativity"]:
        assert f" {price:.{case.model.settings.round or 3}f} " in repr(case.model)
    if case.glm != "columns":
        lines = case.model.tariff.query("tariff == 'restricted' and factor == 'zone'")
        assert lines["rate"].tolist() == pytest.approx(
            case.model.peril_zones["relativity"].tolist()
        )


def test_a_review_that_moves_nothing_changes_nothing(case, tmp_path):
    in_place = case.model.zone_table[["district", "zone"]]
    for name, moves in (("empty", in_place[:0]), ("in place", in_place)):
        geozone.review(case.folder, moves, out=tmp_path / name, no_report=True)
        assert tables_in(tmp_path / name) == tables_in(case.folder)


def test_a_move_and_its_undoing_change_nothing(case, tmp_path):
    home = case.model.zone_table[["district", "zone"]][10:14]
    away = geozone.review(case.folder, home.assign(zone=home["zone"] % 4 + 1))
    away.save(tmp_path, no_report=True)
    back = geozone.review(tmp_path, home)
    assert not away.zones["relativity"].equals(case.model.zones["relativity"])
    for name in ("zone_table", "zones", "peril_zones", "overrides"):
        pd.testing.assert_frame_equal(
            getattr(back, name), getattr(case.model, name), rtol=1e-9, check_dtype=False
        )
    if case.glm != "columns":
        first, second = (m.tariff.query("tariff == 'restricted'") for m in (back, case.model))
        assert first["rate"].tolist() == pytest.approx(second["rate"].tolist(), rel=1e-9)


def test_saving_and_loading_changes_nothing(case, tmp_path):
    geozone.load(case.folder).save(tmp_path, no_report=True)
    assert tables_in(tmp_path) == tables_in(case.folder)
    assert (tmp_path / "model.json").read_bytes() == (case.folder / "model.json").read_bytes()


def test_impact_against_itself_is_nil(case):
    for current in (case.model, case.folder / "zone_table.csv"):
        result = geozone.impact(case.model, case.rows, current=current, max_change=0.1)
        assert result.policies["change"].abs().max() < 1e-10
        assert result.transition["change"].abs().max() < 1e-10
        assert "No price changes" in result.verdict
