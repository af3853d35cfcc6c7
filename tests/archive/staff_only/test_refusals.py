"""No client and no route saves a public description that has a staff-only field."""

import json

import pytest

from arke.ipld.cid import Cid
from arke.model.pi import new_pi
from tests.support.closure import status
from tests.support.roles import make_key
from tests.support.server import invalid
from tests.support.staff_only import (
    components,
    public_fields,
    save,
    saving,
    secret,
    staff_bytes,
    staff_fields,
    with_staff,
)


def uploaded(api, files):
    return {label: api.upload(data) for label, data in files.items()}


def creating(api, files, **fields):
    return api.post("/entities", {"components": uploaded(api, files), **fields})


def appending(api, entity, files, key=None, **fields):
    tip = api.read(f"/resolve/{entity['pi']}")["tip"]
    body = {"expect_tip": tip, "components": uploaded(api, files), **fields}
    return api.post(f"/entities/{entity['pi']}/versions", body, key=key)


def names(reply, field):
    invalid(reply, repr(field), "staff-only")
    assert reply.json()["details"]["field"] == field


def collection(api, *listed):
    return api.create({"metadata": {"title": "Papers"}}, staff_only_fields=list(listed))


@pytest.mark.parametrize("field", ["Donor name", "donor_name", "donorName", " DONOR  NAME"])
def test_an_organizations_list_holds_on_every_route(api, field):
    described = {"metadata": {"title": "Deed", field: "A donor"}}
    entity = api.create({"metadata": {"title": "Deed"}}, org="other")
    head = api.read("/head")["cid"]
    names(creating(api, described, org="other"), field)
    names(appending(api, entity, described), field)
    writes = [{"components": uploaded(api, x), "org": "other"} for x in ({"a": b"a"}, described)]
    names(api.post("/batch", {"writes": writes}), field)
    names(api.post("/curate", {"org": "other", "fields": described["metadata"]}), field)
    names(saving(api, entity, fields={field: "A donor"}), field)
    names(saving(api, entity, fields={field: "A donor"}, staff_only={field: False}), field)
    assert api.read("/head")["cid"] == head
    assert creating(api, described).status_code == 201


def test_a_collections_list_holds_at_any_depth_and_is_told_to_writers(api):
    top, described = collection(api, "shelf"), {"metadata": {"Shelf": "B12"}}
    box = api.create(parent_pi=top["pi"])
    names(creating(api, described, parent_pi=box["pi"]), "Shelf")
    names(appending(api, top, described), "Shelf")
    asked = {"pis": [top["pi"], box["pi"]]}
    found = api.ok("POST", "/batch/read", asked)["entities"]
    assert found[top["pi"]]["staff_only_fields"] == ["shelf"]
    assert found[box["pi"]]["inherited_staff_only_fields"] == ["shelf"]
    assert "shelf" not in api.post("/batch/read", asked, key="").text
    assert api.ok("POST", "/batch/lookup", {}, key=api.theirs)["staff_only_fields"] == [
        "Donor name"
    ]
    api.append(top, {"a": b"a"})
    names(appending(api, box, described), "Shelf")
    api.append(top, staff_only_fields=[])
    assert appending(api, box, described).status_code == 201


def test_a_batch_is_judged_where_its_entities_end_up(api):
    row = {"pi": new_pi(), "components": uploaded(api, {"metadata": {"shelf": "B12"}})}
    top = {"components": uploaded(api, {"a": b"a"}), "children_pi": [row["pi"]]}
    names(api.post("/batch", {"writes": [row, top | {"staff_only_fields": ["shelf"]}]}), "shelf")
    assert api.get(f"/entities/{row['pi']}").status_code == 404


def test_an_entity_cannot_bring_a_listed_field_into_a_collection(api):
    top, entity = collection(api, "shelf"), api.create({"metadata": {"shelf": "B12"}})
    names(saving(api, entity, move={"into": top["pi"]}), "shelf")
    names(appending(api, top, {}, children_pi_add=[entity["pi"]]), "shelf")
    save(api, entity, staff_only={"shelf": True}, move={"into": top["pi"]})
    assert staff_fields(api, entity) == {"shelf": "B12"}


def test_a_description_from_before_the_list_stops_only_its_own_changes(api):
    top, described = collection(api), {"metadata": {"shelf": "B12"}}
    box, entity = (api.create(x, parent_pi=top["pi"]) for x in (None, described))
    api.append(top, staff_only_fields=["shelf"])
    api.append(entity, described | {"scan": b"scan"})
    save(api, entity, note="Checked")
    save(api, entity, move={"into": box["pi"]})
    save(api, entity, fields={"valuation": 5}, staff_only={"valuation": True})
    names(saving(api, entity, description={"title": "Deed"}), "shelf")


