"""Only an opening opens."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.model import clock
from tests.support.closure import level_of, set_access, status, unique, with_keys
from tests.support.pictures import with_files
from tests.support.server import invalid, refused

CLOSED, DRAFT = {"level": "closed"}, {"level": "hidden"}


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    yield
    assert api.findings(status=0) == set()


def record(api, title="Ward book", parent=None, **fields):
    """An entity with the one file `scan.txt`, whose CID is its `file`."""
    made = with_files(
        api, title, {"scan.txt": unique()}, parent_pi=parent and parent["pi"], **fields
    )
    return made | {"file": made["cids"]["scan.txt"]}


def tip(api, entity):
    return api.read(f"/resolve/{entity['pi']}")["tip"]


def curate(api, entity, **fields):
    return api.post("/curate", {"pi": entity["pi"], "expect_tip": tip(api, entity), **fields})


def named(listing):
    return [(item["title"], item["name"]) for item in listing["items"]]


def test_a_plain_write_that_names_a_closed_file_opens_it_and_says_so(api):
    closed = record(api, access=CLOSED)
    body, head = {"components": {"copy": closed["file"]}}, api.read("/head")
    for path, sent in (("/entities", body), ("/batch", {"writes": [body]})):
        reply = api.post(path, sent | {"allow_opening": False})
        opens = refused(reply, 409, "WOULD_OPEN", "'scan.txt' of 'Ward book'")["opens"]
        assert (named(opens), opens["count"]) == ([("Ward book", "scan.txt")], 1)
    assert (api.read("/head"), status(api, closed["file"])) == (head, 403)
    [item] = api.ok("POST", "/entities", body)["opens"]["items"]
    assert (item["name"], item["was"], item["becomes"]) == ("scan.txt", "never", "now")
    assert status(api, closed["file"]) == 200
    assert "opens" not in api.ok("POST", "/entities", body | {"allow_opening": False})


def test_a_form_that_names_a_closed_file_is_refused_until_it_allows_that(api):
    closed, public = record(api, access=CLOSED), record(api)
    files = [{"name": "copy.txt", "cid": closed["file"]}]
    refused(curate(api, public, files=files), 409, "WOULD_OPEN")
    refused(api.post("/curate", {"files": files, "access": {"level": "open"}}), 409, "WOULD_OPEN")
    assert status(api, closed["file"]) == 403
    assert curate(api, public, files=files, allow_opening=True).json()["opens"]["count"] == 1


def test_an_earlier_date_is_an_opening_and_a_later_one_is_not(api):
    closed = record(api, access=CLOSED | {"until": "2080-01-01"})

    def copy_until(year):
        body = {"components": {"a": closed["file"]}, "allow_opening": False}
        return api.post("/entities", body | {"access": CLOSED | {"until": f"{year}-01-01"}})

    assert copy_until(2090).status_code == 201
    [item] = refused(copy_until(2070), 409, "WOULD_OPEN")["opens"]["items"]
    assert (item["was"], item["becomes"]) == ("2080-01-01", "2070-01-01")


def test_only_the_end_of_a_write_counts(api):
    closed, parent = record(api, access=CLOSED), record(api, access=CLOSED)
    child = "01ARZ3NDEKTSV4RRFFQ69G5FAV"
    writes = [
        {"pi": child, "components": {"a": closed["file"]}},
        {
            "pi": parent["pi"],
            "expect_tip": tip(api, parent),
            "children_pi_add": [child],
            "hand_down": True,
        },
    ]
    assert "opens" not in api.ok("POST", "/batch", {"writes": writes, "allow_opening": False})
    assert status(api, closed["file"]) == 403


def test_writes_that_share_a_transaction_see_each_others_closures(api):
    def create(body):
        return api.post("/entities", body | {"allow_opening": False})

    cids = [api.upload(unique(), params={"access": "hidden"}) for _ in range(30)]
    bodies = [{"components": {"a": cid}} | how for cid in cids for how in ({"access": CLOSED}, {})]
    with ThreadPoolExecutor(12) as threads:
        replies = list(threads.map(create, bodies))
    order = [
        change.get("manifest")
        for commit in api.read("/events", limit=1000)["events"]
        for change in commit["changes"]
    ]
    for closed, public in zip(replies[::2], replies[1::2], strict=True):
        if public.status_code != 409:
            assert order.index(public.json()["tip"]) < order.index(closed.json()["tip"])


def test_equal_descriptions_empty_files_and_others_restrictions_are_passed_over(api):
    common = {"metadata": {"title": "Untitled 7"}, "empty": b"", "bagit_txt": unique()}
    api.create(common, access=DRAFT)
    assert "opens" not in api.create(common, allow_opening=False)
    api.create({"a": (theirs := unique())}, access=DRAFT, org="other")
    assert "opens" not in api.create({"a": theirs}, allow_opening=False)


@pytest.mark.parametrize("route", ["form", "append"])
def test_a_closed_file_stays_closed_under_a_new_name(api, route):
    made = record(api, access=CLOSED | {"only": ["scan_txt"], "until": "2090-01-01"})
    if route == "form":
        reply = curate(
            api, made, remove=["scan_txt"], files=[{"name": "b.txt", "cid": made["file"]}]
        )
    else:
        body = {"expect_tip": made["tip"], "components": {"b_txt": made["file"]}}
        reply = api.post(f"/entities/{made['pi']}/versions", body)
    assert (reply.status_code, status(api, made["file"])) == (201, 403)
    [closure] = api.read(f"/entities/{made['pi']}/access")["restrictions"]
    assert (closure["only"], closure["until"]) == (["scan_txt", "b_txt"], "2090-01-01")


@pytest.mark.parametrize("new_parent", [DRAFT, None])
def test_a_moved_item_keeps_its_closure_when_its_new_parent_opens(api, new_parent):
    item = record(api, parent=record(api, access=CLOSED))
    parent = record(api, access=new_parent)
    assert curate(api, item, move={"into": parent["pi"]}).status_code == 201
    reply = set_access(api, parent, "open", recursive=True)
    assert [left["pi"] for left in reply["left"]] == [item["pi"]]
    assert (level_of(api, item), status(api, item["file"])) == ("closed", 403)


@pytest.mark.parametrize("terms", [{"only": ["scan_txt"], "add": True}, {}, {"from_table": True}])
def test_closing_opens_nothing(api, terms):
    top = record(api, access=DRAFT)
    child = record(api, parent=top)
    set_access(api, top, "open")
    reply = set_access(api, top, "closed", recursive=True, **terms)
    assert (level_of(api, child), reply["opens"]["count"]) == ("hidden", 0)
    assert [left["pi"] for left in reply["left"]] == [child["pi"]]
    reply = set_access(api, top, "closed", recursive=True, allow_opening=True, **terms)
    assert (level_of(api, child), reply["opens"]["entity_count"]) == ("closed", 1)


def test_a_recursive_change_of_ones_own_restriction_reaches_its_copies(api):
    top = record(api, "Series", access=CLOSED | {"until": "2090-01-01"})
    child = record(api, "Letter", top)
    reply = set_access(api, top, "closed", until="2080-01-01", recursive=True)
    assert named(reply["opens"]) == [("Series", "scan.txt"), ("Letter", "scan.txt")]
    assert api.read(f"/entities/{child['pi']}/access")["until"] == "2080-01-01"


def test_listing_a_closed_folders_part_in_a_draft_does_not_open_it(api):
    folder = api.create({"a": unique()}, access=CLOSED)
    own = {
        "metadata": {"title": "Letters, from A"},
        "_folder": {"kind": "part"},
        "scan": (scan := unique()),
    }
    part = api.create(own, parent_pi=folder["pi"])
    assert api.ok("POST", "/batch/read", {"pis": [part["pi"]]})["entities"][part["pi"]]["is_part"]
    draft = api.create({"a": unique()}, access=DRAFT, children_pi=[part["pi"]], hand_down=True)
    set_access(api, draft, "open", recursive=True)
    assert status(api, api.upload(scan)) == 403
    set_access(api, folder, "open")
    assert status(api, api.upload(scan)) == 200


@pytest.mark.parametrize("how", ["publish", "open", "append"])
def test_publishing_a_draft_does_not_open_a_file_that_another_entity_has_closed(api, how):
    closed = record(api, access=CLOSED | {"until": "2090-01-01", "reason": "Donor"})
    own = api.upload(unique())
    draft = api.ok(
        "POST", "/entities", {"components": {"a": closed["file"], "b": own}, "access": DRAFT}
    )
    if how == "publish":
        api.ok("POST", f"/entities/{draft['pi']}/publish", {})
    elif how == "open":
        set_access(api, draft, "open", recursive=True)
    else:
        api.append(draft, access={"level": "open"})
    assert [status(api, cid) for cid in (closed["file"], own)] == [403, 200]
    state = api.get(f"/entities/{draft['pi']}/access", key="").json()
    assert state == {"level": "closed", "until": "2090-01-01", "reason": "Donor", "only": ["a"]}


def test_opening_a_tree_lifts_its_own_closure_from_the_files_that_it_shares(api):
    top = record(api, access=DRAFT)
    one = record(api, parent=top)
    api.ok("POST", "/entities", {"components": {"a": one["file"]}, "parent_pi": top["pi"]})
    set_access(api, top, "closed", add=True, recursive=True)
    assert set_access(api, top, "open", recursive=True)["left"] == []
    assert status(api, one["file"]) == 200


def test_a_date_that_has_passed_ends_no_restriction_and_is_never_taken_from_a_form(api):
    closed, slip = record(api, access=CLOSED), CLOSED | {"until": "2004-01-01"}
    body = {"expect_tip": closed["tip"], "access": slip}
    invalid(api.post(f"/entities/{closed['pi']}/versions", body), "has passed")
    invalid(curate(api, closed, access=slip), "has passed")
    child = record(api, parent=closed)
    lifting = api.request("PUT", f"/entities/{child['pi']}/access", json=slip | {"lift": True})
    invalid(lifting, "has passed")
    today = DRAFT | {"until": clock.to_text(clock.now())[:10]}
    invalid(api.post("/curate", {"description": {"title": "New"}, "access": today}), "today")
    assert [status(api, entity["file"]) for entity in (closed, child)] == [403, 403]
    assert level_of(api, record(api, access=slip)) == "open"


def test_a_dry_run_says_what_would_open_close_and_stay_open_and_changes_nothing(api):
    top = record(api, "Minutes")
    child = record(api, "Agenda", top)
    other = api.ok("POST", "/entities", {"components": {"a": top["file"]}})
    head = api.read("/head")
    dry = set_access(api, top, "closed", dry_run=True)
    assert (dry["level"], named(dry["closes"])) == ("closed", [("Minutes", "scan.txt")])
    assert named(dry["stays_open"]) == [("Agenda", None)]
    assert [file["through"] for file in dry["still_readable"]] == [other["pi"]]
    dry = set_access(api, top, "hidden", recursive=True, dry_run=True)
    assert api.read("/head") == head
    assert dry | {"dry_run": False} == set_access(api, top, "hidden", recursive=True)
    opens = set_access(api, top, "open", recursive=True, dry_run=True)["opens"]
    assert set(named(opens)) == {("Minutes", None), ("Agenda", None), ("Agenda", "scan.txt")}
    assert level_of(api, child) == "hidden"


def test_a_recursive_change_is_refused_whole_and_names_the_first_200(api):
    top = api.create({"metadata": {"title": "Top"}})
    empty = {"components": {"a": api.upload(b"")}, "parent_pi": top["pi"]}
    last = api.ok("POST", "/batch", {"writes": [empty] * 1000})["results"][-1]
    files = {f"f{n}": unique() for n in range(210)}
    api.create(files, parent_pi=last["pi"])
    set_access(api, top, "closed", recursive=True)
    head, body = api.read("/head"), {"level": "open", "recursive": True, "allow_opening": False}
    reply = api.request("PUT", f"/entities/{top['pi']}/access", json=body)
    opens = refused(reply, 409, "WOULD_OPEN", "207 more")["opens"]
    assert (len(opens["items"]), opens["count"], api.read("/head")) == (200, 210, head)


def test_an_opening_gives_a_files_newest_name_and_another_entity_that_has_closed_it(api):
    smith = record(api, "Patient file", access=CLOSED)
    files = [{"name": "a.txt", "cid": smith["file"]}]
    copy = api.ok("POST", "/curate", {"files": files, "access": CLOSED})
    curate(api, copy, remove=["a_txt"], files=[{"name": "b.txt", "cid": smith["file"]}])
    [item] = set_access(api, copy, "open", dry_run=True)["opens"]["items"]
    assert (item["name"], item["also_restricted_in"]) == ("b.txt", "Patient file")


def test_a_closed_child_stays_in_sight_when_its_parent_alone_is_hidden(api):
    record(api, "Medical files", top := record(api), access=CLOSED)
    reply = set_access(api, top, "hidden", dry_run=True)
    assert (named(reply["stays_open"]), reply["open_below"]) == ([("Medical files", None)], 0)
