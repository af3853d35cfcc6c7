import json

import pytest

from arke.ipld.cid import Cid
from tests.support import parted
from tests.support.closure import (
    CHUNK,
    destroy,
    destroying,
    file_of,
    is_on_node,
    set_access,
    status,
    traces,
    unique,
    with_keys,
)
from tests.support.searching import search
from tests.support.server import invalid, refused


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    yield
    if api.kubo:
        api.kubo.cli("repo", "gc")
    assert api.findings(status=0) == set()


def test_a_component_goes_from_every_version_and_the_rest_stays(api):
    old, new = unique(2 * CHUNK + 50), unique()
    first = api.create({"scan": old, "note": b"kept"})
    second = api.append(first, {"scan": new})
    cids = [file_of(api, version, "scan") for version in (first, second)]
    shown = destroying(api, first, "scan", dry_run=True, confirm=None, reason=None).json()
    assert {(f["cid"], f["size"]) for f in shown["files"]} == set(
        zip(cids, map(len, (old, new)), strict=True)
    )
    assert [status(api, cid) for cid in cids] == [200, 200]
    destroy(api, first, "scan")
    leaves = [Cid.of(old[:CHUNK]), Cid.of(old[2 * CHUNK :]), cids[1]]
    paths = [f"/cat/{cid}" for cid in {*cids, *leaves}] + [
        f"/ipfs/{cids[0]}?format={f}" for f in ("raw", "car")
    ]
    for path in [*paths, f"/{first['ark']}.v1/scan"]:
        details = refused(api.get(path), 410, "DESTROYED", "Court order")
        assert details["destroyed"][:2] == "20" and details["reason"] == "Court order"
    assert not any(is_on_node(api, leaf) for leaf in leaves)
    assert traces(api.data, old[:64], old[-40:], new) == []
    third = api.append(first, {"more": unique()})
    assert api.follow(f"{third['ark']}/note").content == b"kept"
    assert api.get(f"/proofs/{first['tip']}").ok
    assert destroy(api, first, "scan")["files"] == []


def test_a_whole_entity_leaves_a_tombstone_and_no_word_of_its_description(api):
    words = [f"q{unique(20).decode()}" for _ in range(2)]
    made = api.create({"metadata": {"title": words[0], "creator": words[0]}, "a": unique()})
    api.append(made, {"metadata": {"title": words[1], "more": words[1]}})
    search(api)
    assert made["pi"] in api.get(f"/search?q={words[1]}").text
    assert words[1] in api.get(f"/view/{made['pi']}").text
    destroy(api, made)
    assert refused(api.get(f"/{made['ark']}"), 410, "WITHDRAWN", "Court order")["what"] is None
    assert traces(api.data, *(word[1:].encode() for word in words)) == []
    restoring = f"/api/v1/arks/{made['ark']}", {"status": "public"}
    reply = api.request("PATCH", restoring[0], json=restoring[1], key=api.ours)
    refused(reply, 403, "FORBIDDEN", "administrator")
    api.ok("PATCH", *restoring)
    for path in ("", "/ver:1", "/history", "/changes"):
        reply = api.get(f"/view/{made['pi']}{path}")
        assert reply.ok and not any(word in reply.text for word in words)
    assert made["pi"] not in api.get(f"/search?q={words[1]}").text
    tip = api.read(f"/resolve/{made['pi']}")["tip"]
    api.ok(
        "POST", "/curate", {"pi": made["pi"], "expect_tip": tip, "description": {"title": "Anew"}}
    )


def test_it_takes_an_administrator_a_reason_and_the_pi(api):
    made = api.create({"a": unique()})
    refused(destroying(api, made, key=api.ours), 403, "FORBIDDEN", "administrator")
    invalid(destroying(api, made, confirm=None), made["pi"])
    invalid(destroying(api, made, reason=" "), "reason")
    refused(destroying(api, made, "b"), 404, "NOT_FOUND", "'b'")
    assert status(api, file_of(api, made, "a")) == 200


def test_a_shared_file_goes_only_everywhere_and_what_says_nothing_stays(api):
    files = {
        "a": unique(),
        "empty": b"",
        "metadata": {},
        "_files": {"a": {"name": unique().decode()}},
    }
    one, other = api.create(files), api.create(files, org="other")
    refused(destroying(api, one), 409, "CONFLICT", other["pi"], "everywhere")
    assert api.follow(f"{one['ark']}/a").content == files["a"]
    reply = destroy(api, one, everywhere=True)
    assert sorted(spared["labels"] for spared in reply["spared"]) == [
        ["_files"],
        ["empty"],
        ["metadata"],
    ]
    assert [status(api, file_of(api, other, label)) for label in files] == [410, 200, 200, 200]


