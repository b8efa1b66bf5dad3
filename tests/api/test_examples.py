import subprocess
import sys
from pathlib import Path

import pytest
from support import shared


def run(name, *arguments):
    script = Path(__file__).parents[2] / "examples" / name
    done = subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_walkthrough(tmp_path):
    assert "The zones hold" in run("walkthrough.py", tmp_path)


@pytest.mark.slow
def test_belgium(tmp_path):
    assert "1,146 districts fall into 5 zones" in run(
        "belgium.py", shared("data/belgium"), tmp_path
    )


@pytest.mark.slow
def test_pipeline():
    without, within = (float(line.split()[-1]) for line in run("pipeline.py").splitlines())
    assert within > without
