"""What a key reads follows its role, its organization and its collections."""

import pytest

from tests.support.closure import CHUNK, file_of, set_access, status, unique, with_keys
from tests.support.roles import change_actor, expire, id_of, make_key
from tests.support.server import invalid, refused

DRAFT, CLOSED = {"level": "hidden", "reason": "A secret reason"}, {"level": "closed"}
PART = {"_folder": {"kind": "part"}, "metadata": {"title": "Letters, from 1900"}}


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    api.spare = [make_key(api, "reader", "default") for _ in range(2)]


def key_as(api, role, within=(), spare=0):
    """One of the module's keys, in that role from now on. It saves starting a command."""
    pis = ", ".join(f'"{entity["pi"]}"' for entity in within)
    key = api.spare[spare]
    change_actor(api, id_of(key), role=role, within_pis=f"[{pis}]", expires=2**61)
    return key


def make(api, files=None, parent=None, **fields):
    place = {"parent_pi": parent["pi"]} if parent else {}
    return api.create(files or {"a": unique()}, **place, **fields)


def sees(api, entity, key):
    code = api.get(f"/entities/{entity['pi']}", key=key).status_code
    assert code in (200, 404)
    return code == 200


def reads(api, entity, key, label="a"):
    return status(api, file_of(api, entity, label), key)


def sent(api, key, data=None):
    return api.upload(data or unique(), key=key, params={"access": "hidden"})


def contribute(api, key, parent=None, **components):
    body = {"components": components or {"a": sent(api, key)}, "access": {"level": "hidden"}}
    return api.ok("POST", "/entities", body | {"parent_pi": parent and parent["pi"]}, key=key)


def share(api, entity, only=None):
    body = {"name": "A researcher", "until": "2200-01-01", "only": only}
    return api.ok("POST", f"/entities/{entity['pi']}/shares", body)["key"]


@pytest.mark.parametrize(
    ("role", "expected"),
    [
        ("reader", [200, 404, 404]),
        ("read-only", [200, 200, 404]),
        ("curator", [200, 200, 200]),
        ("auditor", [200, 200, 200]),
        ("administrator", [200, 200, 200]),
    ],
)
def test_a_role_reads_what_it_may_in_its_collections_and_nowhere_else(api, role, expected):
    def material(parent, **fields):
        closed, draft = (make(api, parent=parent, access=x, **fields) for x in (CLOSED, DRAFT))
        return closed, draft, make(api, {"_staff_1": unique()}, parent, **fields)

    def answers(closed, draft, staff):
        assert sees(api, draft, key) == (reads(api, draft, key) == 200)
        return [reads(api, closed, key), reads(api, draft, key), reads(api, staff, key, "_staff_1")]

    collection = make(api)
    inside, beside = material(make(api, parent=collection)), material(None)
    key = key_as(api, role, [collection])
    assert (answers(*inside), answers(*beside)) == (expected, [403, 404, 404])
    key_as(api, role)
    assert answers(*beside) == expected
    assert answers(*material(None, org="other")) == [403, 404, 404]
    expire(api, id_of(key))
    assert answers(*beside) == [403, 404, 404]


@pytest.mark.every_backend
def test_scope_runs_through_parts_and_any_parent_and_follows_a_move_at_once(api):
    ours, other = make(api), make(api)
    part = make(api, PART, ours)
    in_part, draft = make(api, parent=part, access=DRAFT), make(api, parent=other, access=DRAFT)
    below = make(api, parent=draft)
    key = key_as(api, "curator", [ours])

    def seen():
        listed = api.ok("GET", "/entities?limit=1000", key=key)
        pis = {entity["pi"] for entity in listed["entities"]}
        assert listed["total"] == len(pis)
        assert all(sees(api, x, key) == (x["pi"] in pis) for x in (in_part, draft, below))
        return [x["pi"] in pis for x in (in_part, draft, below)]

    assert seen() == [True, False, False]
    api.append(ours, children_pi_add=[draft["pi"]])
    assert seen() == [True, True, True]
    api.append(ours, children_pi_remove=[draft["pi"], part["pi"]])
    assert seen() == [False, False, False]


