"""What is recorded of changes and grants, and who is shown it."""

import libipld
import pytest

from arke.model.pi import new_pi
from tests.support.activity import deeds, events, exported
from tests.support.closure import destroy, set_access, unique, with_keys
from tests.support.people import make_person
from tests.support.pictures import with_files
from tests.support.roles import id_of, make_key
from tests.support.server import invalid, refused
from tests.support.sharing import share

FORMULA = '=HYPERLINK("http://example.org","x")'


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def tree(api, count, **fields):
    """A collection with that many children, each with a file of its own."""
    top = with_files(api, "Staff files", {}, **fields)
    files = [("file", (f"{n}", unique())) for n in range(count)]
    cids = [x["cid"] for x in api.ok("POST", "/upload", files=files)]
    writes = [{"pi": new_pi(), "parent_pi": top["pi"], "components": {"a": x}} for x in cids]
    api.ok("POST", "/batch", {"writes": writes})
    return top, writes


def opened(event):
    return {(item["pi"], item["cid"]) for item in event["opened"]}


def test_every_change_says_who_made_it_and_a_destruction_leaves_no_name(api):
    title, admin, curator = unique().decode(), id_of(api.key), id_of(api.ours)
    entity = with_files(api, title, {"diagnosis.txt": unique()})
    path, cid = f"/entities/{entity['pi']}", entity["cids"]["diagnosis.txt"]
    api.ok("PUT", f"{path}/access", {"level": "closed", "reason": "Medical"}, key=api.ours)
    assert api.get(f"/cat/{cid}").ok
    api.ok("PUT", f"{path}/access", {"level": "open"}, key=api.ours)
    opening, read, closing, created = events(api, pi=entity["pi"])
    assert (created["ver"], created["title"], created["org"]) == (1, title, "default")
    assert (closing["effect"], closing["level"], "opened" in closing) == ("closed", "closed", False)
    assert opening["opened"] == [
        {"pi": entity["pi"], "title": title, "cid": cid, "name": "diagnosis.txt", "opens": None}
    ]
    assert (read["cid"], read["name"]) == (cid, "diagnosis.txt")

    destroy(api, entity)
    assert deeds(api, entity) == [
        *((admin, "version"), (curator, "access"), (admin, "read"), (curator, "access")),
        *((admin, "destruction"), (admin, "binding")),
    ]
    page = api.get("/curate/activity", headers=api.cookie()).text
    for told in (str(events(api)), str(exported(api)), page):
        assert entity["pi"] in told
        assert not any(word in told for word in (title, "diagnosis", "Medical", "Court order"))


def test_the_log_has_the_id_on_every_change_and_an_unchanged_state_is_still_no_change(api):
    entity, head = api.create(), api.read("/head")
    ark = f"ark:{api.read('/orgs/default')['naan']}/{api.read('/orgs/default')['shoulder']}bound"
    for key in (api.ours, api.key):
        api.ok("PUT", f"/entities/{entity['pi']}/access", {"level": "closed"}, key=key)
        api.ok("PUT", f"/api/v1/arks/{ark}", {"url": "https://example.org/"}, key=key)
        api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"enabled": False}, key=key)

    def block(cid):
        return libipld.decode_dag_cbor(api.get(f"/ipfs/{cid}?format=raw").content)

    commits = api.read("/events", after=head["seq"])["events"]
    lists = [libipld.encode_cid(x) for commit in commits for x in block(commit["cid"])["changes"]]
    assert [(change["type"], change["key"]) for cid in lists for change in block(cid)] == [
        (kind, id_of(api.ours)) for kind in ("access", "binding", "settings")
    ]
    assert id_of(api.ours) not in str(commits)
    [bound] = events(api, action="binding", actor=id_of(api.ours))
    assert (bound["ark"], bound["status"]) == (ark, "public")


def test_a_proof_holds_if_its_version_shares_a_list_with_a_stamped_change(api, tmp_path):
    entity, proof = api.create({"a": unique()}, access={"level": "closed"}), tmp_path / "proof.car"
    proof.write_bytes(api.get(f"/proofs/{entity['tip']}").content)
    assert proof.read_bytes().count(id_of(api.key).encode()) == 2
    checked = api.cli("proof", "check", proof, "--head", api.read("/head")["cid"])
    assert entity["pi"] in checked.stdout


