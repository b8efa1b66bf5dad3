"""The tutorial's commands run as written, and print what it shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import read_csv

ROOT = Path(__file__).parents[2]
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def assert_shown(shown, printed):
    """The same words, and the same numbers but for a last digit that a library may change."""
    for passage in shown.split("\n\n"):
        words = map(re.escape, re.split(NUMBER, " ".join(passage.split())))
        found = re.search(f"({NUMBER})".join(words), " ".join(printed.split()))
        assert found, passage
        numbers = (found.groups(), re.findall(NUMBER, passage))
        actual, expected = ([float(text.replace(",", "")) for text in own] for own in numbers)
        assert actual == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    page, printed = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), ""
    for kind, name, text in re.findall(r"```(\w+) ?(\S*)\n(.*?)```", page, re.DOTALL):
        if kind == "csv":
            Path(name).write_text(text)
        elif kind == "text":
            assert_shown(text, printed)
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                elif program == "python":
                    subprocess.run([sys.executable, ROOT / arguments[0], arguments[1]], check=True)
                else:
                    printed = "".join(cli(" ".join(arguments)))
    tables = [read_csv(f"{folder}/zone_table.csv") for folder in ("study", "check")]
    pd.testing.assert_frame_equal(*tables)
    exported, scored = read_csv("final/export/zones.csv"), read_csv("scored.csv")
    assert scored["relativity"].equals(scored["zone"].map(exported.set_index("zone")["relativity"]))


def test_every_link_in_the_manual_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
