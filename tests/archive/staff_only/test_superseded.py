"""Publishing gives away no earlier state of what became staff-only before the public had it."""

import pytest

from tests.support.closure import destroy, set_access, status, with_keys
from tests.support.roles import make_key
from tests.support.signed import covering
from tests.support.staff_only import (
    HIDDEN,
    components,
    public_fields,
    save,
    saving,
    secret,
    staff_fields,
    staff_files,
    with_staff,
)

DRAFT = {"access": {"level": "hidden"}}
SWITCHES = {
    "staff_only": {"Donor address": True, "creator": True},
    "staff_only_files": {"deed_txt": True},
}


def deed(api, data):
    return [{"name": "deed.txt", "cid": api.upload(data.encode(), **HIDDEN)}]


def drafted(api):
    """A draft of two versions, its secrets, and the files that hold them."""
    secrets = address, creator, first, second = [secret() for _ in range(4)]
    fields = {"title": "Letter", "Donor address": address, "creator": creator}
    entity = api.ok("POST", "/curate", {"fields": fields, "files": deed(api, first), **DRAFT})
    files = set(components(api, entity).values())
    save(api, entity, fields={"medium": secret()}, files=deed(api, second))
    return entity, secrets, files | set(components(api, entity).values())


def publish(api, entity):
    api.ok("POST", f"/entities/{entity['pi']}/publish", {})


def keeps_back(api, entity, secrets, files):
    assert {(status(api, cid), status(api, cid, api.key)) for cid in files} == {(404, 200)}
    assert {status(api, components(api, entity)[x]) for x in ("metadata", "_files")} == {200}
    pi, first = entity["pi"], entity["manifest_cid"]
    ends = "", "/ver:1", "/ver:2", "/history", "/changes", "/changes?older=1&newer=2"
    paths = [f"/view/{pi}{end}" for end in (*ends, "/ver:1/citation.bib")]
    paths += [f"/entities/{pi}/versions", f"/entities/{pi}/versions/ver:1", "/events?limit=1000"]
    covering(api)
    for path in (*paths, f"/receipts/{first}", f"/proofs/{first}", f"/{entity['ark']}.v1?info"):
        reply = api.get(path, key="")
        assert reply.status_code == 200, path
        assert not [x for x in secrets if x.encode() in reply.content], path
    assert "is not public" in api.get(f"/view/{pi}/changes", key="").text
    assert secrets[0] in api.get(f"/view/{pi}/ver:1").text


@pytest.mark.parametrize("is_one_write", [False, True])
def test_what_is_switched_in_a_draft_stays_back_when_it_is_published(api, is_one_write):
    entity, secrets, files = drafted(api)
    save(api, entity, **SWITCHES, **({"access": {"level": "open"}} if is_one_write else {}))
    if not is_one_write:
        publish(api, entity)
    keeps_back(api, entity, secrets, files)


def test_a_rebuild_an_import_and_a_mirror_agree(rig):
    entity, secrets, files = drafted(api := with_keys(rig.server()))
    save(api, entity, **SWITCHES)
    publish(api, entity)
    assert api.findings(status=0) == set()
    api.cli("export", backup := rig.path("car"))
    (copy := rig.store()).cli("import", backup)
    (mirror := rig.store()).cli("mirror", api.url, "--once", ARKE_KEY=make_key(api, "auditor"))
    api.stop()
    api.cli("rebuild")
    keeps_back(api.start(), entity, secrets, files)
    for store in (copy, mirror):
        store.key = make_key(store, "auditor")
        store.start()
        assert {(status(store, x), status(store, x, store.key)) for x in files} == {(404, 200)}
        assert secrets[1] not in store.get(f"/view/{entity['pi']}/ver:1", key="").text


def test_only_what_the_public_never_had_is_kept_back(api):
    entity = with_staff(api, {"donor": secret()})
    public = components(api, entity)["metadata"]
    set_access(api, entity, "hidden")
    save(api, entity, fields={"donor": secret()})
    unseen = components(api, entity)["metadata"]
    save(api, entity, staff_only={"donor": True})
    publish(api, entity)
    assert (status(api, public), status(api, unseen)) == (200, 404)


def test_a_file_that_was_always_closed_does_not_open_with_its_closure(api):
    [file] = files = deed(api, secret())
    entity = api.ok("POST", "/curate", {"files": files, "access": {"level": "closed"}})
    save(api, entity, staff_only_files={"deed_txt": True})
    set_access(api, entity, "open")
    assert status(api, file["cid"]) == 404


def test_what_is_switched_off_again_is_public_and_a_file_takes_an_opening(api):
    entity = api.ok("POST", "/curate", {"files": deed(api, secret()), **DRAFT})
    first = components(api, entity)
    save(api, entity, staff_only_files={"deed_txt": True})
    publish(api, entity)
    off = {"staff_only_files": {staff_files(api, entity)["deed.txt"]: False}}
    assert saving(api, entity, **off).json()["error"] == "WOULD_OPEN"
    assert status(api, first["deed_txt"]) == 404
    save(api, entity, **off, allow_opening=True)
    assert components(api, entity) == first
    assert {status(api, cid) for cid in first.values()} == {200}


def test_what_was_public_goes_by_closing_the_file_and_destroying_the_description(api):
    title, [file] = secret(), deed(api, secret())
    fields = {"title": title, "donor": secret(), "medium": "Ink"}
    entity = api.ok("POST", "/curate", {"fields": fields, "files": [file]})
    old = components(api, entity)["metadata"]
    save(api, entity, staff_only={"donor": True}, staff_only_files={"deed_txt": True})
    assert (status(api, old), status(api, file["cid"])) == (200, 200)
    api.ok("POST", f"/entities/{entity['pi']}/closures", {"only": ["deed_txt"]})
    destroy(api, entity, "metadata")
    assert (status(api, old), status(api, file["cid"])) == (410, 403)
    assert saving(api, entity, fields={"title": title, "medium": "Ink"}).status_code == 410
    save(api, entity, fields={"title": title, "medium": "Black ink"})
    assert public_fields(api, entity) == {"medium": "Black ink"}
    assert list(staff_fields(api, entity)) == ["donor"]
