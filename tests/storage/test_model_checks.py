"""A damaged ``model.json`` is refused on loading, and never gives a price."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import assert_same

import geozone
from geozone import GeozoneWarning, InputError
from geozone.storage.model_file import MODEL, model_files

FORMAT_1 = Path(__file__).parent / "format_1" / MODEL


def test_a_changed_byte_is_refused_wherever_it_is(formula_model, tmp_path):
    content, path = model_files(formula_model)[MODEL], tmp_path / MODEL
    for at in np.random.default_rng(0).integers(len(content) - 80, size=60):
        path.write_bytes(
            content[:at] + (b"y" if content[at] == ord("x") else b"x") + content[at + 1 :]
        )
        with pytest.raises(InputError, match=r"model\.json"):
            geozone.load(path, outlines=False)


def test_another_layout_is_no_damage_but_another_price_is(model, tmp_path):
    document, path = json.loads(model_files(model)[MODEL]), tmp_path / MODEL
    path.write_text(json.dumps(document, indent=2))
    assert_same(geozone.load(path, outlines=False), model)
    document["zones"]["relativity"][0] *= 1.1
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged or edited"):
        geozone.load(path, outlines=False)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d["districts"]["lat"].pop(), "do not agree"),
        (lambda d: d["perils"][0]["surfaces"]["frequency"]["effect"].pop(), "do not agree"),
        (lambda d: d["zoning"]["zone"].__setitem__(0, 99), "do not agree"),
        (lambda d: d["districts"]["codes"].__setitem__(0, d["districts"]["codes"][1]), "twice"),
        (lambda d: d["zones"]["relativity"].__setitem__(0, None), "positive number"),
        (lambda d: d["zones"].pop("claims"), "missing"),
        (lambda d: d["crosswalk"].update(old="nowhere"), "crosswalk"),
        (lambda d: d["perils"].clear(), "no perils"),
    ],
)
def test_a_model_without_a_checksum_must_agree_with_itself(tmp_path, damage, message):
    document = json.loads(FORMAT_1.read_bytes())
    damage(document)
    (tmp_path / MODEL).write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        geozone.load(tmp_path, outlines=False)


def test_a_model_put_among_the_tables_of_another_is_noticed(model, tmp_path):
    model.save(tmp_path, no_report=True)
    shutil.copy(FORMAT_1, tmp_path)
    with pytest.warns(GeozoneWarning, match="changed or replaced"):
        geozone.load(tmp_path, outlines=False)
