"""Drafts are published, and closures added, changed and lifted, each by itself."""

import pytest

from tests.support.closure import file_of, level_of, set_access, status, unique, with_keys
from tests.support.server import invalid, refused


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    yield
    assert api.findings(status=0) == set()


def entity(api, parent=None, **fields):
    return api.create({"a": unique(), "b": unique()}, parent_pi=parent and parent["pi"], **fields)


def act(api, entity, action, method="POST", **body):
    return api.ok(method, f"/entities/{entity['pi']}/{action}", body)


def closures(api, entity):
    found = api.read(f"/entities/{entity['pi']}/access")["restrictions"]
    return [restriction for restriction in found if restriction["level"] == "closed"]


def terms(api, entity):
    return [(c["only"], c["until"], c["reason"]) for c in closures(api, entity)]


def readable(api, entity):
    return [label for label in "ab" if status(api, file_of(api, entity, label)) == 200]


def test_each_closure_keeps_its_own_files_date_and_reason(api):
    made = entity(api)
    act(api, made, "closures", only=["a"], until="2090-01-01", reason="Donor")
    act(api, made, "closures", only=["b"], until="2080-01-01", reason="Privacy")
    assert terms(api, made) == [(["a"], "2090-01-01", "Donor"), (["b"], "2080-01-01", "Privacy")]
    first, second = closures(api, made)
    assert act(api, made, f"closures/{second['id']}/lift")["opens"]["count"] == 1
    assert (closures(api, made), readable(api, made)) == ([first], ["b"])
    path = f"/entities/{made['pi']}/closures"
    refused(api.post(f"{path}/{second['id']}/lift", {}), 404, "NOT_FOUND")
    invalid(api.post(path, {"only": ["c"]}), "'c'")
    invalid(api.post(path, {"until": "0040-01-01"}), "has passed")
    refused(api.post(path, {}, key=api.theirs), 403, "FORBIDDEN")


def test_a_closure_covers_what_is_below_and_a_later_change_reaches_them(api):
    series = entity(api)
    item = entity(api, series)
    act(api, series, "closures", until="2080-01-01")
    act(api, item, "closures", only=["a"])
    [closure] = closures(api, series)
    act(api, series, f"closures/{closure['id']}", "PUT", until="2090-01-01")
    assert sorted(terms(api, item), key=str) == [(None, "2090-01-01", None), (["a"], None, None)]
    [inherited] = [c for c in closures(api, item) if c["inherited_from"]]
    reply = api.request("PUT", f"/entities/{item['pi']}/closures/{inherited['id']}", json={})
    refused(reply, 409, "CONFLICT", "inherited")
    act(api, series, f"closures/{closures(api, series)[0]['id']}/lift")
    assert (readable(api, series), readable(api, item)) == (["a", "b"], ["b"])


def test_a_closure_of_one_entity_is_inherited_by_no_child(api):
    series = entity(api)
    before = entity(api, series)
    assert act(api, series, "closures", below=False)["open_below"] == 1
    after = entity(api, series)
    assert [readable(api, e) for e in (series, before, after)] == [[], ["a", "b"], ["a", "b"]]


def test_a_change_above_keeps_a_renamed_file_closed(api):
    series = entity(api)
    item = entity(api, series)
    act(api, series, "closures", only=["a"])
    body = {"expect_tip": item["tip"], "components": {"c": file_of(api, item, "a")}}
    api.ok("POST", f"/entities/{item['pi']}/versions", body)
    change = f"closures/{closures(api, series)[0]['id']}"
    act(api, series, change, "PUT", only=["a"], reason="Donor", allow_opening=False)
    assert terms(api, item) == [(["a", "c"], None, "Donor")]
    act(api, series, f"closures/{closures(api, series)[0]['id']}/lift")
    assert readable(api, item) == ["a", "b"]


def test_drafts_and_closures_leave_each_other_alone(api):
    top = entity(api)
    child, own_draft = entity(api, top), entity(api, top, access={"level": "hidden"})
    act(api, top, "closures", only=["a"])
    act(api, top, "unpublish")
    act(api, child, "closures", only=["b"])
    assert [level_of(api, e) for e in (top, child)] == ["hidden", "hidden"]
    reply = act(api, top, "publish")
    assert (reply["opens"]["entity_count"], reply["left"][0]["pi"]) == (2, own_draft["pi"])
    assert (readable(api, top), readable(api, child)) == (["b"], [])
    assert level_of(api, own_draft) == "hidden"


def test_publishing_again_takes_what_stayed_a_draft_below(api):
    top = entity(api, access={"level": "hidden"})
    child = entity(api, top)
    set_access(api, top, "open")
    assert act(api, top, "publish")["changed"] == 1 and level_of(api, child) == "open"


def test_a_change_is_refused_if_access_has_changed_since_it_was_read(api):
    made = entity(api)
    read = api.read(f"/entities/{made['pi']}/access")["revision"]
    act(api, made, "closures", only=["a"], expect_access=read)
    reply = api.post(f"/entities/{made['pi']}/closures", {"only": ["b"], "expect_access": read})
    assert refused(reply, 409, "CONFLICT")["access"]["only"] == ["a"]


def test_a_closure_leaves_the_top_last_so_that_an_interrupted_lift_can_be_repeated(api):
    series = entity(api)
    item = entity(api, series)
    act(api, series, "closures")
    seq = api.read("/head")["seq"]
    assert act(api, series, f"closures/{closures(api, series)[0]['id']}/lift")["changed"] == 2
    events = api.read("/events", after=seq)["events"]
    assert [c["pi"] for event in events for c in event["changes"]] == [item["pi"], series["pi"]]
