import pytest

from arke.model.pi import new_pi
from tests.support.server import invalid, refused
from tests.support.vectors import ABSENT


@pytest.fixture
def create(api):
    return {"components": {"a": api.upload(b"a")}}


def test_a_parent_gains_one_version_for_all_its_new_children(api, create):
    parent, other = new_pi(), api.create()
    writes = [
        create | {"pi": parent},
        *[create | {"parent_pi": parent}] * 3,
        {"pi": other["pi"], "expect_tip": other["tip"]},
    ]
    results = api.ok("POST", "/batch", {"writes": writes})["results"]
    state = api.read(f"/entities/{parent}")
    assert (state["ver"], state["children_pi"]) == (2, [result["pi"] for result in results[1:4]])
    assert api.tip_on_node(other["pi"]) == results[4]["tip"] != other["tip"]


def test_a_batch_is_all_or_nothing_and_names_the_write_at_fault(api, create):
    other = api.create()
    before = api.read("/entities")["total"]
    reply = api.post(
        "/batch", {"writes": [create, {"op": "append", "pi": other["pi"], "expect_tip": ABSENT}]}
    )
    assert refused(reply, 409, "CAS_FAILURE")["index"] == 1
    assert (
        invalid(api.post("/batch", {"writes": [create, {"components": {"a": ABSENT}}]}))["index"]
        == 1
    )
    invalid(api.post("/batch", {"writes": [create | {"op": "delete"}]}), "create or append")
    refused(api.post("/batch", {"writes": [create] * 1001}), 413, "TOO_LARGE", "1,000")
    assert api.read("/entities")["total"] == before


def test_a_repeated_create_gives_one_entity_and_one_ark(api, create):
    parent = api.create()
    body = create | {"source_id": "box 7", "parent_pi": parent["pi"]}
    first, again = api.post("/entities", body), api.post("/entities", body)
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    assert api.read(f"/entities/{parent['pi']}")["ver"] == 2
    for other in ({"note": "x"}, {"parent_pi": None}, {"pi": new_pi()}):
        refused(api.post("/entities", body | other), 409, "CONFLICT")
    assert [item["pi"] for item in api.read("/entities", source_id="box 7")["entities"]] == [
        first.json()["pi"]
    ]
    api.ok("POST", "/orgs", {"slug": "other"})
    assert api.post("/entities", body | {"org": "other"}).status_code == 201


def test_each_result_has_the_tip_that_its_entity_was_left_with(api, create):
    made, appended = new_pi(), api.create()
    writes = [
        create | {"pi": made},
        {"pi": appended["pi"], "expect_tip": appended["tip"]},
        *(create | {"parent_pi": parent} for parent in (made, appended["pi"])),
    ]
    for result in api.ok("POST", "/batch", {"writes": writes})["results"]:
        assert result["tip"] == api.read(f"/resolve/{result['pi']}")["tip"]
        version = api.read(f"/entities/{result['pi']}/versions/ver:{result['ver']}")
        assert result["manifest_cid"] == version["manifest_cid"]
