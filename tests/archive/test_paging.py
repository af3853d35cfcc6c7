"""A page of large items ends early, and its cursor misses none."""

import pytest

from arke.model import limits

NOTE, COUNT = "x" * limits.NOTE_BYTES, 120


def pages(api, path, key, **query):
    found = [api.read(path, limit=1000, **query)]
    while cursor := found[-1]["next_cursor"]:
        found.append(api.read(path, limit=1000, cursor=cursor, **query))
    return [page[key] for page in found]


def test_entities_with_long_notes_come_in_short_pages(api):
    create = {"components": {"a": api.upload(b"a")}, "note": NOTE}
    made = api.ok("POST", "/batch", {"writes": [create] * COUNT})["results"]
    listed = pages(api, "/entities", "entities", include_metadata=True)
    assert max(map(len, listed)) == api.read("/entities", include_metadata=True)["limit"] == 50
    notes = {item["pi"]: item["note"] for page in listed for item in page}
    assert [notes[entity["pi"]] for entity in made] == [NOTE] * COUNT
    assert list(map(len, pages(api, "/entities", "entities"))) == [len(notes)]


def test_versions_with_long_notes_come_in_short_pages(api):
    entity = api.create()
    for _ in range(60):
        api.append(entity, note=NOTE)
    listed = pages(api, f"/entities/{entity['pi']}/versions", "items")
    assert [[item["ver"] for item in page] for page in listed] == [
        list(range(61, 11, -1)),
        list(range(11, 0, -1)),
    ]
    assert api.get(f"/timemap/{entity['ark']}").text.count("memento") == 61


@pytest.fixture
def long_fields():
    return dict.fromkeys(["who", "what", "when", "reason"], "x" * 4096)


def test_bindings_with_long_fields_come_in_short_pages(api, long_fields):
    arks = [f"ark:99999/p{number:03}" for number in range(200)]
    api.ok("POST", "/api/v1/arks", {"arks": [{"ark": ark, **long_fields} for ark in arks]})
    listed = pages(api, "/api/v1/arks", "arks", prefix="ark:99999/p")
    assert (len(listed), [item["ark"] for page in listed for item in page]) == (2, arks)


def test_a_very_long_history_of_a_binding_says_how_much_it_leaves_out(api, long_fields):
    states = [{"ark": "ark:99999/h1", **long_fields, "who": str(n)} for n in range(260)]
    api.ok("POST", "/api/v1/arks", {"arks": states})
    reply = api.read("/api/v1/arks/ark:99999/h1")
    assert 0 < (omitted := reply["history_omitted"]) < 260
    assert [state["who"] for state in reply["history"]] == list(map(str, range(omitted, 260)))