def test_another_organization_cannot_draw_a_draft_into_a_scope(api):
    ours, draft = make(api), make(api, access=CLOSED)
    theirs = make(api, org="other", children_pi=[draft["pi"]])
    api.append(ours, children_pi_add=[theirs["pi"]])
    assert reads(api, draft, key_as(api, "curator", [ours])) == 403


def test_only_staff_in_scope_are_told_the_restrictions(api):
    ours = make(api)
    inside, beside = make(api, parent=ours, access=CLOSED), make(api, access=CLOSED)

    def is_told(entity, key):
        return "restrictions" in api.ok("GET", f"/entities/{entity['pi']}/access", key=key)

    key = key_as(api, "curator", [ours])
    assert is_told(inside, key) and not is_told(beside, key)
    listed = api.get("/curate/restricted", key="", headers=api.cookie(key)).text
    assert inside["pi"] in listed and beside["pi"] not in listed
    assert not is_told(inside, key_as(api, "reader"))


def test_a_readers_page_offers_the_closed_files_that_it_may_read(api):
    closed = make(api, {"a": (text := unique())}, access=CLOSED)
    for key, is_offered in ((key_as(api, "reader"), True), ("", False)):
        assert (text.decode() in api.get(f"/view/{closed['pi']}", key=key).text) == is_offered


@pytest.mark.every_backend
def test_a_contributor_sees_its_own_drafts_and_those_in_its_collections(api):
    collection = make(api)
    one, other = (key_as(api, "contributor", spare=n) for n in range(2))
    own, others = contribute(api, one), contribute(api, other)
    its_part = make(api, PART | {"a": unique()}, own)
    inside = make(api, {"a": unique(), "_staff_1": unique()}, collection, access=DRAFT)
    published = make(api, {"a": unique(), "_staff_1": unique()}, collection, access=CLOSED)
    drafts = own, its_part, others, inside
    assert [reads(api, draft, one) for draft in drafts] == [200, 200, 404, 404]
    key_as(api, "contributor", [collection])
    assert [reads(api, draft, one) for draft in drafts] == [200, 200, 404, 200]
    assert [sees(api, draft, one) for draft in drafts] == [True, True, False, True]
    assert reads(api, inside, one, "_staff_1") == 200
    assert [reads(api, published, one, label) for label in ("a", "_staff_1")] == [403, 404]
    api.ok("POST", f"/entities/{own['pi']}/closures", {})
    assert reads(api, own, one) == 200
    api.ok("POST", f"/entities/{own['pi']}/publish", {})
    assert reads(api, own, one) == 403


def test_of_a_drafts_closed_files_a_contributor_reads_only_its_uploads(api):
    collection = make(api, access=CLOSED)
    key = key_as(api, "contributor", [collection])
    draft = contribute(api, key, collection)
    fields = b'{"schema": "arke/staff@v1", "salt": "%s"}' % unique(32)
    draft = api.append(draft, {"b": unique(), "_staff": fields, "_staff_1": unique()})
    labels = "a", "_staff", "b", "_staff_1"
    assert [reads(api, draft, key, label) for label in labels] == [200, 200, 403, 404]

    elsewhere = make(api, {"a": (data := unique())}, access=CLOSED)
    unclosed = api.append(contribute(api, key_as(api, "contributor")), {"b": data})
    assert reads(api, unclosed, key, "b") == reads(api, elsewhere, key) == 403


def test_a_link_reads_one_entitys_present_files_and_nothing_else(api):
    parent = make(api, access=DRAFT)
    files = {"a": unique(), "b": unique(), "metadata": {"title": unique().decode()}}
    first = make(api, files | {"_staff_1": unique()}, parent, access=DRAFT)
    part, child = make(api, PART | {"c": unique()}, first), make(api, parent=first)
    draft = api.append(first, {"a": unique(CHUNK + 9), "metadata": {"title": unique().decode()}})
    whole, some = share(api, draft), share(api, draft, ["a"])
    files = [(draft, "a"), (draft, "b"), (part, "c"), (first, "a"), (draft, "_staff_1")]
    assert [reads(api, x, whole, label) for x, label in files] == [200, 200, 200, 403, 404]
    assert [reads(api, x, some, label) for x, label in files] == [200, 403, 403, 403, 404]
    for key in (whole, some):
        assert [sees(api, x, key) for x in (draft, parent, child)] == [True, False, False]
        assert [reads(api, x, key) for x in (parent, child)] == [404, 404]
        assert reads(api, first, key, "metadata") == reads(api, draft, key, "metadata") == 200
        assert api.get(f"/ipfs/{draft['tip']}", key=key).ok


