"""The Python API as an editor, a type checker and scikit-learn see it."""

import inspect
import pickle
import pydoc
import re
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
import pytest
from support import assert_same

import geozone
from geozone import InputError, stages
from geozone.settings.public import with_keywords
from geozone.settings.verbs import COMMANDS, FUNCTIONS, options_of

ROOT = Path(__file__).parents[2]
PUBLIC = {
    **{name: getattr(geozone, name) for name in COMMANDS if name not in ("demo", "init")},
    **{name: getattr(stages, name, geozone.simulate) for name in FUNCTIONS},
}


def test_the_keywords_are_those_of_the_settings():
    written = runpy.run_path(str(ROOT / "tools/write_keywords.py"))
    assert written["TARGET"].read_text(encoding="utf-8") == written["source"](), "make keywords"


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_every_option(name):
    signature, text = inspect.signature(PUBLIC[name]), pydoc.render_doc(PUBLIC[name])
    assert set(options_of(name)) <= set(signature.parameters)
    assert signature.return_annotation not in (signature.empty, Any)
    for option, parameter in signature.parameters.items():
        assert parameter.annotation is not parameter.empty
        if parameter.kind == parameter.KEYWORD_ONLY:
            assert re.search(rf"^ +(\w+, )*{option}(, \w+)*$", text, re.MULTILINE), option


@pytest.mark.slow
def test_a_users_script_passes_strict_type_checking():
    script = str(Path(__file__).with_name("typed_usage.py"))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", script]
    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("Use --prefix 5, or --allow-unmatched.", "Use prefix=5, or allow_unmatched=True."),
        ("Say --decimal point or --crs EPSG:31370.", "Say decimal='point' or crs='EPSG:31370'."),
        ("Check --shape-id and --cost.", "Check `shape_id` and `cost`."),
        (
            "The model's '--zones' in a--cost.csv: --zones.",
            "The model's '--zones' in a--cost.csv: `zones`.",
        ),
    ],
)
def test_flags_become_keywords(message, in_python):
    assert with_keywords(message) == in_python


def test_errors_and_warnings_name_keywords_in_python_and_flags_in_a_shell(book, fit, files, cli):
    with pytest.raises(InputError, match="with `pred_claims`"):
        fit(pred_claims="absent")
    with pytest.warns(geozone.GeozoneWarning, match="one with `exposure`"):
        fit(book.policies.drop(columns="exposure"))
    command = "fit policies.csv --shapes shapes.gpkg --out z --pred-claims absent"
    assert "with --pred-claims" in cli(command, status=2).err


@pytest.mark.parametrize("method", ["auto", "mrf", "gam", "loess", "raw"])
def test_territories_survive_pickling(book, fit, method):
    model = fit(method=method)
    scored = model.apply(book.policies)
    copy = pickle.loads(pickle.dumps(model))
    assert_same(copy, model)
    pd.testing.assert_frame_equal(copy.apply(book.policies), scored)


def test_a_fitted_encoder_survives_joblib(book, tmp_path):
    encoder = geozone.ZoneEncoder(book.geography).fit(book.policies)
    joblib.dump(encoder, tmp_path / "encoder.joblib")
    copy = joblib.load(tmp_path / "encoder.joblib")
    pd.testing.assert_frame_equal(copy.transform(book.policies), encoder.transform(book.policies))
