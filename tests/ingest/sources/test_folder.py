import json
import os
import shutil
import subprocess

import bagit
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from arke.model.fields import Label
from arke.model.files.names import label_for, natural_key
from tests.support.folders import contents, counts, make, restored
from tests.support.parts import eventually, outside
from tests.support.server import ARKE, clean_environment
from tests.support.vectors import content

AWKWARD = [
    *("box 3; folder 2; item 9.tif", "letter #4 (1902?).pdf", "100%.txt", "Régistre 1820–1835.txt"),
    *(
        "scan.tif",
        "scan_tif",
        "scan.TIF",
        "metadata",
        "_files",
        "a.b.c",
        "back\\slash",
        "line\nbreak",
    ),
    *("caf\u00e9", "cafe\u0301", "x" * 255, os.fsdecode(b"latin-\xe9.txt")),
]


def test_a_real_collection_comes_back_identical_and_a_rerun_changes_nothing(api):
    report = api.cli_json("ingest", outside("tate"))
    assert counts(report) == {"created": 3}
    assert contents(restored(api, report["ark"])) == contents(outside("tate"))
    head = api.tip_file("/arke/log.tip")
    assert api.cli("ingest", outside("tate")).stdout == f"{report['ark']}\n"
    assert api.tip_file("/arke/log.tip") == head


def test_each_state_of_a_folder_comes_back_from_its_version(api):
    states = [outside("three-versions") / name for name in ("v1", "v2", "v3")]
    [ark] = {api.cli_json("ingest", state, "--id", "three")["ark"] for state in states}
    for ver, state in enumerate(states, 1):
        assert contents(restored(api, f"{ark}.v{ver}")) == contents(state)


@pytest.mark.parametrize("name", ["basicBag", "bag-with-space", "bag-with-encoded-names"])
def test_a_bag_comes_back_identical(resolver, name):
    bag = outside("bags") / name
    ark = resolver.cli_json("ingest", bag)["ark"]
    assert (
        contents(restored(resolver, ark))
        == contents(restored(resolver, ark, "--bag"))
        == contents(bag)
    )


@pytest.mark.parametrize("damage", ["changed", "missing", "extra"])
def test_a_damaged_bag_is_refused_naming_the_file(resolver, tmp_path, damage):
    bagit.make_bag(
        str(make(tmp_path, {"good.txt": "1"} | ({} if damage == "extra" else {"odd.txt": "2"})))
    )
    make(tmp_path, {"data/odd.txt": "longer"})
    if damage == "missing":
        (tmp_path / "data/odd.txt").unlink()
    done = resolver.cli("ingest", tmp_path, "--json", status=1)
    assert "odd.txt" in done.stderr
    assert counts(json.loads(done.stdout)) == {"failed": 1}


def test_any_folder_can_be_written_as_a_bag(resolver, tmp_path):
    ark = resolver.cli_json("ingest", make(tmp_path, {"a.txt": "a", "data/b.txt": "b"}))["ark"]
    bag = restored(resolver, ark, "--bag")
    assert bagit.Bag(str(bag)).is_valid()
    assert contents(bag / "data") == contents(tmp_path)


def test_awkward_names_and_empty_things_are_stored_linked_and_restored(api, tmp_path):
    files = {name: str(number) for number, name in enumerate(AWKWARD)}
    make(
        tmp_path,
        files
        | {f"d{name[:100]}/": "" for name in AWKWARD}
        | {"empty": "", "big": content(600_000)},
    )
    ark = api.cli_json("ingest", tmp_path)["ark"]
    assert contents(restored(api, ark)) == contents(tmp_path)
    reply = api.follow(f"{ark}/100%25_txt")
    assert (reply.text, reply.headers["Content-Disposition"][-17:]) == ("2", "UTF-8''100%25.txt")
    assert contents(restored(api, f"{ark}/scan_tif")) == {"scan.tif": b"4"}
    assert counts(api.cli_json("ingest", tmp_path)) == {"unchanged": len(AWKWARD) + 1}


