import numpy as np
import pandas as pd
import pytest
from support import redraw, small_book

import geozone
from geozone import InputError


@pytest.fixture
def revise(book, model):
    def run(current=model, policies=book.policies, stay=True, **options):
        return geozone.fit(policies, book.geography, current=current, stay=stay, **options)

    return run


def moved(model):
    return np.average(model.changes["moved"], weights=model.changes["exposure"])


def error_of(model, book):
    error = np.log(model.zone_table["relativity"] / book.truth["relativity"])
    return np.average(error**2, weights=model.districts["pred_cost"])


def test_the_same_claims_move_nothing(revise, model):
    revised = revise()
    pd.testing.assert_frame_equal(revised.zone_table, model.zone_table)
    assert not revised.changes["change"].any()


@pytest.mark.slow
def test_more_claims_move_fewer_districts_than_a_free_fit_and_price_as_well(revise, book):
    free, kept = [], []
    for seed in range(3):
        rows = redraw(book, seed)
        present = geozone.fit(rows[:15_000], book.geography, zones=5)
        free.append(revise(present, rows, None, zones=5))
        kept.append(revise(present, rows))
    assert sum(map(moved, kept)) < sum(map(moved, free)) / 3
    assert sum(error_of(m, book) for m in kept) < 1.15 * sum(error_of(m, book) for m in free)


def test_a_mispriced_district_moves(revise, model):
    table = model.zone_table[["district", "zone"]]
    dearest = model.districts["smooth_relativity"].idxmax()
    table.loc[dearest, "zone"] = 1
    assert revise(table).zone_table["zone"].equals(model.zone_table["zone"])


def test_zone_numbers_keep_their_meaning(revise, model):
    """Here the numbers have gaps and fall as the price rises, which is no cause for a warning."""
    table = model.zone_table.assign(zone=60 - 10 * model.zone_table["zone"])
    revised = revise(table)
    pd.testing.assert_frame_equal(revised.zone_table, table)
    assert revised.warnings == model.warnings
    moves = pd.DataFrame({"district": ["01001"], "zone": [50]})
    assert geozone.review(revised, moves, base=30).warnings == model.warnings


def test_named_zones_take_numbers_from_the_cheapest(revise, model):
    names = np.array(["rural", "village", "town", "city", "centre"])
    revised = revise(model.zone_table.assign(zone=names[model.zone_table["zone"] - 1]))
    assert revised.zone_table["zone"].equals(model.zone_table["zone"])
    assert not revised.changes["moved"].any()
    assert "'rural' is 1, 'village' is 2" in revised.warnings[-1]


def test_new_districts_go_where_their_risk_puts_them(revise, model):
    new = model.districts.nlargest(3, "smooth_relativity").index
    revised = revise(model.zone_table.drop(new), allow_unmatched=True)
    assert revised.zone_table["zone"][new].tolist() == [5] * 3
    assert revised.changes["current_zone"][new].tolist() == ["(not listed)"] * 3


def test_without_a_signal_the_present_zones_stand_at_one_price(revise, model):
    revised = revise(policies=small_book(0, frequency_spread=0, severity_spread=0).policies)
    assert revised.zone_table["zone"].equals(model.zone_table["zone"])
    assert revised.zones["relativity"].tolist() == pytest.approx([1] * 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"current": None}, "Name those with `current`"),
        ({"zones": 4}, "keeps the 5 present zones"),
        ({"breaks": "0.9,1.1"}, "keeps the 5 present zones"),
        ({"contiguous": True}, "cannot keep"),
    ],
)
def test_what_cannot_stay_is_refused(revise, options, message):
    with pytest.raises(InputError, match=message):
        revise(**options)
