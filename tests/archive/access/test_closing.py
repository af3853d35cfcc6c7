import time

import pytest

from arke.model import clock
from arke.model.pi import new_pi
from tests.support.closure import CHUNK, file_of, level_of, set_access, status, unique, with_keys
from tests.support.parts import eventually
from tests.support.server import invalid, refused


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    yield
    assert api.findings(status=0) == set()


def entity(api, parent=None, **fields):
    return api.create({"a": unique()}, parent_pi=parent and parent["pi"], **fields)


def test_a_closed_entity_shows_its_description_and_refuses_its_files_in_every_version(api):
    first = api.create({"metadata": {"title": "Ward book"}, "scan": unique(CHUNK + 9)})
    second = api.append(first, {"scan": unique()})
    set_access(api, first, "closed", until="2090-01-01", reason="Personal data")
    terms = {"level": "closed", "until": "2090-01-01", "reason": "Personal data"}
    assert api.get(f"/entities/{first['pi']}/access", key="").json() == terms | {"only": None}
    for version in (first, second):
        cid = file_of(api, version, "scan")
        for path in (
            f"/cat/{cid}",
            f"/ipfs/{cid}?format=raw",
            f"/{first['ark']}.v{version['ver']}/scan",
        ):
            reply = api.get(path, key=api.theirs, headers={"Range": "bytes=1-2"})
            assert refused(reply, 403, "FORBIDDEN", "2090-01-01", "Personal data") == terms
        assert status(api, cid, api.ours) == 200
        assert api.get(f"/ipfs/{version['tip']}", key="").ok
    assert status(api, file_of(api, first, "metadata")) == 200
    assert api.get(f"/{first['ark']}/scan?json", key="").json()["what"] == "scan in Ward book"
    third = api.append(first, {"more": unique()})
    assert status(api, file_of(api, third, "more")) == 403


def test_only_its_organization_is_told_who_keeps_a_file_restricted(api):
    files = {"draft": unique(), "public": unique(), "empty": b""}
    made = api.create(files, access={"level": "hidden"})
    api.create({"same": files["public"]})
    asked = {"holders_of": [file_of(api, made, label) for label in files]}
    ours, theirs = (api.ok("POST", "/batch/lookup", asked, key=k) for k in (api.ours, api.theirs))
    assert ours["holders"] == {asked["holders_of"][0]: [{"pi": made["pi"], "label": "draft"}]}
    assert not theirs.get("holders")


def test_only_closes_a_master_beside_an_open_copy(api):
    made = api.create({"master": unique(), "copy": unique()})
    path = f"/entities/{made['pi']}/access"
    invalid(api.request("PUT", path, json={"level": "closed", "only": ["mastr"]}), "mastr")
    assert level_of(api, made) == "open"
    assert set_access(api, made, "closed", only=["master"])["only"] == ["master"]
    assert [status(api, file_of(api, made, label)) for label in ("master", "copy")] == [403, 200]
    assert set_access(api, made, "closed", only=["x"], recursive=True)["unmatched"] == ["x"]
    body = {
        "components": {"master": api.upload(unique())},
        "access": {"level": "closed", "only": ["m"]},
    }
    invalid(api.post("/entities", body), "'m'")


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ({"level": "secret"}, "level"),
        ({"level": "open", "until": "2090-01-01"}, "until"),
        ({"level": "closed", "until": "01/02/2090"}, "2040-01-01"),
        ({"level": "closed", "until": "2090-02-30"}, "2040-01-01"),
        ({"level": "closed", "until": "9999-12-31T23:00:00-05:00"}, "2040-01-01"),
        ({"level": "hidden", "only": ["a"]}, "closed"),
        ({"level": "closed", "only": []}, "only"),
        ({"level": "closed", "only": ["metadata"]}, "Hide"),
    ],
)
def test_terms_that_make_no_sense_are_refused(api, body, word):
    invalid(api.request("PUT", f"/entities/{new_pi()}/access", json=body), word)