@given(
    st.sets(
        st.lists(
            st.sampled_from([*"a._~\\é", "metadata", "files", "folder", "x" * 120]), min_size=1
        ).map("".join)
    )
)
def test_distinct_names_get_distinct_valid_labels(names):
    labels = {TypeAdapter(Label).validate_python(label_for(name)) for name in names}
    assert len(labels - {"metadata", "_files", "_folder"}) == len(names)


def test_names_sort_as_people_count():
    assert sorted(["page10.tif", "Page3.tif", "page2.tif", "9"], key=natural_key) == [
        "9",
        "page2.tif",
        "Page3.tif",
        "page10.tif",
    ]


def test_hidden_files_and_links_out_are_skipped_and_counted(resolver, tmp_path):
    hidden = {".DS_Store": "x", "Thumbs.db": "x", "._p1.tif": "x", ".Trashes/1": "x"}
    folder = make(tmp_path / "in", hidden | {"p1.tif": "1"})
    (folder / "out").symlink_to(make(tmp_path, {"secret": "s"}) / "secret")
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    report = resolver.cli_json("ingest", folder)
    assert (report["skipped"], contents(restored(resolver, report["ark"]))) == (7, {"p1.tif": b"1"})
    assert resolver.cli_json("ingest", folder, "--keep-hidden")["skipped"] == 3
    assert set(hidden) < set(contents(restored(resolver, report["ark"])))


def test_a_change_deep_down_gives_every_folder_above_it_a_version(resolver, tmp_path):
    folder = make(
        tmp_path,
        {
            "a/b/c.txt": "old",
            "a/gone/x": "x",
            "other/y": "y",
            "metadata.json": '{"title": "Papers"}',
        },
    )
    before, ark = contents(folder), resolver.cli_json("ingest", folder)["ark"]
    make(folder, {"a/b/c.txt": "new"})
    shutil.rmtree(folder / "a/gone")
    head = resolver.tip_file("/arke/log.tip")
    assert counts(resolver.cli_json("ingest", folder, "--dry-run")) == {
        "updated": 3,
        "unchanged": 1,
    }
    assert resolver.tip_file("/arke/log.tip") == head
    assert counts(resolver.cli_json("ingest", folder)) == {"updated": 3, "unchanged": 1}
    assert contents(restored(resolver, f"{ark}.v1")) == before
    assert contents(restored(resolver, f"{ark}.v2")) == contents(folder)
    shown = resolver.cli("show", f"{ark}.v1").stdout
    assert shown.startswith("Papers\n")
    assert all(text in shown for text in ("Version  1 of 2", "metadata.json", "      gone  ark:"))


def test_a_rerun_keeps_what_was_added_on_the_server(resolver, tmp_path):
    box = resolver.cli_json("ingest", make(tmp_path / "box", {"a": "1"}))
    letter = resolver.cli_json(
        "ingest", make(tmp_path, {"letter.txt": "x"}) / "letter.txt", "--parent", box["ark"]
    )
    resolver.append(box, {"thumbnail": b"t", "metadata": {"title": "Curated"}})
    resolver.cli("ingest", make(tmp_path / "box", {"b": "2"}))
    state = resolver.cli_json("show", box["pi"])
    assert (state["title"], state["children_pi"]) == ("Curated", [letter["pi"]])
    assert {"a", "b", "thumbnail"} < set(state["components"])


def test_a_rerun_makes_no_version_where_another_python_gave_other_media_types(resolver, tmp_path):
    folder = make(tmp_path / "in", {"a.js": "1", "b.rtf": "2"})
    entity = resolver.read(f"/entities/{resolver.cli_json('ingest', folder)['pi']}")
    listed, about = (
        resolver.read(f"/cat/{entity['components'][x]}") for x in ("_files", "_folder")
    )
    listed["a_js"]["media_type"], listed["b_rtf"]["media_type"] = "text/javascript", "text/rtf"
    about["files"] = resolver.upload(listed)
    resolver.append(entity, {"_files": listed, "_folder": about})
    assert counts(resolver.cli_json("ingest", folder)) == {"unchanged": 1}
    assert counts(resolver.cli_json("ingest", make(folder, {"a.js": "3"}))) == {"updated": 1}
    assert counts(resolver.cli_json("ingest", folder)) == {"unchanged": 1}