def test_the_same_file_cannot_come_back_but_a_redacted_copy_is_stored_whole(api):
    start, middle, end = unique(CHUNK), unique(CHUNK), unique(CHUNK)
    made = api.create({"a": start + middle + end})
    cid, sibling = file_of(api, made, "a"), api.create({"a": start + unique()})
    destroy(api, made, "a")
    assert [is_on_node(api, Cid.of(chunk)) for chunk in (start, middle, end)] == [
        True,
        False,
        False,
    ]
    assert api.follow(f"{sibling['ark']}/a").content.startswith(start)
    refused(api.post("/upload", files={"f": ("f", start + middle + end)}), 410, "DESTROYED")
    refused(api.post("/entities", {"components": {"a": cid}}), 410, "DESTROYED")
    asked = api.ok("POST", "/batch/lookup", {"cids": [cid]})
    assert (asked["missing"], asked["destroyed"][cid]["reason"]) == ([], "Court order")
    redacted = start + bytes(CHUNK) + end
    assert api.get(f"/cat/{api.upload(redacted)}", key="").content == redacted
    assert api.follow(f"{api.append(made, {'a': redacted})['ark']}/a").content == redacted
    assert (status(api, cid), traces(api.data, middle[:64])) == (410, [])


def test_a_copy_that_was_uploaded_beforehand_stays_whole(api):
    start = unique(CHUNK)
    made, copy = api.create({"a": start + unique()}), api.upload(redacted := start + unique())
    destroy(api, made, "a")
    named = api.ok("POST", "/entities", {"components": {"a": copy}})
    assert api.follow(f"{named['ark']}/a").content == redacted


def test_the_destruction_of_a_draft_is_its_secret_too(api):
    made = api.create({"a": (data := unique())}, access={"level": "hidden"})
    destroy(api, made, reason="Sealed by the court")
    assert [status(api, Cid.of(data), key) for key in ("", api.ours)] == [404, 410]
    reply = api.post("/upload", files={"f": ("f", data)}, key=api.theirs)
    assert (
        reply.status_code == 410
        and "Sealed" not in reply.text + api.get("/events?limit=1000", key="").text
    )


def test_a_description_takes_its_copy_in_the_ingests_record_with_it(api):
    word = unique().decode()
    made = api.create(
        {"metadata": {"title": "Renamed"}, "_folder": {"kind": "table", "texts": {"x": word}}}
    )
    plain = api.append(made, {"_folder": {"kind": "table", "name": unique().decode()}})
    destroy(api, made, "metadata")
    assert [status(api, file_of(api, v, "_folder")) for v in (made, plain)] == [410, 200]
    assert traces(api.data, word.encode()) == []


def test_the_files_in_a_wholes_parts_are_closed_and_destroyed_with_it(api):
    names = [f"{unique(12).decode()}.txt" for _ in range(2)]
    dropped, part = (
        parted.holder(api, "part", f"Box, from {name}", names=[name]) for name in names
    )
    whole = parted.holder(api, "folder", "Box", [dropped["pi"]])
    api.append(whole, children_pi=[part["pi"]])
    cids = [Cid.of(json.dumps(name).encode()) for name in names]
    set_access(api, whole, "closed")
    assert [status(api, cid) for cid in cids] == [403, 403]
    set_access(api, whole, "open")
    assert [status(api, cid) for cid in cids] == [200, 200]
    destroy(api, whole)
    assert [status(api, cid) for cid in cids] == [410, 410]


def test_a_file_whose_leaves_are_not_raw_can_only_be_hidden(api):
    if not api.kubo:
        pytest.skip("only Kubo makes such a file")
    data = unique(CHUNK + 50)
    cid = api.kubo.cli("add", "--quiet", "--cid-version=0", "--raw-leaves=false", stdin=data)
    made = api.ok("POST", "/entities", {"components": {"a": cid}})
    refused(destroying(api, made), 409, "CONFLICT", "only be hidden")
    set_access(api, made, "hidden")
    assert [status(api, c) for c in [cid, *api.kubo.cli("refs", cid).split()]] == [404] * 3
    assert api.get(f"/cat/{cid}").content == data


def test_only_an_administrator_gives_a_destroyed_entity_an_ark_that_leads_past_its_tombstone(api):
    made, ours = api.create({"a": unique()}), {"key": api.ours}
    [reserved], named = api.mint(), {"pi": made["pi"]}
    destroy(api, made)
    refused(api.post("/api/v1/mint", named, **ours), 403, "FORBIDDEN", "administrator")
    for ark in (reserved, f"{reserved}new"):
        refused(api.request("PUT", f"/api/v1/arks/{ark}", json=named, **ours), 403, "FORBIDDEN")
    many = {"arks": [{"ark": reserved, **named}], "primary": True}
    assert api.ok("POST", "/api/v1/arks", many, **ours)["results"][0]["error"] == "FORBIDDEN"
    [ark], settings = api.mint(**named), f"/entities/{made['pi']}/ark"
    refused(api.request("PATCH", settings, json={"ark": ark}, **ours), 403, "FORBIDDEN")
    assert api.ok("PATCH", settings, {"ark": ark})["ark"] == ark
    assert api.ok("POST", "/api/v1/mint", named, **ours)["count"] == 1