def test_another_organization_cannot_impose_its_list_by_listing_a_child(api):
    entity = api.create({"metadata": {"shelf": "B12"}})
    api.create(org="other", children_pi=[entity["pi"]], staff_only_fields=["shelf"])
    api.append(entity, {"metadata": {"shelf": "B13"}})


def test_an_entitys_own_staff_fields_need_no_list(api):
    entity = with_staff(api, {"medium": "Ink"}, {"valuation": secret()})
    names(appending(api, entity, {"metadata": {"Valuation": 1}}), "Valuation")
    names(saving(api, entity, fields={"valuation": 1}), "valuation")
    names(appending(api, entity, {"_staff": staff_bytes(medium="Chalk")}), "medium")
    names(creating(api, {"metadata": {"a": 1}, "_staff": staff_bytes(A=2)}), "a")


def test_the_copy_of_a_description_in_folder_is_held_to_the_same(api):
    text = json.dumps({"donor name": "A donor"})
    folder = {"kind": "row", "metadata": (cid := Cid.of(text.encode())), "texts": {cid: text}}
    reply = creating(api, {"metadata": {"title": "Deed"}, "_folder": folder}, org="other")
    names(reply, "donor name")
    assert reply.json()["details"]["label"] == "_folder"
    older = api.create({"_folder": folder})
    api.append(older, staff_only_fields=["donor name"])
    api.append(older, {"_folder": folder | {"name": "renamed"}})


def test_a_description_too_large_to_check_is_refused_only_under_a_list(api):
    described = {"metadata": {"pad": "x" * (1 << 20), "donor name": "A donor"}}
    invalid(creating(api, described, org="other"), "cannot be checked")
    assert creating(api, described).status_code == 201


@pytest.mark.parametrize(
    "data", [b'{"fields": {"donor": "A donor"}}', b'{"schema": "arke/staff@v1", "salt": "1"}', b"x"]
)
def test_a_staff_component_needs_a_salt(api, data):
    invalid(creating(api, {"_staff": data}), "'_staff'")
    invalid(appending(api, api.create(), {"_staff": data}), "'_staff'")


def test_an_upload_of_a_staff_component_is_never_public(api):
    cid = api.upload(staff_bytes(donor=secret()))
    assert (status(api, cid), status(api, cid, api.key)) == (404, 200)
    api.ok("POST", "/entities", {"components": {"_staff": cid}})
    assert (status(api, cid), status(api, cid, api.ours)) == (404, 200)


def test_a_write_that_does_not_name_them_keeps_them(api):
    entity = with_staff(api, {}, {"valuation": 5}, {"deed.txt": secret().encode()})
    before = components(api, entity)
    api.append(entity, {"metadata": {"title": "Renamed"}})
    save(api, entity, fields={"medium": "Ink"})
    save(api, entity, fields={"valuation": 5}, staff_only={"valuation": True})
    assert components(api, entity) | {"metadata": 0} == before | {"metadata": 0}
    assert public_fields(api, entity) == {"medium": "Ink"}


def test_a_contributor_keeps_staff_fields_in_its_drafts_and_touches_no_others(api):
    key, entity = make_key(api, "contributor", "default"), with_staff(api, {}, {"valuation": 5})
    assert appending(api, entity, {}, key, components_remove=["_staff"]).status_code == 403
    assert api.get(f"/entities/{entity['pi']}/staff-only", key=key).status_code == 403
    form = {"parent_pi": entity["pi"], "fields": {"shelf": "B1"}, "staff_only": {"shelf": True}}
    draft = api.ok("POST", "/curate", form, key=key)
    assert (
        api.get(f"/entities/{draft['pi']}/staff-only", key=key).json()["fields"] == form["fields"]
    )
    api.append(draft, staff_only_fields=["shelf"])
    assert appending(api, draft, {}, key, staff_only_fields=[]).status_code == 403
    assert staff_fields(api, entity) == {"valuation": 5}


def test_an_update_of_an_organization_that_does_not_name_its_list_keeps_it(api):
    changed = api.ok("PATCH", "/orgs/other", {"policy": "For ever", "fields": [{"key": "*"}]})
    assert changed["staff_only_fields"] == ["Donor name"]
    made = api.ok("POST", "/orgs", {"slug": "third", "staff_only_fields": [" a b", "A_B", "c"]})
    assert made["staff_only_fields"] == ["a b", "c"]
    invalid(api.request("PATCH", "/orgs/third", json={"staff_only_fields": [" "]}), "needs a name")
    assert "staff_only_fields" not in api.ok("PATCH", "/orgs/third", {"staff_only_fields": []})


def test_a_file_that_was_uploaded_as_open_is_withheld_once_it_is_staff_only(api):
    entity = api.create({"_staff_1": secret().encode()})
    assert status(api, components(api, entity)["_staff_1"]) == 404