def test_a_change_to_a_tree_is_one_event_that_lists_all_that_it_opened(api):
    top, children = tree(api, 120)
    since, path = events(api, pi=top["pi"])[0]["ts"], f"/entities/{top['pi']}"
    set_access(api, top, "closed", recursive=True)
    [closure] = api.read(f"{path}/access")["restrictions"]
    api.ok("POST", f"{path}/closures/{closure['id']}/lift", {})
    lifting, closing = events(api, action="access", since=since)
    assert [(x["pi"], x["effect"]) for x in (closing, lifting)] == [
        (top["pi"], "closed"),
        (top["pi"], "opened"),
    ]
    every = {(child["pi"], child["components"]["a"]) for child in children}
    assert lifting["opened_count"] == 120 and len(opened(lifting) & every) == 100
    rows = exported(api, action="access", since=since)
    assert [row["Action"] for row in rows] == ["access", *["opened"] * 120, "access"]
    assert {(row["Entity PI"], row["File CID"]) for row in rows[1:-1]} == every
    assert [action for _, action in deeds(api, children[0])] == ["version", "access", "access"]


def test_an_opening_is_listed_whichever_write_made_it(api):
    top, [first, second] = tree(api, 2)
    set_access(api, top, "closed", recursive=True)
    cid = first["components"]["a"]
    copy = api.ok("POST", "/entities", {"components": {"b": cid}, "allow_opening": True})
    [event] = events(api, pi=copy["pi"])
    assert (event["action"], opened(event)) == ("version", {(copy["pi"], cid)})

    set_access(api, second, "open")  # it had only inherited its closure
    event = events(api, action="access")[0]
    assert opened(event) == {(second["pi"], second["components"]["a"])}

    draft = api.create({"a": unique()}, access={"level": "hidden"})
    api.ok("POST", f"/entities/{draft['pi']}/publish", {})
    event = events(api, action="access")[0]
    assert event["effect"] == "published" and (draft["pi"], None) in opened(event)


def test_grants_and_sign_ins_are_recorded(api):
    entity = api.create()
    key = make_key(api, "reader", within=[entity], name="Reading room")
    api.cookie(key)
    api.cli("key", "revoke", key)
    link = share(api, entity)
    shared, revoked, given = events(api, pi=entity["pi"], action="grant")
    assert (given["change"], given["role"], given["within"]) == ("given", "reader", [entity["pi"]])
    assert (revoked["change"], revoked["to"]["name"]) == ("revoked", "Reading room")
    assert given["actor"]["id"] is None and "server's computer" in given["actor"]["name"]
    assert (shared["actor"]["id"], shared["to"]["id"]) == (id_of(api.key), link["id"])
    assert [event["action"] for event in events(api, actor=id_of(key))] == ["sign-in"]


def test_what_is_opened_below_an_unchanged_collection_is_listed_under_it(api):
    top, [child] = tree(api, 1)
    set_access(api, top, "closed", recursive=True)
    set_access(api, top, "open")
    set_access(api, top, "open", recursive=True)
    event = events(api, pi=top["pi"])[0]
    assert (event["effect"], opened(event)) == ("below", {(child["pi"], child["components"]["a"])})


def test_a_person_is_named_until_erased(api):
    email, entity = "volunteer@example.org", api.create()
    browser = make_person(api, email, "curator", "--org", "default") | {"Origin": api.url}
    api.ok("PUT", f"/entities/{entity['pi']}/access", {"level": "closed"}, key="", headers=browser)

    def shown():
        history = api.get(f"/view/{entity['pi']}/history", headers=api.cookie()).text
        return events(api, pi=entity["pi"])[0]["actor"], history

    actor, history = shown()
    assert (actor["name"], actor["kind"]) == (email, "person") and f"By <bdi>{email}<" in history
    api.cli("user", "erase", email, "--yes")
    erased, history = shown()
    assert (erased["id"], erased["name"]) == (actor["id"], None) and actor["id"] in history
    assert email not in history + str(events(api)) + str(exported(api))


