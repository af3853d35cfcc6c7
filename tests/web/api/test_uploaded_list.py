"""A form that lists files which were uploaded before it."""

import json
import os
import shutil

import pytest

from arke.bagit import make_bag
from arke.hashed_file import HashedFile
from tests.support.folders import contents, make, restored
from tests.support.ingesting import below, cells, keyed
from tests.support.roles import make_key
from tests.support.server import invalid, refused

__all__ = ["keyed"]


def listed(api, files, key=None):
    form = [("file", ("file", data)) for data in files.values()]
    stored = api.ok("POST", "/upload?access=hidden", files=form, key=key)
    pairs = zip(files, stored, strict=True)
    return [{"path": path, "cid": file["cid"], "size": file["size"]} for path, file in pairs]


def send(api, entries, *parts, route="/folders/ingest", key=None, **query):
    form = [*parts, ("uploaded", ("uploaded.json", json.dumps(entries)))]
    return api.request("POST", route, files=form, params=query, key=key)


def status(api, entry):
    return api.get(f"/cat/{entry['cid']}", key="").status_code


def test_a_listed_folder_is_stored_and_checked_as_one_that_is_sent(keyed, tmp_path):
    box = make(tmp_path / "Box", {"metadata.json": '{"title": "Deeds"}', "empty.txt": ""})
    make(box, {"film.bin": os.urandom(1_500_000), "Thumbs.db": os.urandom(9)})
    for name in ("whole", "damaged"):
        make(box / name, {"a.bin": os.urandom(400_000)})
        make_bag(box / name, None, print)
    make(box, {"damaged/data/a.bin": os.urandom(400_000)})
    for kind in ("zip", "tar"):
        shutil.make_archive(box / "packed", kind, box / "damaged")
    files = {f"Box/{path}": data for path, data in contents(box).items() if data is not None}
    entries = listed(keyed, files)
    reply = send(keyed, entries, id="box").json()
    said = "\n".join(reply["messages"])
    assert said.count("data/a.bin does not match its checksum") == 3, said
    assert cells(keyed, reply["result"]["pi"]) == {"title": "Deeds"}
    assert [status(keyed, entry) for entry in entries if "Thumbs" in entry["path"]] == [404]
    kept = {k: v for k, v in contents(box).items() if not k.startswith(("damaged", "Thumbs"))}
    assert contents(restored(keyed, reply["result"]["pi"])) == kept

    parts = [("files", file) for file in files.items()]
    again = keyed.ok("POST", "/folders/ingest?id=box", files=parts)
    assert again["messages"] == reply["messages"]
    assert (again["result"]["created"], again["result"]["updated"]) == (0, 0)


@pytest.mark.extended
@pytest.mark.parametrize(("node", "catalog"), [("kubo", "postgres"), ("embedded", "sqlite")])
def test_a_list_outlasts_a_restart_of_the_server(rig, node, catalog):
    api = rig.server(node, **rig.catalog(catalog))
    files = {"small": os.urandom(99), "large": os.urandom(600_000)}
    entries = listed(api, {f"f/{name}": data for name, data in files.items()})
    result = send(api.restart(), entries, access="closed").json()["result"]
    assert contents(restored(api, result["pi"])) == files


@pytest.mark.parametrize("size", [9, 300_000])
def test_a_list_cannot_name_what_its_sender_may_not_read(keyed, size):
    [secret] = listed(keyed, {"f/a": os.urandom(size)})
    absent = secret | {"cid": HashedFile.of(os.urandom(size)).cid}
    key, head = make_key(keyed, "contributor", "default"), keyed.read("/head")
    table = {"route": "/tables/ingest"}, [("table", ("t.csv", "id,file\n1,f/a\n"))]
    for entry in (secret, absent):
        for options, parts in (({}, []), table):
            reply = send(keyed, [entry], *parts, key=key, **options)
            refused(reply, 409, "CONFLICT", "no upload of yours for 'f/a'")
            assert reply.json()["details"] == {"missing": [entry["cid"]]}
    assert keyed.read("/head") == head


def test_a_list_that_makes_no_single_folder_is_refused(keyed):
    [entry] = listed(keyed, {"f/a": b"a"})
    faults = [["f/../../a"], ["/f/a"], ["f/a/"], ["loose"], ["f/a", "g/a"], ["f/a", "f/a"], []]
    for paths in (*faults, ["f/a", "f/a/b"], ["f/a/b", "f/a"], ["f/a\0"]):
        invalid(send(keyed, [entry | {"path": path} for path in paths]))
    invalid(send(keyed, [entry], ("files", ("f/a", b"b"))), "sent twice")
    for bad in ({}, [entry | {"cid": "x"}], [entry | {"size": -1}]):
        invalid(send(keyed, bad), "uploaded")


@pytest.mark.extended
def test_a_destroyed_file_is_skipped_and_one_of_another_size_fails(keyed):
    gone = keyed.create({"a": (data := os.urandom(300_000))})
    entries = listed(keyed, {"f/gone": data, "f/long": b"long", "f/short": b"short", "f/ok": b"ok"})
    order = {"reason": "Order", "confirm": gone["pi"]}
    keyed.ok("POST", f"/entities/{gone['pi']}/destroy", order)
    entries[1]["size"], entries[2]["size"] = 2, 99
    reply = send(keyed, entries).json()
    assert (reply["result"]["skipped"], reply["result"]["failed"]) == (1, 2)
    assert "gone: it was destroyed" in "".join(reply["messages"])
    assert contents(restored(keyed, reply["result"]["pi"])) == {"ok": b"ok"}


@pytest.mark.extended
def test_a_tables_listed_files_are_only_as_public_as_their_cells(keyed):
    files = {f"scans/{name}.tif": os.urandom(300_000) for name in ("open", "deed", "unnamed")}
    entries = listed(keyed, files)
    table = ("table", ("t.csv", "id,title,file,deed\n1,One,open.tif,deed.tif\n"))
    options = {"route": "/tables/ingest", "staff_only": "deed"}
    assert send(keyed, entries, table, dry_run=True, **options).ok
    assert [status(keyed, entry) for entry in entries] == [404, 404, 404]
    [row] = below(keyed, send(keyed, entries, table, **options).json()["result"]["pi"])
    assert set(row["components"].values()) >= {entries[0]["cid"], entries[1]["cid"]}
    assert [status(keyed, entry) for entry in entries] == [200, 404, 404]
