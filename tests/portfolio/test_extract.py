"""Raw extracts: dates of cover, and claims files. The expected values are worked out by hand."""

import importlib.util
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same, centres, grid

import geozone
from geozone import InputError
from geozone.messages import recorded_warnings
from geozone.portfolio import succession
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies, read_portfolio
from geozone.settings.loading import load_settings

DATES = {"start": "start", "end": "end"}
RAW = {
    "district": "postcode", "start": "start_date", "end": "end_date", "as_of": "2025-12-31",
    "policy_key": "policy", "claims_key": "policy_no", "claim_id": "claim_no",
    "loss_date": "loss_date", "cost": "amount",
}  # fmt: skip


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "").replace("_T", " ")), dtype=str)


class Read:
    """An extract's pieces in order, with exposure in days, and what was said on the way."""

    def __init__(self, policies, **options):
        options = load_settings(None, options).subset(PolicyOptions)
        with recorded_warnings(quiet=True) as said:
            self.portfolio = book = read_portfolio(open_policies(policies, options), options)
        columns = "code, period_number, exposure * 365.25 AS days, claims, cost, pred_claims"
        self.rows = book.table.query(book.used, f"SELECT {columns} FROM {book.rows_sql()}")
        self.said = " ".join(said)
        self.treatments = {what: (rows, how) for what, rows, how in book.treatments}

    def __getitem__(self, column):
        return self.rows[column].round(9).tolist()


@pytest.fixture
def joined(tmp_path):
    def read(policies, claims, /, **options):
        claims.to_csv(tmp_path / "claims.csv", index=False)
        options = {"claims_file": tmp_path / "claims.csv", "policy_key": "policy"} | options
        return Read(policies, **options)

    return read


def terms(*spans, **columns):
    rows = pd.DataFrame(list(spans), columns=["start", "end"])
    return rows.assign(**{"district": "A", "claims": 0} | columns)


@pytest.mark.parametrize(
    ("spans", "key", "days", "rule"),
    [
        ([("2023-03-01", "2024-02-29")], None, [366], "counts, as terms end the day before"),
        ([("2023-03-01", "2024-03-01")], None, [366], "does not count, as terms end on"),
        ([("2023-03-01", "2023-03-10")], None, [10], "counts, as nothing"),
        ([("2023-03-01", "2023-03-10"), ("2023-03-10", "2023-03-25")], "policy", [9, 15], "same"),
        ([("2023-03-01", "2023-03-10"), ("2023-03-11", "2023-03-25")], "policy", [10, 15], "next"),
    ],
)
def test_the_data_say_whether_the_end_day_counts(spans, key, days, rule):
    read = Read(terms(*spans, policy=1), **DATES, policy_key=key)
    assert read["days"] == days
    assert rule in read.treatments["dates of cover"][1]
    assert "overlap" not in read.said


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d,
        lambda d: d.dt.date,
        lambda d: d.dt.tz_localize("Pacific/Auckland"),
        lambda d: d.dt.tz_localize("America/New_York") + pd.Timedelta(hours=22),
        lambda d: d.dt.to_period("D"),
        lambda d: d.dt.strftime("%d/%m/%Y"),
        lambda d: d.dt.strftime("%m/%d/%y 11:30 PM"),
        lambda d: d.dt.strftime("%d%b%Y:00:00:00").str.upper(),
        lambda d: d.dt.strftime("%Y-%m-%dT00:00:00+13:00"),
        lambda d: d.dt.strftime("%Y%m%d").astype(int),
        lambda d: d.dt.strftime("%Y%m%d").astype(float),
        lambda d: (d - pd.Timestamp("1899-12-30")).dt.days,
        lambda d: pd.Series([d[0], (d[1] - pd.Timestamp("1899-12-30")).days], dtype=object),
    ],
)
def test_dates_are_read_in_any_spelling(spell):
    rows = terms(("2023-01-01", "2023-12-31"), ("2024-01-01", "2024-02-03"))
    read = Read(rows.assign(**{c: spell(pd.to_datetime(rows[c])) for c in DATES}), **DATES)
    assert read["days"] == [365, 34]
    assert read.portfolio.periods == ("2023", "2024")


