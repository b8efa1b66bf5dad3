"""Whatever a release offered is still there. ``released.json`` lists it, and only ever grows."""

import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
from support import grid

import geozone
from geozone.cli.parser import build_parser

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    offered = re.findall(r"--[a-z-]+", capsys.readouterr().out)
    assert set(RELEASED["flags"][command].split()) <= set(offered)


def test_names_and_arguments():
    for name in RELEASED["names"].split():
        assert attrgetter(name)(geozone) is not None
    for name, positional in RELEASED["positional"].items():
        parameters = inspect.signature(attrgetter(name)(geozone)).parameters
        assert list(parameters)[: len(positional.split())] == positional.split()
        assert set(RELEASED["keywords"][name].split()) <= set(parameters)


@pytest.fixture(scope="module")
def journey(book, tmp_path_factory):
    """Every command's result, and the folder that they wrote under."""
    root, policies = tmp_path_factory.mktemp("released"), book.policies.assign(premium=100, sold=1)
    claims = policies.query("claims > 0")[["policy", "district", "cost"]]
    pd.concat([claims, claims.head(1).assign(policy=0)]).to_csv(root / "claims.csv", index=False)

    def into(name):
        return {"out": root / name, "no_report": True}

    def fit(name, **options):
        return geozone.fit(policies, grid(), method="mrf", **into(name), **options)

    evidence = {"resamples": 20, "by": "vehicle"}
    fit(
        "perils",
        perils=[{"name": "liability"}, {"name": "theft"}],
        validate=True,
        folds=2,
        **evidence,
    )
    fit("joined", claims_file=root / "claims.csv", policy_key="policy")
    model = fit("formulas", frequency_formula="vehicle", severity_formula="vehicle")
    moves = pd.DataFrame({"district": ["01001", "01002"], "zone": [1, 2]})
    geozone.review(model, moves, **into("review"))
    geozone.impact(
        model, policies, premium="premium", conversion="sold", max_change=0.1, **into("impact2")
    )
    results = [
        book,
        model,
        geozone.validate(
            policies, grid(), period="year", current=model, resamples=20, **into("validate")
        ),
        geozone.impact(
            model, policies, current=model, max_change=0.1, by="vehicle", **into("impact")
        ),
        geozone.monitor(model, policies, period="year", resamples=20, **into("monitor")),
        geozone.retention(claims, model=model, out=root / "retention"),
    ]
    return root, {type(result).__name__: result for result in results}


@pytest.mark.parametrize("kind", RELEASED["attributes"])
def test_attributes(journey, kind):
    result = journey[1][kind]
    assert [
        name for name in RELEASED["attributes"][kind].split() if not hasattr(result, name)
    ] == []


def test_output_columns_keep_their_places(journey):
    for name, header in RELEASED["columns"].items():
        columns = header.split(",")
        assert list(pd.read_csv(journey[0] / name, nrows=0))[: len(columns)] == columns, name
