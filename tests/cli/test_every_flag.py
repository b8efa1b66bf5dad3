"""Every flag of every command is run once, on simulated files that need it."""

import shlex
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import centres, grid, small_book

from geozone.cli.main import main
from geozone.cli.parser import build_parser
from geozone.settings.verbs import COMMANDS

SPELLING = "--encoding cp1252 --decimal comma"
PLACE = "--district zip --prefix 5 --crosswalk old.csv --lat north --lon east"
#: Four forms of one book, each with the flags that read it.
BOOKS = {
    "rows": f"rows.csv {SPELLING} {PLACE} --exposure years --claims n --cost paid "
    "--pred-claims expected --pred-mean-cost size --cover insured --allow-unmatched "
    "--period written --period-unit year --date-order dmy --group account",
    "means": "means.xlsx --sheet Book --mean-cost average --pred-frequency yearly",
    "terms": "terms.csv --start from --end to --as-of 2024-12-31 --claims-file payments.csv "
    "--policy-key policy --claims-key number --claim-id claim --loss-date lost",
    "money": "money.csv --cost paid --premium charged",
}
SHAPES = "--shapes shapes.gpkg --layer areas --shape-id code --shape-name town --crs EPSG:4326"
#: How each book is zoned, by fit and by validate.
ZONING = {
    "rows": "--method mrf --zones 3 --cap 20000 --keep-events --seed 1 --min-zone-share 0.05 "
    "--cohesion --max-step 2 --base largest --relativities refit --overrides moves.csv "
    "--current present.csv --no-report",
    "means": f"{SHAPES} --method mrf --neighbours polygons --district-table census.csv "
    "--covariates income --no-urbanity --target frequency --zones 2 --contiguous "
    "--title Motor --street-map",
    "terms": "--config settings.toml --frequency-formula vehicle --severity-formula 1 "
    "--family negative-binomial --joint --breaks 0.9,1.1 --no-report",
    "money": "--config settings.toml --current present.csv --stay --no-report",
}
FEW = "--resamples 20"
FITS = {name: f"fit {BOOKS[name]} {ZONING[name]}" for name in BOOKS}
FITS["terms"] += " --loss-ratio 0.7"
SMALL = "means.xlsx --sheet Book --mean-cost average --config settings.toml --no-report"
RUNS = [
    "demo --seed 1 --no-report",
    "init means.xlsx --sheet Book --shapes shapes.gpkg",
    "init terms.csv --claims-file payments.csv --encoding cp1252",
    f"fit {SMALL} --validate --folds 2 --blocks --by vehicle {FEW}",
    f"fit {SMALL} --validate --holdout 0.3 {FEW}",
    "fit means.xlsx --sheet Book --config perils.toml --separate-perils --no-report",
    f"validate {BOOKS['rows']} {ZONING['rows']} --by vehicle {FEW}",
    f"validate {BOOKS['means']} {ZONING['means']} --folds 2 --blocks {FEW}",
    f"validate {BOOKS['terms']} {ZONING['terms']} {FEW}",
    f"validate {BOOKS['money']} {ZONING['money']} --holdout 0.3 {FEW}",
    f"review rows --overrides moves.csv --select chosen.csv --round 2 {SPELLING} --no-report",
    "review terms --config empty.toml --base 1 --relativities refit --loss-ratio 0.6 "
    "--title Reviewed --street-map",
    f"apply rows rows.csv {SPELLING} {PLACE} --crs EPSG:4326",
    "apply means means.xlsx --sheet Book --strict --config empty.toml",
    "export terms --config empty.toml --formats csv,xlsx --base 1 --loss-ratio 0.6 --title Motor",
    f"impact rows {BOOKS['rows']} --current present.csv --by vehicle --conversion sold "
    "--max-change 0.1 --no-report",
    f"impact means {BOOKS['means']} --current present.csv --district-table census.csv "
    "--shape-id code --by income --title Motor",
    f"impact terms {BOOKS['terms']} --current present.csv --config empty.toml --no-report",
    f"impact money {BOOKS['money']} --no-report",
    f"monitor rows {BOOKS['rows']} --cap 20000 --seed 1 {FEW} --no-report",
    f"monitor means {BOOKS['means']} --period year {FEW} --title Motor",
    f"monitor terms {BOOKS['terms']} {FEW} --config empty.toml --no-report",
    f"monitor money {BOOKS['money']} --period year {FEW} --no-report",
    f"retention rows.csv {SPELLING} --cost paid --claims n --district zip --model rows "
    "--retentions 2000,5000 --loading 0.1 --reinsurer-loading 0.3 --weights 0.6,0.4",
    "retention means.xlsx --sheet Book --cost average --config empty.toml",
]