def test_no_bytes_are_sent_for_a_file_that_the_server_has(rig, tmp_path):
    api, folder = (
        rig.server(),
        make(tmp_path / "in", {"big": content(900_000), "small": content(9000)}),
    )
    api.cli("ingest", folder)
    api.restart(ARKE_MAX_UPLOAD_BYTES="5000")
    assert counts(api.cli_json("ingest", folder.rename(tmp_path / "moved"))) == {"created": 1}


def test_one_bad_file_stops_nothing_and_loses_nothing(rig, tmp_path):
    api, folder = (
        rig.server(ARKE_MAX_UPLOAD_BYTES="5000"),
        make(tmp_path / "in", {"a": "1", "grows": "2"}),
    )
    ark = api.cli_json("ingest", folder)["ark"]
    done = api.cli("ingest", make(folder, {"grows": content(9000), "b": "3"}), status=1)
    assert "grows: An upload can be at most" in done.stderr
    assert contents(restored(api, ark)) == {"a": b"1", "b": b"3", "grows": b"2"}


@pytest.mark.extended
def test_an_interrupted_run_goes_on_without_duplicates(rig, tmp_path):
    api = rig.server()
    folder = make(tmp_path / "in", {f"{n // 50}/{n}/f": str(n) for n in range(1500)})
    with subprocess.Popen([*ARKE, "ingest", folder], env=clean_environment() | api.env) as run:
        eventually(lambda: api.read("/entities", limit=1)["total"])
        run.kill()
    report = api.cli_json("ingest", folder)
    assert report["unchanged"] > 0 < report["created"]
    assert api.read("/entities")["total"] == report["unchanged"] + report["created"] == 1531


@pytest.mark.extended
def test_a_folder_too_large_for_a_manifest_is_split_and_joined_again(resolver, tmp_path):
    folder = make(tmp_path, {f"{number:0230}.txt": "x" for number in range(4000)})
    report = resolver.cli_json("ingest", folder)
    assert report["created"] >= 3
    assert contents(restored(resolver, report["ark"])) == contents(folder)
    assert counts(resolver.cli_json("ingest", folder)) == {"unchanged": report["created"]}


def test_get_writes_nothing_outside_its_folder_and_over_no_other_file(resolver, tmp_path):
    names = {"a": "../x", "b": str(tmp_path / "y"), "c": "same", "d": "same", "e": "kept"}
    child = resolver.create({"f": b"f", "_folder": {"name": ".."}})
    entity = resolver.create(
        {x: x.encode() for x in names} | {"_files": {x: {"name": n} for x, n in names.items()}},
        children_pi=[child["pi"]],
    )
    output = make(tmp_path / "out", {"kept": "mine"})
    assert "kept: another file" in resolver.cli("get", entity["pi"], "-o", output, status=1).stderr
    assert list(tmp_path.iterdir()) == [output]
    assert contents(output) == {
        "a": b"a",
        "b": b"b",
        "same": b"c",
        "same (2)": b"d",
        "kept": b"mine",
        child["pi"]: None,
        f"{child['pi']}/f": b"f",
    }


def test_an_unreachable_server_or_a_wrong_key_gives_one_line(rig, tmp_path, dead_port):
    api = rig.server(ARKE_ADMIN_KEY="right")
    for flags, named in [
        (["--key", "wrong"], "unknown or revoked"),
        ([], "needs a key. On the archive's own computer, run `export ARKE_KEY="),
        (["--url", f"127.0.0.1:{dead_port}"], "Cannot reach"),
    ]:
        [line] = api.cli("ingest", tmp_path, *flags, status=1).stderr.splitlines()
        assert named in line


def test_a_name_that_no_bag_can_hold_is_named(resolver, tmp_path):
    ark = resolver.cli_json("ingest", make(tmp_path / "in", {"end ": "x"}))["ark"]
    assert "'end '" in resolver.cli("get", ark, "-o", tmp_path / "out", "--bag", status=1).stderr
