from base64 import b64decode

import pytest

from arke.ipld.cid import Cid
from arke.model.pi import new_pi
from tests.support import damage
from tests.support.server import invalid


def read(api, **asked):
    return api.ok("POST", "/batch/read", asked, key="")


def part(api, children, **fields):
    files = {"_folder": {"kind": "part"}, "metadata": {"title": "Sheet, from 1"}}
    return api.create(files, children_pi=[child["pi"] for child in children], **fields)


def test_entities_come_with_their_place_and_a_part_stands_aside_for_its_whole(api):
    api.ok("POST", "/orgs", {"slug": "other"})
    row = api.create(source_id="row")
    held, _left_over = part(api, [row]), part(api, [row])
    table = api.create({"_folder": {"kind": "table"}}, children_pi=[held["pi"]])
    api.create(org="other", children_pi=[row["pi"], held["pi"]])
    found = read(api, pis=[row["pi"].lower(), held["pi"], new_pi(), "no PI"])["entities"]
    place = {"org": "default", "source_id": "row", "is_part": False, "parents": [table["pi"]]}
    assert found.pop(row["pi"]) == api.read(f"/entities/{row['pi']}") | place
    assert [(e["is_part"], e["parents"]) for e in found.values()] == [(True, [table["pi"]])]


def test_arks_and_files_are_answered_as_they_were_spelled(api):
    entity, [to_url] = api.create(), api.mint(url="https://example.org/")
    api.ok("PATCH", f"/api/v1/arks/{entity['ark']}", {"status": "withdrawn"})
    ark = entity["ark"].replace("ark:", "ARK:/")
    small, empty, large = (api.upload(b"x" * size) for size in (256 << 10, 0, (256 << 10) + 1))
    cids = [small.upper(), empty, large, entity["tip"], Cid.of(b"absent"), "no CID"]
    reply = read(api, arks=[ark, to_url, "no ARK"], cids=cids)
    assert reply["arks"] == {ark: entity["pi"]}
    files = {cid: b64decode(text) for cid, text in reply["files"].items()}
    assert files == {small.upper(): b"x" * (256 << 10), empty: b""}
    assert reply["rest"] == {"pis": [], "arks": [], "cids": []}


@pytest.mark.extended
def test_a_reply_is_bounded_and_asking_for_the_rest_gives_all(api):
    cids = [api.upload(bytes([n]) * 250_000) for n in range(12)]
    pis = [api.create(note=str(n % 10) * 60_000)["pi"] for n in range(40)]
    asked, seen = {"pis": pis, "cids": cids}, []
    while any(asked.values()):
        reply = api.post("/batch/read", asked)
        assert 0 < len(reply.content) < 1.6 * 2**20
        seen += [*reply.json()["entities"], *reply.json()["files"]]
        asked = reply.json()["rest"]
    assert sorted(seen) == sorted(pis + cids)
    invalid(api.post("/batch/read", {"pis": ["x"] * 1001}), "pis")


def test_an_append_may_give_the_whole_list_of_children(api):
    a, b, c = (api.create()["pi"] for _ in range(3))
    parent = api.create(children_pi=[a, b])
    path = f"/entities/{parent['pi']}"
    for given, now in [([c, a], [c, a]), (None, [c, a]), ([], None), ([a], [a])]:
        tip = api.append(parent, children_pi=given)["tip"]
        assert api.read(path).get("children_pi") == now
    assert api.read(f"/entities/{b}/parents")["parents"] == []
    for change, word in [
        ({"children_pi": [a], "children_pi_add": [b]}, "whole list"),
        ({"children_pi": [a, a]}, "twice"),
        ({"children_pi": [parent["pi"]]}, "own child"),
    ]:
        invalid(api.post(f"{path}/versions", {"expect_tip": tip, **change}), word)
    write = {"pi": a, "expect_tip": api.read(f"/resolve/{a}")["tip"], "children_pi": [parent["pi"]]}
    invalid(api.post("/batch", {"writes": [write]}), "cycle")


@pytest.mark.extended
def test_a_lookup_lists_the_organizations_own_tables(api):
    api.ok("POST", "/orgs", {"slug": "sheets"})
    rows = {"children_pi": [api.create()["pi"]]}
    files = {"_folder": {"kind": "table"}, "metadata": {"title": "Sheet"}}
    table = api.create(files, org="sheets", source_id="s", **rows)
    api.create(files, source_id="s", **rows)
    api.append(api.create(files, org="sheets", **rows), {"_folder": {"kind": "folder"}})
    api.append(table, {"a": b"a"})
    reply = api.ok("POST", "/batch/lookup", {"org": "sheets", "source_ids": ["s"], "tables": True})
    listed = {"source_id": "s", "pi": table["pi"], "ark": table["ark"], "title": "Sheet"}
    assert (reply["tables"], reply["entities"]["s"]["pi"]) == ([listed], table["pi"])
    assert api.findings(status=0) <= {("child-absent", None)}


@pytest.mark.parametrize("node", ["embedded", "kubo", "kubo without dag/stat"])
def test_a_damaged_file_is_left_out_and_its_neighbours_are_not(rig, node):
    paths = ["/api/v0/" + x for x in ("block", "cat", "dag/import", "files", "pin", "version")]
    users = {"arke": {"AuthSecret": "bearer:t", "AllowedPaths": paths}}
    config = {"API.Authorizations": users} if "without" in node else {}
    kubo = rig.kubo(flatfs=True, config=config) if "kubo" in node else node
    api = rig.server(kubo, ARKE_IPFS_TOKEN="t")
    before, damaged, after = (api.upload(data) for data in (b"before", b"damaged", b"after"))
    damage.flip_byte(api, damaged)
    assert list(read(api, cids=[before, damaged, after])["files"]) == [before, after]