def test_an_embargo_ends_with_nothing_written(api):
    made = entity(api)
    cid = file_of(api, made, "a")
    set_access(api, made, "hidden", until="2001-01-01")
    assert (level_of(api, made), status(api, cid)) == ("open", 200)
    end = clock.now() + 1500
    set_access(api, made, "hidden", until=clock.to_text(end))
    head = api.read("/head")
    assert status(api, cid) == 404 or time.time() * 1000 >= end
    eventually(lambda: status(api, cid) == 200)
    assert time.time() * 1000 >= end and api.read("/head") == head
    assert api.get(f"/proofs/{made['tip']}", key="").ok and level_of(api, made) == "open"


def test_a_recursive_open_lifts_what_was_inherited_and_lists_what_is_left(api):
    fonds = entity(api)
    series, loose = entity(api, fonds), entity(api, fonds)
    item, foreign = entity(api, series), entity(api, fonds, org="other")
    assert set_access(api, fonds, "hidden", recursive=True)["changed"] == 4
    late = entity(api, loose)
    assert set_access(api, series, "closed", reason="Donor", recursive=True)["level"] == "hidden"
    every = (fonds, series, item, loose, late, foreign)
    assert [level_of(api, e) for e in every] == ["hidden"] * 5 + ["open"]
    opened = set_access(api, fonds, "open", recursive=True)
    assert [level_of(api, e) for e in every] == ["open", "closed", "closed", "open", "open", "open"]
    assert [left["pi"] for left in opened["left"]] == [series["pi"], item["pi"]]
    assert set_access(api, series, "open", recursive=True)["left"] == []
    assert status(api, file_of(api, item, "a")) == 200


def test_one_branch_of_a_draft_can_be_published_and_another_collections_word_stands(api):
    fonds, vault = entity(api, access={"level": "hidden"}), entity(api)
    series = entity(api, fonds)
    item, guarded = entity(api, series), entity(api, series)
    api.append(vault, children_pi_add=[guarded["pi"]])
    set_access(api, vault, "hidden", recursive=True)
    set_access(api, series, "closed", recursive=True, lift=True)
    assert [level_of(api, e) for e in (fonds, series, item, guarded)] == [
        "hidden",
        "closed",
        "closed",
        "hidden",
    ]


def test_what_is_added_under_a_restricted_entity_starts_as_closed_but_a_listing_hides_nothing(api):
    parent, child, public = new_pi(), new_pi(), entity(api)
    files = [{"a": api.upload(unique())} for _ in range(3)]
    writes = [
        {"pi": child, "components": files[0], "parent_pi": parent, "access": {"level": "open"}},
        {"pi": parent, "components": files[1], "children_pi": [public["pi"]]},
    ]
    api.ok("POST", "/batch", {"writes": writes, "access": {"level": "hidden"}})
    kinds = [
        change["type"]
        for change in api.get("/events?limit=1000", key="").json()["events"][-1]["changes"]
    ]
    assert kinds == ["withheld"] * 7
    assert [level_of(api, {"pi": pi}) for pi in (parent, child, public["pi"])] == [
        "hidden",
        "hidden",
        "open",
    ]
    moved = entity(api)
    below = entity(api, moved)
    api.append({"pi": parent}, children_pi_add=[moved["pi"]], hand_down=True)
    assert level_of(api, below) == "hidden"


def test_a_table_never_opens_what_a_curator_closed(api):
    row = entity(api, access={"level": "hidden", "from_table": True})
    api.append(row, access={"level": "open", "from_table": True})
    assert level_of(api, row) == "open"
    set_access(api, row, "closed")
    api.append(row, access={"level": "open", "from_table": True})
    assert level_of(api, row) == "closed"


def test_a_repeated_create_does_not_pass_a_public_entity_off_as_a_draft(api):
    body = {"components": {"a": api.upload(unique())}, "source_id": "public"}
    api.ok("POST", "/entities", body)
    refused(api.post("/entities", body | {"access": {"level": "hidden"}}), 409, "CONFLICT")
    body |= {"source_id": "draft", "access": {"level": "hidden"}}
    assert [api.post("/entities", body).status_code for _ in range(2)] == [201, 200]


def test_the_reply_says_which_bytes_an_open_entity_keeps_readable(api):
    same, chunk = unique(), unique(CHUNK)
    other = api.create({"same": same, "long": chunk + unique()})
    made = api.create({"same": same, "long": chunk + unique(), "own": unique()})
    reply = set_access(api, made, "closed")
    assert {(s["label"], s["through"], s["partly"]) for s in reply["still_readable"]} == {
        ("same", other["pi"], False),
        ("long", other["pi"], True),
    }
    assert [status(api, file_of(api, made, x)) for x in ("same", "long", "own")] == [200, 403, 403]