def test_a_reset_is_not_told_as_a_change_of_role(api):
    email = "colleague@example.org"
    make_person(api, email, "curator")
    api.cli("user", "reset", email)
    said = [row["What happened"] for row in exported(api, action="grant")[:2]]
    assert said == [
        f"Reset the password of {email}",
        f"Gave access to {email} as curator in all organizations",
    ]


def test_a_closure_of_some_files_names_them_until_they_are_destroyed(api):
    entity = with_files(api, "Harbour", {"a.txt": unique(), "b.txt": unique()})
    set_access(api, entity, "closed", only=["a_txt"], until="2099-01-01")
    set_access(api, entity, "closed", only=["a_txt", "b_txt"], until="2099-01-01")

    def said():
        return [row["What happened"] for row in exported(api, pi=entity["pi"], action="access")]

    closed = "Closed {} in Harbour, until 1 January 2099".format
    assert said() == [closed("b.txt"), closed("a.txt")]
    assert list(exported(api, pi=entity["pi"])[0])[:3] == ["Time (UTC)", "Who", "What happened"]
    destroy(api, entity, "a_txt")
    assert said() == [closed("b.txt"), closed("1 file")]


def test_each_role_sees_only_what_lies_in_its_scope(api):
    top, [child] = tree(api, 1)
    outside = api.create()
    theirs = api.create(org="other", access={"level": "hidden"})
    pis = {x["pi"] for x in (top, child, outside, theirs)}

    def seen(key):
        listed = {event["pi"] for event in events(api, key, limit=50)} & pis
        assert listed == {row["Entity PI"] for row in exported(api, key)} & pis
        assert listed == {pi for pi in pis if events(api, key, pi=pi)}
        assert listed == {event["pi"] for event in events(api, key, actor=id_of(api.key))} & pis
        return listed

    assert seen(make_key(api, "auditor")) == pis
    assert seen(api.theirs) == {theirs["pi"]}
    assert seen(api.ours) == pis - {theirs["pi"]}
    assert seen(make_key(api, "curator", within=[top])) == {top["pi"], child["pi"]}
    assert {event["org"] for event in events(api, api.theirs)} == {"other"}
    others = [make_key(api, role, "default") for role in ("reader", "contributor", "read-only")]
    for path in ("/activity", "/activity.csv"):
        refused(api.get(path, key=""), 401, "UNAUTHORIZED")
        for key in (*others, share(api, top)["key"]):
            refused(api.get(path, key=key), 403, "FORBIDDEN")


def test_pages_and_dates_divide_the_events_exactly(api):
    entity = api.create()
    for _ in range(4):
        api.append(entity, {"a": unique()})
    every = events(api, pi=entity["pi"])
    assert [event["ver"] for event in every] == [5, 4, 3, 2, 1]
    assert events(api, pi=entity["pi"], limit=2) == every
    assert events(api, pi=entity["pi"], since=every[3]["ts"], until=every[1]["ts"]) == every[1:4]
    assert events(api, pi=entity["pi"], until=every[0]["ts"][:10]) == every
    assert events(api, until="1999-12-31") == events(api, since="2999-01-01") == []
    for name in ("pi", "actor", "action", "since", "until", "cursor", "limit"):
        invalid(api.get("/activity", params={name: "'; --"}), name)


def test_a_title_stays_text_in_a_spreadsheet(api):
    entity = with_files(api, FORMULA, {})
    assert [row["Title"] for row in exported(api, pi=entity["pi"])] == [f"'{FORMULA}"]
    assert api.cli_json("activity", entity["ark"]) == events(api, pi=entity["pi"])
    assert f"version  1  {entity['pi']}  {FORMULA}" in api.cli("activity", "--limit", "1").stdout


def test_a_search_that_finds_little_is_bounded_and_goes_on_from_its_cursor(api):
    top, _ = tree(api, 1)
    key = make_key(api, "curator", within=[top])
    for _ in range(5):
        api.mint(url="https://example.org/", count=1000)
    first = api.ok("GET", "/activity", key=key)
    assert first["events"] == [] and first["next_cursor"]
    assert [event["action"] for event in events(api, key)] == ["grant", *["version"] * 3]