def test_cover_and_predictions_are_earned_up_to_the_date_of_the_extract():
    spans = [("2024-01-01", end) for end in ("2024-01-10", "2024-04-09", None, "9999-12-31")]
    rows = terms(*spans, ("2024-06-01", "2024-06-30"), pred_claims=0.5)
    read = Read(rows, **DATES, as_of="2024-01-25")
    assert read["days"] == [10, 25, 25, 25, 0]
    assert read["pred_claims"] == [0.5, 0.125, 0.5, 0.5, 0]
    with pytest.raises(InputError, match=r"no end in 2 rows, such as data row 3.*--as-of"):
        Read(rows, **DATES)


def test_reversed_dates_earn_nothing_and_are_reported():
    rows = terms(*[("2024-01-01", "2024-01-10")] * 20, ("2024-03-01", "2024-02-01"))
    read = Read(rows, **DATES)
    assert read["days"] == [10] * 20 + [0]
    assert "before 'start' in 1 row, such as data row 21" in read.said
    with pytest.raises(InputError, match="Check --start, --end and --date-order"):
        Read(rows, start="end", end="start")


@pytest.mark.parametrize(
    ("span", "options", "message"),
    [
        ((None, "2024-01-10"), DATES, "no real date in 1 row, such as data row 2"),
        (("1900-01-01", "2024-01-10"), DATES, "no real date"),
        (("2024-02-30", "2024-03-10"), DATES, "'2024-02-30' is not a date"),
        (("01/02/2024", "03/04/2024"), DATES, "--date-order"),
        (("2024-01-01", "2024-01-10"), {"start": "start"}, "go together"),
        (("2024-01-01", "2024-01-10"), {"as_of": "2024-01-05"}, "--as-of needs --start"),
        (("2024-01-01", "2024-01-10"), DATES | {"as_of": "2023-01-05"}, "starts after --as-of"),
        (("2024-01-01", "2024-01-10"), DATES | {"as_of": "soon"}, "--as-of: 'soon'"),
        (("2024-01-01", "2024-01-10"), DATES | {"loss_date": "x"}, "needs --claims-file"),
    ],
)
def test_dates_that_cannot_be_used_are_refused(span, options, message):
    with pytest.raises(InputError, match=message):
        Read(terms(("2024-01-01", "2024-01-10"), span), **options)