def test_to_another_organizations_writes_a_draft_does_not_exist(api):
    draft = entity(api, access={"level": "hidden"})
    pi, cid = draft["pi"], api.upload(unique(), key=api.theirs)
    for method, path, body in [
        ("PUT", f"/entities/{pi}/access", {"level": "open"}),
        ("POST", f"/entities/{pi}/versions", {"expect_tip": cid}),
        ("POST", "/entities", {"components": {"a": cid}, "parent_pi": pi}),
        ("PATCH", f"/entities/{pi}/ark", {"enabled": False}),
        ("PATCH", f"/api/v1/arks/{draft['ark']}", {"what": "x"}),
        ("POST", "/api/v1/mint", {"pi": pi}),
        ("POST", "/curate", {"pi": pi, "expect_tip": draft["tip"]}),
        ("POST", f"/tables/export?pi={pi}", None),
    ]:
        refused(api.request(method, path, json=body, key=api.theirs), 404, "NOT_FOUND")
    path = f"/entities/{entity(api)['pi']}/access"
    refused(api.request("PUT", path, json={"level": "hidden"}, key=api.theirs), 403, "FORBIDDEN")


def test_a_read_only_key_reads_what_its_organization_may_and_writes_nothing(api):
    room, mirror = (
        api.cli_json("key", "create", "--read-only", *org)["key"]
        for org in (["--org", "default"], [])
    )
    cids = [
        file_of(api, entity(api, org=org, access={"level": "hidden"}), "a")
        for org in ("default", "other")
    ]
    assert [[status(api, cid, key) for cid in cids] for key in (room, mirror)] == [
        [200, 404],
        [200, 200],
    ]
    for key in (room, mirror):
        refused(api.post("/api/v1/mint", {}, key=key), 403, "FORBIDDEN", "read-only")
    assert api.cli("key", "list").stdout.count("read-only") == 2
    api.cli("key", "revoke", room)
    assert status(api, cids[0], room) == 404


def test_what_was_sealed_while_an_entity_was_public_stays_for_its_neighbours(api):
    writes = [{"components": {"a": api.upload(unique())}} for _ in range(2)]
    one, other = api.ok("POST", "/batch", {"writes": writes})["results"]
    [commit] = api.read("/events", after=api.read("/head")["seq"] - 1)["events"]
    set_access(api, one, "hidden")
    assert [api.get(f"/proofs/{e['tip']}", key="").status_code for e in (one, other)] == [404, 200]
    assert other["ark"].encode() in api.get(f"/ipfs/{commit['cid']}?format=car", key="").content


def test_a_slip_in_a_date_does_not_end_an_embargo_and_open_children_are_counted(api):
    made = entity(api)
    entity(api, made), entity(api, made, access={"level": "closed"})
    assert set_access(api, made, "closed", until="2090-01-01")["open_below"] == 1
    body = {"level": "closed", "until": "2009-01-01"}
    invalid(api.request("PUT", f"/entities/{made['pi']}/access", json=body), "has passed")
    assert level_of(api, made) == "closed"


def test_a_dropped_child_is_hidden_with_the_rest_and_stays_a_listed_draft_when_they_open(api):
    top, elsewhere = entity(api), entity(api)
    kept, dropped, moved = (entity(api, top) for _ in range(3))
    api.append(top, children_pi=[kept["pi"]])
    api.append(elsewhere, children_pi=[moved["pi"]])
    set_access(api, top, "hidden", recursive=True)
    assert [level_of(api, e) for e in (kept, dropped, moved)] == ["hidden", "hidden", "open"]

    def drafts():
        signed_in = api.cookie()
        page = api.get("/curate/restricted?origin=own", headers=signed_in).text
        return [f"/{e['pi']}/access" in page for e in (top, kept, dropped)]

    assert drafts() == [True, False, False]
    left = set_access(api, top, "open", recursive=True)["left"]
    assert ([e["pi"] for e in left], drafts()) == ([dropped["pi"]], [False, False, True])