def write_maps(shapes):
    codes = shapes["district"]
    named = shapes.rename(columns={"district": "code"}).assign(town="Town " + codes)
    named.to_file("shapes.gpkg", layer="areas")
    centres(shapes).to_csv("centres.csv", index=False)
    pd.DataFrame({"code": codes, "income": np.arange(16) % 3}).to_csv("census.csv", index=False)
    present = pd.DataFrame({"district": codes, "zone": 1 + np.arange(16) // 8})
    present.assign(relativity=present["zone"]).to_csv("present.csv", index=False)
    settings = 'shapes = "centres.csv"\nmethod = "mrf"\n'
    texts = {
        "old.csv": "old,new\n09999,01001\n",
        "moves.csv": "district,zone,reason\n01006,2,Flood\n",
        "chosen.csv": "zone;relativity;reason\n1;0,8;Marché\n",
        "empty.toml": "",
        "settings.toml": settings,
        "perils.toml": f'{settings}[[perils]]\nname = "own"\n[[perils]]\nname = "theft"\n',
    }
    for name, text in texts.items():
        Path(name).write_text(text, encoding="cp1252")


def write_books(shapes):
    book = small_book(0, shapes, policies=1200, frequency=0.8, frequency_spread=0.4).policies
    book = book.merge(centres(shapes), how="left").assign(year=2023 + book.index % 2)
    claimed, year = book["claims"] > 0, book["year"].astype(str)
    rows = {
        "zip": book["district"].mask(book.index < 3, "09999") + "-12",
        "north": book["lat"],
        "east": book["lon"],
        "years": book["exposure"],
        "n": book["claims"],
        "paid": book["cost"].round(2),
        "expected": book["pred_claims"],
        "size": book["pred_mean_cost"],
        "insured": 1,
        "written": "01/02/" + year,
        "account": book.index // 3,
        "vehicle": book["vehicle"] + "é",
        "sold": book.index % 2,
    }
    pd.DataFrame(rows).to_csv("rows.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    means = book[["district", "exposure", "claims", "vehicle", "year", "pred_mean_cost"]].assign(
        average=book["cost"] / book["claims"].clip(1), yearly=book.eval("pred_claims / exposure")
    )
    means.to_excel("means.xlsx", sheet_name="Book", index=False)
    dates = {"from": year + "-01-01", "to": year + "-12-31"}
    book[["policy", "district", "vehicle"]].assign(**dates).to_csv("terms.csv", index=False)
    paid = {"number": book["policy"], "claim": book.index, "lost": year + "-06-15"}
    payments = pd.DataFrame(paid | {"cost": book["cost"] / 2})[claimed]
    pd.concat([payments, payments]).to_csv("payments.csv", index=False)
    money = {"paid": book["cost"], "charged": book.eval("pred_claims * pred_mean_cost")}
    book[["district", "exposure", "year"]].assign(**money).to_csv("money.csv", index=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files, and a model of each book in a folder of the book's name."""
    with chdir(root := tmp_path_factory.mktemp("flags")):
        write_maps(grid(4))
        write_books(grid(4))
        for name, line in FITS.items():
            assert main([*shlex.split(line), "--out", name]) == 0
    return root


@pytest.mark.parametrize("command", COMMANDS)
def test_the_runs_have_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    lines = capsys.readouterr().out.splitlines()
    offered = {line.split()[0] for line in lines if line.startswith("  --")}
    used = {w for line in [*FITS.values(), *RUNS] if line.startswith(command) for w in line.split()}
    assert "--out" in offered
    assert offered - used == {"--out"}


@pytest.mark.slow
@pytest.mark.parametrize("line", RUNS, ids=[" ".join(line.split()[:2]) for line in RUNS])
def test_a_run_succeeds_and_writes_its_result(line, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    out = tmp_path / {"apply": "out.csv", "init": "out.toml"}.get(line.split()[0], "out")
    assert main([*shlex.split(line), "--out", str(out)]) == 0, capsys.readouterr().err
    assert any(out.iterdir()) if out.is_dir() else out.stat().st_size
