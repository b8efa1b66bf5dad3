from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read_csv

import geozone
from geozone import InputError


def choice(zone, relativity, **notes):
    return pd.DataFrame({"zone": [zone], "relativity": [relativity], **notes})


def test_a_chosen_price_stands_exactly_and_the_off_balance_is_stated(book, model):
    result = geozone.review(model, select=choice(5, 1.3, reason="competition"))
    indicated = model.zones["relativity"].tolist()
    assert result.zones["relativity"].tolist() == [*indicated[:4], 1.3]
    assert result.zones["indicated_relativity"].tolist() == indicated
    assert result.selections[["reason", "indicated_relativity"]].to_numpy().tolist() == [
        ["competition", indicated[4]]
    ]
    rows = result.apply(book.policies)
    base = rows["pred_claims"] * rows["pred_mean_cost"]
    assert f"{base.sum() / (base @ rows['relativity']):.6f}" in repr(result)
    parts = rows["frequency_relativity"] * rows["severity_relativity"]
    np.testing.assert_allclose(parts, rows["relativity"])


def test_a_rounded_table_reaches_every_file(model, files, cli):
    model.save("fit", no_report=True)
    Path("prices.csv").write_text("zone;relativity;reason;author;date\n5;1,75;cap;AB;2026-03-01\n")
    cli("review fit --select prices.csv --round 2 --base 3 --out final --no-report")
    cli("export final --formats sql,csv")
    cli("apply final policies.csv --out scored.csv")
    prices = model.zones["relativity"]
    expected = {*(prices / prices[2]).round(2)[:4], 1.75}
    for name in ("final/zone_table.csv", "final/export/zone_table.csv", "scored.csv"):
        assert set(read_csv(name)["relativity"]) == expected
    numbers = pd.Series([Path("final/export/zone_table.sql").read_text()]).str.findall(r"\.\d+")[0]
    assert max(map(len, numbers)) == len(".00")
    kept = read_csv("final/applied_selections.csv")
    assert kept[["author", "date"]].to_numpy().tolist() == [["AB", "2026-03-01"]]
    again = geozone.review("fit", select="final/applied_selections.csv", round=2, base=3)
    assert set(again.zones["relativity"]) == expected


def test_choices_stand_through_later_reviews_until_withdrawn(model):
    first = geozone.review(model, select=choice(5, 1.3))
    moves = pd.DataFrame(
        {"district": model.zone_table.query("zone == 4")["district"][:2], "zone": 5}
    )
    second = geozone.review(first, moves, select=choice(1, 0.7))
    assert second.zones["relativity"].iloc[[0, 4]].tolist() == [0.7, 1.3]
    undone = geozone.review(second, select=pd.concat([choice(5, None), choice(1, None)]))
    pd.testing.assert_frame_equal(undone.zones, geozone.review(model, moves).zones)


def test_a_choice_does_not_silently_change_its_base(model, tmp_path):
    chosen = geozone.review(model, select=choice(5, 1.3))
    with pytest.raises(InputError, match="selected on another base"):
        geozone.export(chosen, out=tmp_path, base="largest")
    largest = geozone.review(model, select=choice(5, 1.5), base="largest")
    assert geozone.review(largest, base="largest").zones.equals(largest.zones)


def test_a_choice_for_the_base_zone_is_not_called_the_base(model):
    result = geozone.review(model, select=choice(3, 1.05), base=3)
    assert "indicated relativities are based on zone 3" in repr(result)


def test_monitor_judges_the_selected_prices(book, model):
    wrong = geozone.review(model, select=choice(5, 0.8))
    verdict = geozone.monitor(wrong, book.policies, period="year", resamples=50).verdict
    assert "review the prices" in verdict


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (choice(9, 1.1), "zone 9 does not exist"),
        (choice(1, -0.1), "factor above 0"),
        (choice(1, "cheap"), "not a number"),
        (choice(1, 1.1, peril="hail"), "no peril 'hail'"),
        (pd.concat([choice(1, 0.8), choice(1, 0.9)]), "already has another price"),
        (choice(1, 0.8).drop(columns="relativity"), "no column 'relativity'"),
    ],
)
def test_a_faulty_selection_is_refused(model, table, message):
    with pytest.raises(InputError, match=message):
        geozone.review(model, select=table)


def test_a_percentage_taken_for_a_factor_is_questioned(model):
    assert "over twice" in geozone.review(model, select=choice(5, 130)).warnings[-1]


def test_a_row_without_a_price_is_not_passed_over_in_silence(model):
    with pytest.warns(geozone.GeozoneWarning, match="zone '5' is empty"):
        assert not geozone.review(model, select=choice(5, "n/a")).is_selected
