import hashlib
import json
import os

import bagit
import pytest

from tests.support.folders import contents, counts, make, restored
from tests.support.parts import outside


def bagged(folder, files):
    bagit.make_bag(str(make(folder, files)), {"Source-Organization": "Société du port"})
    return folder


def ingested(api, folder):
    return api.cli_json("ingest", folder)["ark"]


def valid_bag(api, ark):
    """What `--bag` writes, once another tool has accepted it and it has made the trip again."""
    bag = restored(api, ark, "--bag")
    bagit.Bag(str(bag)).validate()
    done = api.cli("ingest", bag, "--json")
    assert "Warning" not in done.stderr
    assert contents(restored(api, json.loads(done.stdout)["ark"], "--bag")) == contents(bag)
    return bag


def children(api, ark):
    return api.read(f"/entities/{ark}")["children_pi"]


@pytest.mark.parametrize(
    "files",
    [
        {"./": ""},
        {"a.txt": "a", "empty/": "", "100%.txt": "b", "%25": "c", "a\nb\r": "d", "e\u0301/é": "e"},
    ],
    ids=["nothing", "awkward"],
)
def test_a_folder_comes_out_as_a_valid_bag(resolver, tmp_path, files):
    folder = make(tmp_path / "in", files)
    assert contents(valid_bag(resolver, ingested(resolver, folder)) / "data") == contents(folder)


def test_a_name_that_looks_escaped_comes_out_in_a_bag_of_version_1(resolver, tmp_path):
    bag = restored(resolver, ingested(resolver, make(tmp_path, {"a%0A": "a"})), "--bag")
    assert (bag / "bagit.txt").read_text().startswith("BagIt-Version: 1.0\n")
    assert (bag / "manifest-sha256.txt").read_text().endswith("  data/a%250A\n")
    assert contents(restored(resolver, ingested(resolver, bag), "--bag")) == contents(bag)


def test_a_name_that_is_not_unicode_is_named_and_the_files_stay(resolver, tmp_path):
    folder = make(tmp_path / "in", {os.fsdecode(b"caf\xe9"): "a"})
    done = resolver.cli(
        "get", ingested(resolver, folder), "-o", tmp_path / "out", "--bag", status=1
    )
    assert "cannot hold the name 'caf" in done.stderr
    assert contents(tmp_path / "out") == contents(folder)


def test_a_bag_that_a_curator_changed_gets_new_manifests_and_keeps_its_tags(resolver, tmp_path):
    folder = bagged(tmp_path / "in", {"a.txt": "a", "b.txt": "b"})
    top = resolver.cli_json("ingest", folder)
    [data] = children(resolver, top["pi"])
    resolver.append(resolver.read(f"/entities/{data}"), {"a_txt": b"corrected", "note": b"new"})
    said = resolver.cli("get", top["ark"], "-o", tmp_path / "out", "--bag").stderr
    assert "data/a.txt does not match" in said and "new tag files" in said
    bag = valid_bag(resolver, top["ark"])
    assert contents(bag / "data") == {"a.txt": b"corrected", "b.txt": b"b", "note": b"new"}
    assert bagit.Bag(str(bag)).info["Source-Organization"] == "Société du port"
    assert contents(restored(resolver, f"{top['ark']}.v1", "--bag")) == contents(folder)


def test_a_bag_within_a_folder_is_renewed_only_once_it_has_changed(resolver, tmp_path):
    inner = bagged(tmp_path / "in/inner", {"a.txt": "a"})
    top = resolver.cli_json("ingest", inner.parent)
    assert contents(valid_bag(resolver, top["ark"]) / "data/inner") == contents(inner)
    [data] = children(resolver, *children(resolver, top["pi"]))
    resolver.append(resolver.read(f"/entities/{data}"), {"a_txt": b"corrected"})
    assert bagit.Bag(str(valid_bag(resolver, top["ark"]) / "data/inner")).is_valid()


@pytest.mark.parametrize("name", ["bagit.txt", "manifest-sha256.txt"])
def test_one_tag_file_of_a_bag_can_be_the_payload_of_another(resolver, tmp_path, name):
    ark = ingested(resolver, bagged(tmp_path, {"a.txt": "a"}))
    bag = valid_bag(resolver, f"{ark}/{name.replace('.', '_')}")
    assert contents(bag / "data") == {name: (tmp_path / name).read_bytes()}


def test_a_bag_that_other_tools_refuse_is_stored_as_it_is_and_can_come_out_valid(
    resolver, tmp_path
):
    files = {
        "bagit.txt": "\ufeffBagIt-Version: 1.0\r\nTag-File-Character-Encoding: UTF-8\r\n",
        "bag-info.txt": "Source-Organization: Société du port\r\n".encode("cp1252"),
        "manifest-MD5.txt": f"{hashlib.md5(b'a').hexdigest()} data\\cafe\u0301 100%25\r\n",
        "data/caf\u00e9 100%": "a",
        "*notes.txt": "b",
    }
    ark = ingested(resolver, make(tmp_path, files))
    assert counts(resolver.cli_json("ingest", tmp_path)) == {"unchanged": 2}
    assert contents(restored(resolver, ark)) == contents(tmp_path)
    info = bagit.Bag(str(valid_bag(resolver, ark))).info
    assert info["Source-Organization"] == "Société du port"


@pytest.mark.extended
@pytest.mark.parametrize("name", ["decomposed", "percent", "algorithm-case", "info-latin"])
def test_bags_like_those_of_bug_reports_come_back_whole(resolver, name):
    bag = outside("catalogues") / f"bag-{name}"
    assert contents(restored(resolver, ingested(resolver, bag))) == contents(bag)
