"""What is in a folder but was not read or sent this time stays as it is stored."""

import shutil

import pytest

from tests.support.folders import contents, counts, make, restored
from tests.support.ingesting import cells


def test_keeping_hidden_files_is_remembered_and_skipping_them_removes_none(keyed, tmp_path):
    def rerun(*flags):
        return counts(keyed.cli_json("ingest", tmp_path, *flags))

    make(tmp_path, {".notes": "1", ".old/a.txt": "a"})
    ark = keyed.cli_json("ingest", tmp_path, "--keep-hidden")["ark"]
    make(tmp_path, {".notes": "2"})
    assert rerun("--strict") == {"updated": 1, "unchanged": 1}
    stored = contents(tmp_path)
    make(tmp_path, {".notes": "3"})
    assert rerun("--skip-hidden") == {"updated": 1, "skipped": 2}
    assert rerun() == {"unchanged": 1, "skipped": 2}
    assert contents(restored(keyed, ark)) == stored


def test_a_broken_link_or_description_removes_nothing_and_a_removal_is_a_warning(keyed, tmp_path):
    about = '{"title": "Minutes", "date": "1902"}'
    make(tmp_path, {"metadata.json": about, "a.txt": "a", "b.txt": "b", "box/c.txt": "c"})
    top, stored = keyed.cli_json("ingest", tmp_path), contents(tmp_path)
    make(tmp_path, {"metadata.json": about[:-1]})
    (tmp_path / "a.txt").unlink()
    shutil.rmtree(tmp_path / "box")
    for name in ("a.txt", "box"):
        (tmp_path / name).symlink_to("unmounted")
    assert "keeps the stored description" in keyed.cli("ingest", tmp_path).stderr
    assert cells(keyed, top["pi"]) == {"title": "Minutes", "date": "1902"}
    assert contents(restored(keyed, top["ark"])) == stored
    make(tmp_path, {"metadata.json": about})
    (tmp_path / "b.txt").unlink()
    said = keyed.cli("ingest", tmp_path, "--strict", status=1).stderr
    assert "1 file would be removed: b.txt" in said


@pytest.mark.extended
def test_a_new_folders_broken_description_stops_a_strict_run(keyed, tmp_path):
    make(tmp_path, {"metadata.json": '{"title": "Minutes",\n}'})
    said = keyed.cli("ingest", tmp_path, "--strict", status=1).stderr
    assert "a mistake on or before line 2" in said and "Nothing was written" in said


@pytest.mark.extended
def test_an_empty_folder_that_a_picker_cannot_send_stays(keyed):
    def send(*names):
        form = [("files", (name, b"x")) for name in names]
        reply = keyed.request("POST", "/folders/ingest", files=form, params={"id": "picked"})
        return keyed.read(f"/entities/{reply.json()['result']['pi']}")["children_pi"]

    empty, full, _ = send("f/a/empty/", "f/b/1.txt", "f/c/2.txt")
    assert send("f/b/1.txt", "f/new.txt") == [empty, full]
