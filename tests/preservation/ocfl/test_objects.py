"""What the objects of a storage root hold."""

import base64
import io
import json
import subprocess

import pytest

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import DAG_JSON, Cid
from arke.model.log.tips import tip_path
from tests.support.closure import destroy
from tests.support.damage import plant, run_sql
from tests.support.everything import fill
from tests.support.folders import contents
from tests.support.parts import outside
from tests.support.storage_root import extracted, files, folder, inventory, judged, listing, record
from tests.support.trees import hold_unchecked, leaf, malformed, parent
from tests.support.vectors import content


def test_each_entity_is_a_valid_object_with_its_versions_files_and_manifests(fresh, rig):
    api, root = fresh, rig.path("ocfl")
    ark = (box := fill(api))["ark"]
    api.key = api.cli("key", "create").stdout.strip()
    [key] = api.cli_json("key", "list")
    api.append(box, {"empty": b""}, note="Fourth é")
    report = api.cli_json("export", "--ocfl", root)
    assert (report["objects"], report["written"], report["failed"]) == (2, 2, [])
    assert ark in (ids := judged(root)) and len(ids) == 2
    assert folder(root, ark).name == ark.replace(":", "%3a").replace("/", "%2f")
    assert (
        f"{ark}\t{folder(root, ark).name}\t{box['pi']}\topen\tark:13030/old1\tBox\n"
        in (root / "index.tsv").read_text()
    )
    versions = inventory(root, ark)["versions"]
    assert [v["message"] for v in versions.values()][::3] == ["First", "Fourth é"]
    assert [v["user"]["name"] for v in versions.values()][::3] == [
        "Organization default",
        f"Key {key['id']}",
    ]
    for name, version in versions.items():
        state = api.read(f"/entities/{box['pi']}/versions/ver:{name[1:]}")
        assert files(root, ark, name) == {
            label: api.get(f"/cat/{cid}").content for label, cid in state["components"].items()
        }
        held = extracted(root, ark, name)
        manifest = json.loads(held["arke-manifest.json"])
        assert version["created"] == manifest["ts"] == state["ts"]
        assert manifest["components"] == {x: {"/": cid} for x, cid in state["components"].items()}
        assert json.loads(held["arke-version.json"])["manifest"] == state["manifest_cid"]
        assert Cid(state["manifest_cid"]).matches(held["arke-manifest.dag-cbor"])
    command = (root / "README.txt").read_text().rpartition("\n\n")[2]
    printed = subprocess.check_output(["bash", "-c", command], cwd=folder(root, ark) / "v1/content")
    assert printed.decode() == box["tip"]


def test_files_that_change_go_and_return_are_each_stored_once(resolver, tmp_path):
    states, root = sorted(outside("three-versions").iterdir()), tmp_path / "ocfl"
    for state in states:
        ark = resolver.cli_json("ingest", state, "--id", "three")["ark"]
        resolver.cli("export", "--ocfl", root)
    judged(root)
    for state in states:
        held = files(root, ark, state.name)
        assert {name: data for name, data in held.items() if "." in name} == {
            path.name: path.read_bytes() for path in state.iterdir() if path.is_file()
        }
    assert len(list(folder(root, ark).rglob("image.tiff"))) == 1
    assert listing(root, ark, "v3")["image_tiff"]["stored"] == "v1/content/image.tiff"


NAMES = {
    "a": ("letter #4 (1902?) [x]*.pdf",) * 2,
    "b": ("scan.tif",) * 2,
    "c": ("scan.TIF",) * 2,
    "d": ("scan.tif", "scan.tif (3)"),
    "e": ("scan.tif (2)",) * 2,
    "f": ("../x", "f"),
    "g": ("/x", "g"),
    "h": ("scan.tif/x", "h"),
    "i": ("..", "i"),
    "j": ("", "j"),
    "k": ("é" * 128, "k"),
    "l": ("é" * 127,) * 2,
    "m": ("é" * 127, "é" * 125 + " (2)"),
    "n": ("caf\udce9.tif", "caf%E9.tif"),
    "o": ("café",) * 2,
    "p": ("cafe\u0301",) * 2,
    "q": ("arke-manifest.json", "arke-manifest.json (2)"),
    "r": ("ARKE-VERSION.JSON",) * 2,
    "s": ("inventory.json",) * 2,
    "t": ("metadata",) * 2,
    "u": ('line\nbreak "100%"',) * 2,
    "v\0": ("nul\0", "file"),
}


def test_files_keep_their_names_unless_those_are_unsafe_or_taken(resolver, tmp_path):
    listed = {label: {"name": name} for label, (name, _) in NAMES.items()}
    own = {label: label.encode() for label in NAMES}
    ark = resolver.create(own | {"_files": listed, "metadata": b"{}", "twin": b"a"})["ark"]
    resolver.cli("export", "--ocfl", root := tmp_path / "ocfl")
    assert ark in judged(root)
    assert files(root, ark) == {name: own[label] for label, (_, name) in NAMES.items()} | {
        "_files": json.dumps(listed).encode(),
        "metadata (2)": b"{}",
        "twin": b"a",
    }
    on_disk = [path.name.lower() for path in (folder(root, ark) / "v1/content").iterdir()]
    assert len(set(on_disk)) == len(on_disk) and "cafe\u0301 (2)" in on_disk
    assert list(tmp_path.iterdir()) == [root]


