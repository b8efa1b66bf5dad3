"""A fit leads with what to read and to do, and its advice can be followed."""

import shlex
from pathlib import Path

from support import centres, grid, small_book

from geozone.cli.main import main


def test_the_advice_of_a_fit_can_be_followed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    small_book().policies.to_parquet("policies.parquet")
    centres(grid()).to_csv("map.csv", index=False)
    Path("moves.csv").write_text("district,zone,reason\n01001,2,river\n")
    fit = ["fit", "policies.parquet", "--shapes", "map.csv", "--out", "my study", "--no-report"]
    assert main(fit) == 0
    printed = capsys.readouterr().out
    assert printed.startswith(f"Read {Path('my study/zones.csv')} ")
    assert "expected_gain" not in printed
    given = {"FILE": "moves.csv", "POLICIES": "policies.parquet", "TABLE": "my study", "DIR": "who"}
    commands = [
        line.partition(" geozone ")[2] for line in printed.splitlines() if " geozone " in line
    ]
    assert [command.split()[0] for command in commands] == ["review", "impact", "export"]
    for command in commands:
        words = [given.get(word, word) for word in shlex.split(command)]
        assert main([*words, *(["--formats", "csv"] if words[0] == "export" else [])]) == 0
    assert f"Read {Path('my study-final/report.html')} in a browser" in capsys.readouterr().out