def test_a_link_does_not_read_a_file_that_has_been_made_staff_only(api):
    draft = make(api, {"a": unique(), "b": (data := unique())}, access=DRAFT)
    key = share(api, draft)
    assert reads(api, draft, key, "b") == 200
    api.append(draft, {"_staff_1": data}, components_remove=["b"])
    assert reads(api, draft, key, "b") == 404  # as any staff-only file does


def test_a_link_is_not_told_why_its_entity_is_a_draft(api):
    before = api.read("/head")["seq"]
    draft = make(api, {"a": unique(), "b": unique()}, access=DRAFT)
    key, pi, head = share(api, draft, ["a"]), draft["pi"], api.read("/head")["cid"]
    told = [f"/entities/{pi}/access", f"/view/{pi}", f"/view/{pi}/history"]
    told += [f"/events?after={before}", f"/ipfs/{head}?format=car"]
    for path in (*told, f"/entities/{pi}", f"/cat/{file_of(api, draft, 'b')}"):
        assert b"A secret reason" not in api.get(path, key=key).content, path
    assert all(b"A secret reason" in api.get(path).content for path in told)


def test_a_hidden_upload_is_its_actors_and_not_its_organizations(api):
    colleague, cid = key_as(api, "curator"), sent(api, api.ours, data := unique())
    body = {"components": {"a": cid}, "access": {"level": "hidden"}}

    def missing(key):
        return api.ok("POST", "/batch/lookup", {"cids": [cid]}, key=key)["missing"]

    assert [status(api, cid, key) for key in (api.ours, colleague)] == [200, 404]
    assert (missing(api.ours), missing(colleague)) == ([], [cid])
    invalid(api.post("/entities", body, key=colleague), "does not have")

    volunteer = key_as(api, "contributor", spare=1)
    sent(api, volunteer, data)
    api.ok("POST", "/entities", body, key=api.ours)
    assert status(api, cid, volunteer) == 200


def test_a_contributor_cannot_name_a_file_that_it_may_not_read(api):
    key = key_as(api, "contributor")
    made = [make(api, access=CLOSED), make(api, access=DRAFT), make(api, {"_staff_1": unique()})]
    closed, hidden, staff = (
        file_of(api, *x) for x in zip(made, ("a", "a", "_staff_1"), strict=True)
    )
    refused(api.post("/entities", {"components": {"a": closed}}, key=key), 403, "FORBIDDEN")
    for cid in (hidden, staff):
        invalid(api.post("/entities", {"components": {"a": cid}}, key=key), "does not have")
    asked = {"cids": [closed, hidden, staff]}
    assert set(api.ok("POST", "/batch/lookup", asked, key=key)["missing"]) == {*asked["cids"]}


def test_a_contributors_upload_is_never_public(api):
    key = key_as(api, "contributor")
    cid = api.upload(unique(), key=key)
    assert [status(api, cid), status(api, cid, key)] == [404, 200]


@pytest.mark.extended
def test_a_rebuild_keeps_who_made_a_draft_and_who_sent_an_upload(api):
    one, other = (key_as(api, "contributor", spare=n) for n in range(2))
    draft, cid = contribute(api, one), sent(api, one)
    staff = make(api, {"_staff_1": unique()})
    set_access(api, staff, "open")
    api.stop()
    api.cli("rebuild")
    api.start()
    assert [sees(api, draft, key) for key in (one, other)] == [True, False]
    assert [status(api, cid, key) for key in (one, other)] == [200, 404]
    assert reads(api, staff, "", "_staff_1") == 404
    assert api.findings(status=0) == set()
