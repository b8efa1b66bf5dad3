import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import grid

from geozone.cli.main import main
from geozone.settings.verbs import COMMANDS


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    return capsys.readouterr().out


def test_values_have_kinds_and_everyday_options_come_first(capsys):
    text = help_of("fit", capsys)
    order = ["--out FOLDER", "--district COLUMN", "--zones N", "--as-of DATE", "--holdout SHARE"]
    assert sorted(order, key=text.index) == order
    assert "--out FILE" in help_of("apply", capsys)


@pytest.mark.slow
def test_every_example_runs(files, model, capsys):
    grid().to_file("districts.gpkg")
    model.zone_table.to_csv("present.csv", index=False)
    pd.read_csv("policies.csv").query("claims == 1").to_csv("claims.csv", index=False)
    Path("overrides.csv").write_text("district,zone,reason\n01001,2,river\n")
    for command in [name for name in COMMANDS if name != "demo"]:
        example = help_of(command, capsys).partition("example:\n")[2].splitlines()[0]
        assert shlex.split(example)[:2] == ["geozone", command]
        quick = ["--no-report"] if "--no-report" in help_of(command, capsys) else []
        assert main([*shlex.split(example)[1:], *quick]) == 0
