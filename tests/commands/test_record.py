import hashlib
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from support import read_csv, small_book

import geozone

MOVES = "district,zone,reason,author,date\n01001,5,flood plain,AB,2026-03-01\n"


def test_the_record_and_the_evidence_follow_a_model_through_review(files, cli):
    Path("moves.csv").write_text(MOVES)
    cli(
        "fit policies.csv --shapes shapes.gpkg --zones 5 --title Motor --period year --validate "
        "--resamples 50 --no-report --out fit"
    )
    cli("review fit --overrides moves.csv --no-report --out final")
    fitted, final = geozone.load("fit"), geozone.load("final")
    record = final.record
    assert (record.title, record.period) == ("Motor", "2023 to 2025")
    assert (record.date, record.version) == (date.today().isoformat(), geozone.__version__)
    assert record.checksums == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest()
        for name in ("policies.csv", "shapes.gpkg", "moves.csv")
    }
    notes = read_csv("final/applied_overrides.csv")[["reason", "author", "date"]]
    assert notes.to_numpy().tolist() == [["flood plain", "AB", "2026-03-01"]]
    note = "This evidence is from before the overrides."
    assert final.validation.verdict == f"{fitted.validation.verdict} {note}"
    for path in Path("fit").glob("validation_*.csv"):
        kept = read_csv(Path("final", path.name))
        pd.testing.assert_frame_equal(kept.drop(columns="note"), read_csv(path))
        assert (kept["note"] == note).all()
    assert note in geozone.export("final", formats="csv")
    handed_over = Path("final/export/how_to_apply.txt").read_text()
    assert all(part in handed_over for part in ("Motor", note, record.checksums["moves.csv"]))


def test_no_table_holds_the_date_of_the_run(model, tmp_path):
    geozone.review(model, round=2, out=tmp_path, no_report=True)
    today = date.today().isoformat()
    assert today in (tmp_path / "model.json").read_text()
    assert not [path for path in tmp_path.glob("*.csv") if today in path.read_text()]


def test_an_export_on_another_base_says_why_it_differs_and_how_to_apply_it(model, tmp_path):
    model.save(tmp_path, no_report=True)
    said = geozone.export(tmp_path, base="largest", formats="csv")
    assert "differs from the stored model" in said
    table = read_csv(tmp_path / "export/zone_table.csv")
    scored = geozone.apply(tmp_path / "export/rebased_model.json", table[["district"]])
    assert scored["relativity"].tolist() == pytest.approx(table["relativity"].tolist())
    with pytest.warns(geozone.GeozoneWarning, match="rebased_model.json as the model"):
        geozone.apply(tmp_path, table[["district"]])
    geozone.export(tmp_path, formats="csv")
    assert not (tmp_path / "export/rebased_model.json").exists()


def test_a_review_in_place_clears_away_the_old_prices_export(book, model, tmp_path):
    model.save(tmp_path, no_report=True)
    geozone.export(tmp_path, formats="sql")
    geozone.impact(tmp_path, book.policies, out=tmp_path / "effect", no_report=True)
    geozone.review(tmp_path, round=2, out=tmp_path, no_report=True)
    assert not [*tmp_path.glob("export/*.sql"), *tmp_path.glob("effect/*.csv")]


def test_a_tariffs_base_rate_is_not_to_be_rebased_twice(formula_model, tmp_path):
    said = geozone.export(
        formula_model, out=tmp_path, base="largest", loss_ratio=0.7, formats="csv"
    )
    assert "use it as it stands" in said
    assert "Multiply" not in said


@pytest.mark.parametrize("options", [{}, {"base": "largest"}])
def test_a_flat_severity_is_exactly_one(options):
    book = small_book(1, severity_spread=0)
    dearer = book.policies["district"] < "01030"
    rows = book.policies.copy()
    rows.loc[dearer, ["cost", "pred_mean_cost"]] *= 2
    model = geozone.fit(rows, book.geography, **options)
    assert model.smoothing["flat"].tolist() == [False, True]
    assert (model.districts["smooth_severity"] == 1).all()
    assert (model.zones["severity_relativity"] == 1).all()