def test_overlaps_are_reported_and_counted(monkeypatch):
    spans = [("2023-01-01", "2023-12-31"), ("2023-07-01", "2023-12-31")]
    rows = terms(*spans * 1000, policy=np.arange(2000) // 2)
    read = Read(rows, **DATES, policy_key="policy")
    assert "overlap for 1,000 policy keys" in read.said
    assert read["days"][:2] == [365, 184]
    monkeypatch.setattr(succession, "_MOST_SORTED", 1000)
    monkeypatch.setattr(succession, "_SAMPLED", 1000)
    sampled = Read(rows, **DATES, policy_key="policy")
    assert "overlap for about" in sampled.said
    assert max(rows for rows, how in sampled.treatments.values() if "one policy in 2" in how) == (
        pytest.approx(1000, rel=0.15)
    )


MOVED = table("""policy,district,start,end
    7,A,2023-07-01,2024-02-29
    7,B,2024-03-01,2024-06-30
    8,C,2023-12-30,2024-01-02
""")


def test_terms_are_split_by_period_and_each_claim_goes_to_the_row_in_force(joined):
    claims = table("""policy,when,cost
        7,2023-12-31,1
        007,2024-01-01,10
        7,2024-02-29,100
        7.0,2024-03-01_T09:15,1000
    """)
    read = joined(MOVED, claims, **DATES, loss_date="when")
    assert read.portfolio.periods == ("2023", "2024")
    assert read["code"] == ["A", "A", "B", "C", "C"]
    assert read["period_number"] == [0, 1, 1, 0, 1]
    assert read["days"] == [184, 60, 122, 2, 2]
    assert read["claims"] == [1, 2, 1, 0, 0]
    assert read["cost"] == [1, 110, 1000, 0, 0]
    quarters = joined(MOVED, claims, **DATES, loss_date="when", period_unit="quarter")
    assert quarters["days"] == [92, 92, 60, 31, 91, 2, 2]
    assert quarters["cost"] == [0, 1, 110, 1000, 0, 0, 0]
    with pytest.raises(InputError, match=r"counted twice.*--loss-date"):
        joined(MOVED, claims, **DATES)


def test_without_loss_dates_a_term_belongs_to_the_period_in_which_it_starts():
    read = Read(MOVED.assign(claims=[1, 0, 2]), **DATES)
    assert (read["period_number"], read["days"]) == ([0, 1, 0], [244, 122, 4])


def test_claims_that_find_no_row_are_listed_with_the_reason(joined):
    claims = table("""policy,when,cost,claim
        7,2023-08-01,1,a
        8,2024-01-03,2,b
        9,2024-01-03,4,c
        7,,8,d
        7,2024-06-01,16,e
    """)
    options = DATES | {"loss_date": "when", "claim_id": "claim", "as_of": "2024-05-01"}
    with pytest.raises(InputError, match="--allow-unmatched"):
        joined(MOVED, claims, **options)
    read = joined(MOVED, claims, **options, allow_unmatched=True)
    assert sum(read["cost"]) == 1
    assert read.portfolio.orphans.fillna("").values.tolist() == [
        ["7", 1, 8, "d", "", "no loss date"],
        ["7", 1, 16, "e", "2024-06-01", "after as-of"],
        ["8", 1, 2, "b", "2024-01-03", "outside cover"],
        ["9", 1, 4, "c", "2024-01-03", "no policy"],
    ]
    whole, *left_out = read.portfolio.lines
    assert whole[3:] == (5, 31)
    assert sum(line[4] for line in left_out) == 30


def test_a_reversal_takes_back_its_cover_and_the_claim_follows_the_reissue(joined):
    policies = table("""policy,district,start,end,written
        1,A,2023-01-01,2023-12-31,1
        1,A,2023-01-01,2023-12-31,-1
        1,B,2023-01-01,2023-12-31,1
        2,A,2023-01-01,2023-12-31,1
        2,A,2023-07-01,2023-12-31,-0.5
    """)
    claims = table("policy,when,cost\n1,2023-05-01,1\n2,2023-06-30,2\n2,2023-07-01,4")
    options = DATES | {"exposure": "written", "loss_date": "when", "allow_unmatched": True}
    read = joined(policies, claims, **options)
    assert read["cost"] == [0, 0, 1, 2, 0]
    assert read["days"] == [365.25, -365.25, 365.25, 365.25, -182.625]
    assert read.portfolio.orphans["reason"].tolist() == ["outside cover"]
    assert "overlap" not in read.said


def test_a_claim_that_two_districts_could_own_is_reported(joined):
    both = MOVED.assign(end="2024-06-30")
    read = joined(both, table("policy,when,cost\n7,2024-04-01,1"), **DATES, loss_date="when")
    assert read.rows.groupby("code")["claims"].sum().tolist() == [0, 1, 0]
    assert "several districts were in force" in read.said


PLAIN = table("policy,district,exposure\n1,A,1\n2,B,1\n3,B,1")
PAYMENTS = table("""ClaimNo,policy,type,cost
    a,1,reserve,900.1
    a,1,payment,700
    a,1,reserve,-900.1
    a,1,payment,600
    b,1,payment,50
    c,2,payment,400
    c,2,recovery,-100
""")


def test_payments_become_claims_and_a_cap_cuts_the_whole_claim(joined):
    read = joined(PLAIN, PAYMENTS, claim_id="ClaimNo", cap=1000)
    assert (read["claims"], read["cost"], read.said) == ([2, 1, 0], [1350, 300, 0], "")
    book = read.portfolio
    capped = book.table.query(book.used, f"SELECT given_capped_cost FROM {book.rows_sql()}")
    assert capped.iloc[:, 0].tolist() == [1050, 300, 0]


def test_payments_that_pass_for_claims_are_pointed_out(joined):
    assert "7 rows hold 3 claims" in joined(PLAIN, PAYMENTS).said
    assert joined(PLAIN, PAYMENTS.drop_duplicates("ClaimNo")).said == ""
    unsigned = PAYMENTS.replace("-100", "100")
    assert "'recovery' have positive amounts" in joined(PLAIN, unsigned, claim_id="ClaimNo").said
    with pytest.raises(InputError, match="'ClaimNo' is empty in 1 row, such as data row 5"):
        joined(PLAIN, PAYMENTS.replace("b", None), claim_id="ClaimNo")


def test_a_key_matches_loosely_unless_that_would_merge_two_policies(joined):
    policies = PLAIN.assign(policy=["01", "1", "Ab "])
    claims = pd.DataFrame({"ref": ["1", "01", "01", "\xa0aB"], "cost": [1, 2, 4, 8]})
    assert joined(policies, claims, claims_key="ref")["cost"] == [6, 1, 8]
    with pytest.raises(InputError, match="--claims-key"):
        joined(policies, claims)


def test_a_count_in_the_policies_is_held_against_the_claims_file(joined):
    options = {"claim_id": "ClaimNo", "claims": "n"}
    assert joined(PLAIN.assign(n=[2, 1, 0]), PAYMENTS, **options).said == ""
    said = joined(PLAIN.assign(n=[2, 0, 3]), PAYMENTS, **options).said
    assert "counts 5 claims" in said
    assert "disagree on 2 policy keys, such as '2'" in said
    with pytest.raises(InputError, match=r"Neither .* has a column 'n'"):
        joined(PLAIN, PAYMENTS, **options)


def test_a_fault_names_the_row_of_the_file_and_not_of_the_split(tmp_path):
    table("policy,when,cost\n7,2023-08-01,1").to_csv(tmp_path / "claims.csv", index=False)
    policies = MOVED.assign(district="01001", pred_frequency=[0.1, "high", 0.1])
    options = DATES | {"claims_file": tmp_path / "claims.csv", "policy_key": "policy"}
    with pytest.raises(InputError, match="not a number in 1 row, such as data row 2 "):
        geozone.fit(policies, centres(grid()), loss_date="when", **options)


def test_policies_without_claims_are_still_checked_and_counted(tmp_path):
    districts = grid()["district"]
    policies = pd.DataFrame({"policy": range(640), "district": np.tile(districts, 10)})
    policies = policies.assign(exposure=1.0, pred_frequency=0.1)
    policies.loc[[0, 600, 601], "exposure"] = 2.0  # only the first of them has a claim
    policies.loc[[602, 603], "exposure"] = 0.0, -0.5
    policies.loc[:63, ["policy"]].assign(cost=100).to_csv(tmp_path / "claims.csv", index=False)
    options = {"claims_file": tmp_path / "claims.csv", "policy_key": "policy", "method": "raw"}
    counts = geozone.fit(policies, centres(grid()), **options).treatments
    counts = dict(zip(counts["with"], counts["rows"], strict=True))
    assert [counts[k] for k in ("exposure above 1", "zero exposure", "negative exposure")] == [
        3,
        1,
        1,
    ]
    policies.loc[610, "pred_frequency"] = np.nan
    with pytest.raises(InputError, match="not positive in 1 row, such as data row 611 "):
        geozone.fit(policies, centres(grid()), **options)


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    path = Path(__file__).parents[2] / "examples" / "raw_extract.py"
    example = importlib.util.module_from_spec(importlib.util.spec_from_file_location("raw", path))
    example.__spec__.loader.exec_module(example)
    folder = tmp_path_factory.mktemp("extract")
    example.write_extract(folder, policies=4000)
    return folder


def fit_raw(folder, policies=None, **options):
    policies = folder / "policies.csv" if policies is None else policies
    options |= {"claims_file": folder / "payments.csv", "zones": 3, "method": "mrf"}
    return geozone.fit(policies, folder / "districts.gpkg", **RAW, **options)


@pytest.mark.parametrize("options", [{}, {"frequency_formula": "vehicle"}])
def test_a_raw_extract_gives_the_zones_of_the_table_prepared_from_it(extract, options):
    prepared = geozone.fit(
        extract / "prepared.csv", extract / "districts.gpkg",
        district="postcode", period="year", zones=3, method="mrf", **options,
    )  # fmt: skip
    with warnings.catch_warnings(record=True) as said:
        raw = fit_raw(extract, **options)
    assert not [w for w in said if ".csv" in str(w.message)]
    assert_same(raw, prepared, rtol=1e-6)
    given = raw.reconciliation.set_index("line").loc["input"]
    assert given["rows"] == len(pd.read_csv(extract / "policies.csv"))
    assert given["cost"] == pytest.approx(pd.read_csv(extract / "payments.csv")["amount"].sum())


@pytest.mark.slow
def test_an_extract_gives_the_same_zones_on_spark(extract, spark):
    rows = pd.read_csv(extract / "policies.csv")
    rows["start_date"] = pd.to_datetime(rows["start_date"]).dt.date
    assert_same(fit_raw(extract, spark.createDataFrame(rows)), fit_raw(extract), rtol=1e-10)


def test_an_amount_that_would_be_earned_twice_is_pointed_out():
    rows = terms(*[("2023-01-01", "2023-12-31"), ("2024-01-01", "2024-12-31")] * 30)
    options = DATES | {"as_of": "2024-06-30", "exposure": "years"}
    assert Read(rows.assign(years=1), **options).said == ""
    assert "'years' seems to be earned" in Read(rows.assign(years=[1, 0.5] * 30), **options).said


def test_an_end_column_without_any_date_is_pointed_out():
    options = DATES | {"as_of": "2024-06-30"}
    assert Read(terms(("2023-01-01", None), ("2023-01-01", "2023-12-31")), **options).said == ""
    assert "no row has an end" in Read(terms(("2023-01-01", None)), **options).said


def test_cover_that_runs_past_the_last_loss_is_pointed_out(joined):
    claims = table("policy,when,cost\n7,2023-08-01,1\n7,2023-08-02,1")
    said = joined(MOVED, claims, **DATES, loss_date="when").said
    assert "well past the last loss, on 2023-08-02" in said


@pytest.mark.slow
def test_later_commands_read_an_extract_as_the_fit_did(extract):
    model = fit_raw(extract)
    same = {"claims_file": extract / "payments.csv", "as_of": RAW["as_of"], "resamples": 20}
    prepared = {"exposure": "exposure", "cost": "cost", "period": "year", "resamples": 20}
    raw = geozone.monitor(model, extract / "policies.csv", **same).tables()
    for name, expected in (
        geozone.monitor(model, extract / "prepared.csv", **prepared).tables().items()
    ):
        exact = [column for column in ("claims", "exposure", "cost") if column in expected]
        pd.testing.assert_frame_equal(raw[name][exact], expected[exact])
    assert any("claims" in part for part in raw.values())


def test_a_yearly_frequency_and_a_count_are_told_apart_by_short_terms():
    rows = terms(*[("2023-01-01", "2023-12-31"), ("2023-01-01", "2023-03-31")] * 30)
    yearly, count = [0.1, 0.11] * 30, [0.1, 0.03] * 30
    assert Read(rows.assign(pred_frequency=yearly), **DATES).said == ""
    assert Read(rows.assign(pred_claims=count), **DATES).said == ""
    assert "Use --pred-frequency" in Read(rows.assign(pred_claims=yearly), **DATES).said
    assert "use --pred-claims" in Read(rows.assign(pred_frequency=count), **DATES).said
