import re
from pathlib import Path

import pytest
from support import read_csv

from geozone.messages import flag
from geozone.settings.options import OPTIONS
from geozone.settings.verbs import COMMANDS

FIT = "fit policies.csv --shapes shapes.gpkg --out zones"
RELATIVITIES = "frequency_relativity,severity_relativity,relativity"
CONTRACT = {
    "zone_table.csv": f"district,zone,{RELATIVITIES}",
    "zones.csv": f"zone,districts,exposure,claims,cost,{RELATIVITIES},refit_frequency,"
    "refit_severity,refit_relativity",
    "districts.csv": "district,zone,exposure,claims,pred_claims,cost,pred_cost,raw_relativity,"
    "smooth_frequency,smooth_severity,smooth_relativity,smooth_lower,smooth_upper",
    "unmatched.csv": "district,rows,exposure,claims,cost,suggestion",
}


@pytest.mark.slow
def test_the_whole_journey(files, cli):
    cli("init policies.csv --shapes shapes.gpkg")
    printed = cli("fit policies.csv --config geozone.toml --out zones --zones 4 --cohesion")
    assert "fall into 4 zones" in printed.out
    assert "Smoothing" in printed.err
    for name, header in CONTRACT.items():
        assert (files / "zones" / name).read_text().startswith(header)
    Path("overrides.csv").write_text("district,zone,reason\n1001,4,river\n")
    cli("review zones --overrides overrides.csv --out final")
    assert "river" in Path("final/report.html").read_text(encoding="utf-8")
    cli("validate policies.csv --config geozone.toml --out zones --period year --by vehicle")
    assert "zones,frequency_deviance_gain" in Path("zones/validation.csv").read_text()
    assert "off-balance" in cli("export final --base largest").out
    cli("apply final/model.json policies.csv --out scored.csv")
    assert set(read_csv("scored.csv").query("district == '01001'")["zone"]) == {4}
    cli("impact final policies.csv --current zones --max-change 0.1 --by age --out impact")
    assert (
        "Keep the zones"
        in cli("monitor final policies.csv --period year --out watch --resamples 50").out
    )
    assert "best retention" in cli("retention policies.csv --model final --out retention").out
    for name in (
        "zones/map_zones.png",
        "zones/validation.html",
        "impact/impact.html",
        "watch/monitor.html",
    ):
        assert Path(name).stat().st_size > 10_000


def test_demo(tmp_path, cli):
    printed = cli(f"demo --out {tmp_path}")
    assert float(re.search(r"correlates (\S+)", printed.out)[1]) > 0.85
    assert "is simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_flag_beats_the_settings_file(files, cli):
    Path("study").mkdir()
    Path("study/a.toml").write_text(
        'shapes = "../shapes.gpkg"\nzones = 3\nno-report = true\nout = "z"'
    )
    assert "into 3 zones" in cli("fit policies.csv --config study/a.toml").out
    assert "into 4 zones" in cli("fit policies.csv --config study/a.toml --zones 4").out
    assert not Path("study/z/report.html").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{FIT} --claims claimz", "policies.csv has no column 'claimz'. Did you mean 'claims'?"),
        (f"{FIT} --claims vehicle", "'vehicle' is not a number"),
        (f"{FIT} --zones 1", "from 2 to 50"),
        (f"{FIT} --zone 3", "Did you mean '--zones'?"),
        (f"{FIT} --method kriging", "use one of auto"),
        (f"{FIT} --cost cost --mean-cost cost", "not both"),
        (f"{FIT} --config policies.csv", "not valid TOML"),
        (f"{FIT} --joint", "needs --frequency-formula"),
        (f"{FIT} --out policies.csv", "is a file"),
        ("fit policy.csv --out zones", "Did you mean 'policies.csv'?"),
        ("fit policies.csv --out zones", "no geography"),
        ("fit policies.csv", "needs --out"),
        ("apply nowhere policies.csv --out a.csv", "does not exist"),
        ("init policies.csv --out policies.csv", "already exists"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(files, cli, command, message):
    assert message in cli(command, status=2).err
    assert not Path("zones").exists()


def test_the_reference_names_every_command_and_option():
    reference = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")
    wanted = [f"geozone {name}" for name in COMMANDS] + [flag(o) for o in OPTIONS if o != "perils"]
    assert [word for word in wanted if not re.search(rf"{word}(?![\w-])", reference)] == []