def test_an_ark_too_long_for_a_folder_is_found_where_the_layout_says(resolver, tmp_path):
    entity = resolver.create()
    resolver.bind(ark := f"ark:13030/{'x=' * 200}y", pi=entity["pi"])
    resolver.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": ark})
    resolver.cli("export", "--ocfl", tmp_path)
    assert inventory(tmp_path, ark)["id"] == ark


def test_a_long_history_has_inventories_only_in_its_first_versions_and_its_last(rig):
    api, root = rig.server(), rig.path("ocfl")
    entity = api.create()
    for _ in range(40):
        api.append(entity, note="n" * 60_000)
    api.cli("export", "--ocfl", root)
    judged(root, allowed=["W010"])
    found = sorted(int(path.parent.name[1:]) for path in root.glob("*/v*/inventory.json"))
    assert found == [*range(1, len(found)), 41] and 20 < len(found) < 41


def test_a_folder_or_a_malformed_file_is_kept_as_its_blocks(rig):
    store, root = rig.server(), rig.path("ocfl")
    store.stop()
    trees = {"folder": parent(leaf(b"inside"), kind=1), **malformed()}
    plant(store, [block for tree in trees.values() for block in tree])
    hold_unchecked(store, {label: tree[0].cid for label, tree in trees.items()})
    findings = store.cli_json("export", "--ocfl", root)["findings"]
    assert [finding["code"] for finding in findings] == ["file-malformed"] * len(malformed())
    held = files(root, *judged(root))
    for label, tree in trees.items():
        stream = io.BytesIO(held[f"{label}.car"])
        assert car.read_roots(stream.read) == [tree[0].cid]
        assert set(car.read_blocks(stream.read)) == set(tree)


def test_an_adopted_manifest_keeps_its_bytes_and_its_other_fields(rig):
    store, root, pi = rig.server(), rig.path("ocfl"), "01K75HQQXNTDG7BBP7PS9AWYAN"
    store.stop()
    file = Block.raw(content(9))
    value = {"schema": "arke/manifest@v1", "pi": pi, "ver": 1, "ts": "2020-01-02T03:04:05+01:00"}
    value |= {"prev": None, "components": {"a": {"/": file.cid}}, "shelf": "B"}
    tip = Block(Cid.of(data := json.dumps(value).encode(), DAG_JSON), data)
    plant(store, [tip, file])
    store.write_tip(tip_path(pi), tip.cid)
    store.cli("rebuild")
    store.cli("export", "--ocfl", root)
    held = extracted(root, *(ids := judged(root)))
    assert (held["arke-manifest.dag-json"], json.loads(held["arke-manifest.json"])) == (data, value)
    assert inventory(root, *ids)["versions"]["v1"]["created"] == "2020-01-02T02:04:05.000Z"


@pytest.mark.extended
def test_an_older_servers_store_is_exported_whole(rig):
    older, store = json.loads(outside("older-store.json").read_text()), rig.server()
    store.stop()
    blocks = {cid: base64.b64decode(data) for cid, data in older["blocks"].items()}
    plant(store, list(blocks.items()))
    for path, text in older["mfs"].items():
        store.write_tip(path, text)
    store.cli("rebuild")
    store.cli("export", "--ocfl", root := rig.path("ocfl"))
    arks = {record(root, ark)["pi"]: ark for ark in judged(root)}
    assert arks.keys() == older["versions"].keys()
    for pi, versions in older["versions"].items():
        for version in versions:
            assert files(root, arks[pi], f"v{version['ver']}") == {
                label: blocks[cid] for label, cid in version["components"].items()
            }


def test_an_entity_without_an_ark_is_named_by_its_pi_until_it_has_one(rig):
    api, root = rig.server(), rig.path("ocfl")
    entity = api.create()
    api.stop()
    run_sql(api.data / "catalog.sqlite", "UPDATE entities SET ark = NULL")
    api.cli("export", "--ocfl", root)
    assert judged(root) == [f"urn:arke:pi:{entity['pi']}"]
    api.cli("rebuild")
    api.cli("export", "--ocfl", root)
    assert judged(root) == [entity["ark"]]


@pytest.mark.parametrize("flags", [["out.car"], ["--since", Block.raw(b"").cid]])
def test_the_flags_of_a_car_are_refused(resolver, tmp_path, flags):
    assert "neither" in resolver.cli("export", "--ocfl", tmp_path, *flags, status=2).stderr
    assert "--ocfl" in resolver.cli("export", status=2).stderr
    assert contents(tmp_path) == {}


def test_the_index_gives_titles_as_text_and_tells_what_was_taken_back(rig):
    api, root = rig.server(), rig.path("ocfl")
    made = [api.create({"metadata": {"title": x}}) for x in ("=1+1\tand\nmore", "Kestrel")]
    for titles in (["'=1+1 and more", "Kestrel"], ["'=1+1 and more", ""]):
        api.cli("export", "--ocfl", root)
        rows = [line.split("\t") for line in (root / "index.tsv").read_text().splitlines()[1:]]
        assert [row[-1] for row in rows] == titles
        destroy(api, made[1])
    assert [row[3] for row in rows] == ["open", "open, withdrawn"]
