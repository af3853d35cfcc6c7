"""What a contributor, and a curator that is limited to collections, may write."""

# ruff: noqa: B023

from types import SimpleNamespace

import pytest

from arke.model.pi import new_pi
from tests.support.closure import set_access, unique, with_keys
from tests.support.ezid import shoulder_of
from tests.support.roles import change_actor, id_of, make_key
from tests.support.server import refused

HIDDEN, CLOSED = {"level": "hidden"}, {"level": "closed"}


@pytest.fixture(scope="module")
def api(module_rig):
    api = with_keys(module_rig.server())
    api.inside, api.outside = api.create(), api.create()
    api.volunteer = make_key(api, "contributor", "default")
    api.helper = make_key(api, "contributor", within=[api.inside])
    api.keeper = make_key(api, "curator", within=[api.inside])
    return api


def acting(api, key):
    def create(parent=None, **fields):
        files = {"components": {"a": api.upload(unique(), key=key)}}
        return api.post(
            "/entities", files | {"parent_pi": parent and parent["pi"]} | fields, key=key
        )

    def change(entity, path="/entities/{}/versions", **fields):
        tip = api.read(f"/resolve/{entity['pi']}")["tip"]
        return api.post(path.format(entity["pi"]), {"expect_tip": tip} | fields, key=key)

    def move(entity, into):
        return change(entity, "/curate", pi=entity["pi"], move={"into": into and into["pi"]})

    def access(entity, terms):
        return api.request("PUT", f"/entities/{entity['pi']}/access", json=terms, key=key)

    return SimpleNamespace(create=create, change=change, move=move, access=access)


def made(reply):
    assert reply.ok, reply.text
    return reply.json()


def forbidden(api, attempt, *words):
    head = api.read("/head")
    refused(attempt(), 403, "FORBIDDEN", "It takes", *words)
    assert api.read("/head") == head


def is_public(api, entity):
    return api.get(f"/entities/{entity['pi']}", key="").ok


@pytest.mark.every_backend
def test_all_that_a_contributor_creates_is_a_draft_until_a_curator_publishes_it(api):
    them, parent = acting(api, api.volunteer), api.create()
    claimed = [HIDDEN | {"inherited_from": parent["pi"]}]
    for sent in [
        {},
        {"access": {"level": "open"}, "allow_opening": True},
        {"access": CLOSED},
        {"access": HIDDEN | {"until": "2999-01-01"}},
        {"inherited": claimed},
    ]:
        draft = made(them.create(parent, **sent))
        set_access(api, parent, "open", recursive=True)
        state = api.read(f"/entities/{draft['pi']}/access")
        assert (state["level"], state.get("until"), is_public(api, draft)) == (
            "hidden",
            None,
            False,
        )
        made(them.change(draft, note="Checked"))
        api.ok("POST", f"/entities/{draft['pi']}/publish", {})
        assert is_public(api, draft)
        forbidden(api, lambda: them.change(draft, note="Again"), "published")


def test_a_contributor_changes_nothing_of_a_published_parent_but_its_own_drafts_places(api):
    them, parent = acting(api, api.helper), api.create(parent_pi=api.inside["pi"])
    first, second = (api.create(parent_pi=parent["pi"])["pi"] for _ in range(2))
    draft, upload = made(them.create(parent))["pi"], api.upload(unique(), key=api.helper)
    for fields in [
        {},
        {"note": "The draft is about a secret", "children_pi_remove": [draft]},
        {"components": {"b": upload}, "children_pi_remove": [draft]},
        {"access": HIDDEN, "children_pi_remove": [draft]},
        {"children_pi": [second, first]},
        {"children_pi_remove": [first]},
        {"children_pi_add": [api.outside["pi"]]},
        {"children_pi_add": [new_pi()]},
    ]:
        forbidden(api, lambda: them.change(parent, **fields))
    for terms in (HIDDEN, CLOSED, CLOSED | {"dry_run": True}):
        forbidden(api, lambda: them.access(parent, terms), "published")
    made(them.move({"pi": draft}, api.inside))
    assert api.read(f"/entities/{parent['pi']}")["children_pi"] == [first, second]


def test_a_contributor_adds_no_part_to_what_is_published(api):
    them = acting(api, api.volunteer)
    part = {"_folder": {"kind": "part"}, "metadata": {"title": "Box, from a.txt"}}
    part = {label: api.upload(value, key=api.volunteer) for label, value in part.items()}
    forbidden(api, lambda: them.create(api.outside, components=part), "published")
    draft = made(them.create(api.outside))
    forbidden(api, lambda: them.change(draft, components=part), "published")


