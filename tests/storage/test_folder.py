"""An output folder never loses a user's file, and never holds a mix of two results unsaid."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import geozone
from geozone import GeozoneWarning, InputError
from geozone.storage import lock
from geozone.storage.checksums import sha256
from geozone.storage.folder import publish, recover, replacing
from geozone.study.identity import model_id


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != lock.LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def visible(folder):
    return {name for name in contents(folder) if ".geozone" not in name and "about_" not in name}


@pytest.fixture
def newer(model):
    return replace(model, zones=model.zones.assign(relativity=model.zones["relativity"] * 1.01))


def publish_model(folder, model):
    publish(folder, "fit", {"model.json": model_id(model).encode()}, model)


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    publish(tmp_path, "fit", {"a": b"1", "stale": b"1", "edited": b"1"})
    (tmp_path / "edited").write_text("mine")
    publish(tmp_path, "fit", {"a": b"2"})
    assert contents(tmp_path).keys() == {".geozone.json", "notes.txt", "a", "edited"}
    with pytest.raises(InputError, match=r"notes\.txt is not recorded"):
        publish(tmp_path, "fit", {"a": b"3", "notes.txt": b"3"})
    assert (tmp_path / "a").read_text() == "2"


def test_a_locked_file_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    publish(tmp_path, "fit", {"a": b"1", "b": b"1"})
    before, replace = contents(tmp_path), Path.replace

    def locked(path, target):
        if target.name == "b":
            raise PermissionError(13, "in use by Excel")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="in use by Excel"):
        publish(tmp_path, "fit", {"a": b"2", "new": b"2", "b": b"2"})
    assert contents(tmp_path) == before


def test_a_kill_between_two_files_is_rolled_back(tmp_path):
    publish(tmp_path, "fit", {"a": b"1", "b": b"1"})
    before = contents(tmp_path)
    script = (
        "import os, pathlib, sys; from geozone.storage.folder import publish\n"
        "pathlib.Path.replace = lambda a, b: os._exit(9) if b.name == 'b' else os.replace(a, b)\n"
        "publish(sys.argv[1], 'fit', {'a': b'2', 'b': b'2'})"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 9
    recover(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_excel_holds_is_not_touched_by_the_roll_back(tmp_path, monkeypatch):
    publish(tmp_path, "fit", {"a": b"1", "gone": b"1", "held": b"1"})
    before = contents(tmp_path)

    def refusing(action):
        def act(*paths, **options):
            if Path(paths[-1]).name == "held":
                raise PermissionError(errno.EACCES, "in use", str(paths[-1]))
            return action(*paths, **options)

        return act

    for module, name in ((os, "unlink"), (os, "replace"), (shutil, "copy2")):
        monkeypatch.setattr(module, name, refusing(getattr(module, name)))
    with pytest.raises(InputError, match=r"Cannot write .*held: in use\. Close"):
        publish(tmp_path, "fit", {"a": b"2"})
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    publish(tmp_path, "fit", {"a": b"1"})
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        publish(tmp_path, "fit", {"a": b"2"})
    assert contents(tmp_path) == before


def test_writers_take_turns(tmp_path):
    def write(number):
        publish(tmp_path, "fit", {f"table{i}": b"%d" % number for i in range(8)})
        recover(tmp_path)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(12)))
    assert len({path.read_bytes() for path in tmp_path.glob("table*")}) == 1
    record = json.loads((tmp_path / ".geozone.json").read_bytes())["outputs"]["fit"]["files"]
    assert record == {name: sha256(tmp_path / name) for name in visible(tmp_path)}


def test_a_writer_that_waits_too_long_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "WAIT_SECONDS", 0.05)
    with ThreadPoolExecutor(1) as pool, lock.sole_writer(tmp_path):
        refusal = pool.submit(publish, tmp_path, "fit", {"a": b"1"}).exception()
    assert "still writing" in str(refusal)
    assert not contents(tmp_path)


def test_an_edited_table_is_kept_under_another_name(tmp_path):
    publish(tmp_path, "fit", {"zones.csv": b"1"})
    for edit, copy in ((b"mine", "zones.edited.csv"), (b"again", "zones.edited-2.csv")):
        (tmp_path / "zones.csv").write_bytes(edit)
        with pytest.warns(GeozoneWarning, match=copy):
            publish(tmp_path, "fit", {"zones.csv": b"2"})
        assert (tmp_path / copy).read_bytes() == edit
    assert (tmp_path / "zones.csv").read_bytes() == b"2"


def test_a_new_model_clears_away_what_described_the_old_one(tmp_path, model, newer):
    publish_model(tmp_path, model)
    publish(tmp_path / "export", "export", {"zone_table.sql": b"1"}, model)
    publish(tmp_path / "effect", "impact", {"impact.html": b"1", "notes.csv": b"1"}, model)
    publish(tmp_path, "validation", {"lift.csv": b"1"}, model)
    publish(tmp_path / "early", "validation", {"lift.csv": b"2"}, newer)
    publish(tmp_path, "retention", {"retentions.csv": b"1"})
    publish_model(tmp_path / "final", model)
    shutil.copytree(tmp_path / "export", tmp_path / "signed")
    (tmp_path / "effect/notes.csv").write_text("mine")
    assert (tmp_path / "export/about_export.txt").read_text().split()[1] == model_id(model)

    before = visible(tmp_path)
    with pytest.warns(GeozoneWarning, match="early/lift.csv"):
        publish_model(tmp_path, model)
    assert visible(tmp_path) == before

    with pytest.warns(GeozoneWarning, match=r"effect/notes\.csv.*signed/zone_table\.sql"):
        publish_model(tmp_path, newer)
    assert before - visible(tmp_path) == {"export/zone_table.sql", "effect/impact.html", "lift.csv"}
    assert not (tmp_path / "export").exists()


def test_each_peril_has_its_own_exports_cleared(tmp_path, model, newer):
    files = {"fire/model.json": b"1", "theft/model.json": b"1"}
    publish(tmp_path, "fit", files, {"fire": model, "theft": model})
    for peril in ("fire", "theft"):
        publish(tmp_path / peril / "export", "export", {"table": b"1"}, model)
    publish(tmp_path, "fit", files | {"theft/model.json": b"2"}, {"fire": model, "theft": newer})
    assert visible(tmp_path) == {*files, "fire/export/table"}


def test_a_folder_of_the_first_release_is_understood(tmp_path, model):
    for folder, command, name in (
        (tmp_path, "fit", "model.json"),
        (tmp_path / "export", "export", "a"),
    ):
        folder.mkdir(exist_ok=True)
        (folder / name).write_text("old")
        (folder / ".geozone.json").write_text(json.dumps({command: {name: sha256(folder / name)}}))
    publish_model(tmp_path, model)
    assert visible(tmp_path) == {"model.json"}


@pytest.mark.parametrize("name", ["model", "formula_model"])
def test_a_model_keeps_its_id_when_saved(request, name, tmp_path, newer):
    fitted = request.getfixturevalue(name)
    fitted.save(tmp_path, no_report=True)
    assert model_id(geozone.load(tmp_path)) == model_id(fitted) != model_id(newer)


def test_output_is_made_in_its_own_folder_and_gets_the_usual_permissions(tmp_path):
    with replacing(tmp_path / "new.csv") as temporary:
        assert temporary.parent == tmp_path  # so on Windows it inherits that folder's access list
        temporary.write_text("1")
    publish(tmp_path, "fit", {"table.csv": b"1"})
    (tmp_path / "plain.csv").write_text("1")
    assert len({path.stat().st_mode for path in tmp_path.glob("*.csv")}) == 1
