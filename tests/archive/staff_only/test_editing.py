"""Switching, merging and restoring make nothing public that was not asked for."""

import json

from tests.support.closure import status
from tests.support.server import invalid, refused
from tests.support.staff_only import (
    HIDDEN,
    components,
    public_fields,
    public_files,
    save,
    saving,
    secret,
    staff_fields,
    staff_files,
    with_staff,
)

ON, OFF = {"donor": True}, {"donor": False}


def sides(api, entity):
    return public_fields(api, entity), staff_fields(api, entity)


def upload(api, name, **more):
    return {"name": name, "cid": api.upload(secret().encode(), **HIDDEN), **more}


def test_a_field_changes_sides_with_its_exact_value(api):
    entity = api.create({"metadata": b'{"title": "Deed", "donor": [1.50, 1e999]}'})
    save(api, entity, staff_only=ON)
    assert public_fields(api, entity) == {}
    assert "[1.50, 1e999]" in api.get(f"/cat/{components(api, entity)['_staff']}").text
    save(api, entity, staff_only=OFF)
    assert list(now := components(api, entity)) == ["metadata"]
    assert "[1.50, 1e999]" in api.get(f"/cat/{now['metadata']}", key="").text


def test_a_change_of_staff_fields_changes_only_their_component_and_its_salt(api):
    entity, salts = api.create({"metadata": b'{"title":"Deed"}'}), set()
    before = components(api, entity)
    for value in ("One", "Other", "One"):
        save(api, entity, fields={"donor": value}, staff_only=ON)
        now = components(api, entity)
        salts.add(api.get(f"/cat/{now.pop('_staff')}").json()["salt"])
        assert now == before
    assert len(salts) == 3


def test_a_staff_only_file_has_its_name_nowhere_in_public(api):
    entity = with_staff(api, files={"deed of gift.txt": (data := secret().encode())})
    [label] = staff_files(api, entity).values()
    assert "deed" not in json.dumps(now := components(api, entity)) and "_files" not in now
    assert (status(api, now[label]), api.get(f"/cat/{now[label]}").content) == (404, data)
    save(api, entity, files=[new := upload(api, "deed of gift.txt")])
    assert (components(api, entity)[label], status(api, new["cid"])) == (new["cid"], 404)
    invalid(saving(api, entity, picture=label), "no file")
    save(api, entity, remove=[label])
    assert list(components(api, entity)) == ["metadata"]


def test_a_file_becomes_public_only_as_a_confirmed_opening(api):
    entity = with_staff(api, files={"deed.txt": secret().encode()})
    switch = {"staff_only_files": {staff_files(api, entity)["deed.txt"]: False}}
    refused(saving(api, entity, **switch), 409, "WOULD_OPEN", "deed.txt")
    save(api, entity, **switch, allow_opening=True)
    assert status(api, components(api, entity)["deed_txt"]) == 200
    save(api, entity, staff_only_files={"deed_txt": True})
    assert (public_files(api, entity), list(staff_files(api, entity))) == ([], ["deed.txt"])
    invalid(saving(api, entity, staff_only_files={"metadata": True}), "no file")


def test_concurrent_changes_of_staff_fields_merge_and_clash_like_others(api):
    entity = with_staff(api, {}, {"donor": "One", "shelf": "A1", "value": 1})
    on = dict.fromkeys(("donor", "shelf", "value"), True)
    save(api, entity, fields={"donor": "Theirs", "shelf": "A2"}, staff_only=on)
    form = {"merge": True, "fields": {"donor": "Yours", "value": 2}, "staff_only": on}
    [clash] = saving(api, entity, **form).json()["details"]["clashes"]
    assert (clash["path"], clash["theirs"]) == (["donor"], '"Theirs"')
    save(api, entity, **form, prefer={clash["id"]: "yours"})
    assert sides(api, entity) == ({}, {"donor": "Yours", "shelf": "A2", "value": 2})


def test_a_field_that_either_writer_switched_is_staff_only_with_the_others_value(api):
    for first, second in [({"staff_only": ON}, {"fields": {"donor": "New"}})[::x] for x in (1, -1)]:
        entity = with_staff(api, {"donor": "Old"})
        save(api, entity, **first)
        save(api, entity, **second, merge=True)
        assert sides(api, entity) == ({}, {"donor": "New"})


def test_a_value_typed_as_staff_only_stays_so_though_a_colleague_made_the_field_public(api):
    entity = with_staff(api, {}, {"donor": "Old"}, {"deed.txt": secret().encode()})
    files = dict.fromkeys(staff_files(api, entity).values(), False)
    save(api, entity, staff_only=OFF, staff_only_files=files, allow_opening=True)
    new = upload(api, "deed.txt")
    form = {"merge": True, "fields": {"donor": "New"}, "staff_only": ON, "files": [new]}
    [clash] = saving(api, entity, **form).json()["details"]["clashes"]
    save(api, entity, **form, prefer={clash["id"]: "yours"})
    assert sides(api, entity) == ({}, {"donor": "New"})
    assert (public_files(api, entity), status(api, new["cid"])) == ([], 404)


def test_nobody_makes_public_what_they_have_not_seen(api):
    entity = with_staff(api, {}, {"donor": "Old"}, {"deed.txt": secret().encode()})
    save(api, entity, fields={"donor": "New"}, staff_only=ON, files=[upload(api, "deed.txt")])
    refused(saving(api, entity, merge=True, staff_only=OFF), 409, "CONFLICT", "'donor'")
    files = dict.fromkeys(staff_files(api, entity).values(), False)
    reply = saving(api, entity, merge=True, staff_only_files=files, allow_opening=True)
    refused(reply, 409, "CONFLICT", "'deed.txt'")


def test_a_file_that_a_colleague_switched_stays_staff_only_when_it_is_replaced(api):
    entity = api.ok("POST", "/curate", {"files": [upload(api, "deed.txt")]})
    save(api, entity, staff_only_files={"deed_txt": True})
    form = {"merge": True, "files": [new := upload(api, "deed.txt")]}
    [clash] = saving(api, entity, **form).json()["details"]["clashes"]
    save(api, entity, **form, prefer={clash["id"]: "yours"})
    assert (public_files(api, entity), status(api, new["cid"])) == ([], 404)


def test_a_restore_leaves_all_that_is_staff_only_as_it_is_today(api):
    form = {"files": [upload(api, "deed.txt"), upload(api, "scan.txt")]}
    entity = api.ok("POST", "/curate", form | {"fields": {"donor": "Old", "medium": "Ink"}})
    changes = {"fields": {"donor": "New", "medium": "Oil"}, "remove": ["scan_txt"]}
    save(api, entity, **changes, staff_only=ON, staff_only_files={"deed_txt": True})
    before = components(api, entity)["_staff"]
    page = api.get(f"/curate/entities/{entity['pi']}/restore?ver=1", headers=api.cookie()).text
    assert "donor" in page.partition("Staff only now")[2] and "Old" not in page
    save(api, entity, restore=1)
    assert sides(api, entity) == ({"medium": "Ink"}, {"donor": "New"})
    assert (public_files(api, entity), components(api, entity)["_staff"]) == (["scan.txt"], before)
    assert "deed_txt" not in components(api, entity)


def test_a_restore_is_refused_while_a_listed_field_is_still_public(api):
    entity = with_staff(api, {"donor": "Old"})
    save(api, entity, fields={"donor": "New"})
    api.append(entity, staff_only_fields=["donor"])
    invalid(saving(api, entity, restore=1), "'donor'")