def test_a_contributor_edits_the_drafts_that_it_made_or_that_lie_in_its_collections(api):
    volunteer, helper = acting(api, api.volunteer), acting(api, api.helper)
    near, far = (made(volunteer.create(parent)) for parent in (api.inside, api.outside))
    made(helper.change(near, note="Corrected"))
    refused(helper.change(far, note="Corrected"), 404, "NOT_FOUND")
    own = made(helper.create(api.inside))
    refused(volunteer.change(own, note="Corrected"), 404, "NOT_FOUND")
    forbidden(api, lambda: helper.change(own, children_pi_add=[far["pi"]]), "not a draft of yours")
    forbidden(api, lambda: volunteer.change(far, children_pi_add=[own["pi"]]), "not a draft")
    for parent in (None, api.outside):
        forbidden(api, lambda: helper.create(parent), "your collections")
    scheduled = api.create(parent_pi=api.inside["pi"], access=HIDDEN | {"until": "2999-01-01"})
    forbidden(api, lambda: helper.change(scheduled, note="Unseen"), "has a date")


def test_a_contributor_closes_files_and_never_opens_or_weakens_a_restriction(api):
    them = acting(api, api.helper)
    draft = made(them.create(api.inside))
    api.ok("POST", f"/entities/{draft['pi']}/closures", {}, key=api.helper)
    for terms in ({"level": "open"}, CLOSED, HIDDEN, HIDDEN | {"until": "2999-01-01"}):
        for asked in ({}, {"allow_opening": True}):
            forbidden(api, lambda: them.access(draft, terms | asked), "may not open")
            forbidden(api, lambda: them.change(draft, access=terms, **asked), "may not open")


def test_a_file_stays_closed_when_a_contributor_renames_it(api):
    them, file = acting(api, api.helper), api.upload(unique(), key=api.helper)
    draft = made(them.create(api.inside, components={"a": file}))
    api.ok("POST", f"/entities/{draft['pi']}/closures", {"only": ["a"]})
    reply = them.change(draft, components={"b": file}, components_remove=["a"], allow_opening=True)
    api.ok("POST", f"/entities/{draft['pi']}/publish", {})
    assert api.get(f"/cat/{file}", key="").status_code == 403, reply.text


@pytest.mark.every_backend
def test_a_limited_curator_moves_nothing_into_or_out_of_its_collections(api):
    them = acting(api, api.keeper)
    box, stranger = made(them.create(api.inside)), api.create(parent_pi=api.outside["pi"])
    item, loose = made(them.create(box)), api.create()
    made(them.move(item, api.inside))
    assert is_public(api, item)
    for attempt in [
        lambda: them.create(),
        lambda: them.create(api.outside),
        lambda: them.change(stranger, note="Mine"),
        lambda: them.access(stranger, CLOSED | {"dry_run": True}),
        lambda: them.move(item, api.outside),
        lambda: them.move(item, None),
        lambda: them.move(stranger, box),
        lambda: them.move(loose, box),
        lambda: them.change(box, children_pi_add=[stranger["pi"]]),
        lambda: them.change(box, children_pi_add=[new_pi()]),
        lambda: them.create(box, children_pi=[loose["pi"]]),
    ]:
        forbidden(api, attempt, "your collections")


def test_what_a_limited_curator_drops_is_lost_to_it_but_is_still_closed_with_the_rest(api):
    them = acting(api, api.keeper)
    box = made(them.create(api.inside))
    item = made(them.create(box))
    made(them.change(box, children_pi_remove=[item["pi"]]))
    forbidden(api, lambda: them.change(item, note="Mine"))
    forbidden(api, lambda: them.change(box, children_pi_add=[item["pi"]]))
    made(them.access(box, CLOSED | {"recursive": True}))
    assert api.read(f"/entities/{item['pi']}/access")["level"] == "closed"


def test_an_entity_may_wait_for_its_parent_only_in_the_writers_collections_and_only_once(api):
    them = acting(api, api.keeper)
    forbidden(api, lambda: them.create(destined_for=api.outside["pi"]))
    leaf = made(them.create(destined_for=api.inside["pi"]))
    top = made(them.create(destined_for=api.inside["pi"], children_pi=[leaf["pi"]]))
    made(them.change(api.inside, children_pi_add=[top["pi"]]))
    api.append(api.inside, children_pi_remove=[top["pi"]])
    forbidden(api, lambda: them.change(leaf, note="Mine"))


def test_a_limited_curator_binds_only_arks_of_entities_in_its_collections(api):
    item, prefix = api.create(parent_pi=api.inside["pi"]), shoulder_of(api)
    [foreign] = api.mint(url="https://example.org/")

    def bind(ark, **fields):
        return api.request("PUT", f"/api/v1/arks/{ark}", json=fields, key=api.keeper)

    made(bind(f"{prefix}second", pi=item["pi"]))
    for attempt in [
        lambda: bind(f"{prefix}third", pi=api.outside["pi"]),
        lambda: bind(f"{prefix}third", url="https://example.org/"),
        lambda: bind(foreign, url="https://example.org/other"),
        lambda: api.post("/api/v1/mint", {}, key=api.keeper),
    ]:
        forbidden(api, attempt)


def test_a_narrowed_role_keeps_no_hold_on_what_it_made(api):
    key = make_key(api, "curator", "default")
    them = acting(api, key)
    earlier = made(them.create())
    change_actor(api, id_of(key), within_pis=f'["{api.inside["pi"]}"]')
    forbidden(api, lambda: them.change(earlier, note="Mine"))
    forbidden(api, lambda: them.change(api.inside, children_pi_add=[earlier["pi"]]))
