"""Staff see staff-only fields and files, and nobody else learns anything of them."""

import pytest
from requests.exceptions import ChunkedEncodingError

from tests.support.closure import destroy, status, traces
from tests.support.roles import make_key
from tests.support.signed import covering
from tests.support.staff_only import (
    components,
    save,
    secret,
    staff_fields,
    staff_files,
    with_staff,
)


@pytest.fixture(scope="module")
def planted(api):
    """An entity whose second version changed only a staff field, and its secrets."""
    old, new, name, data = (secret() for _ in range(4))
    entity = with_staff(api, {}, {"valuation": old}, {f"{name}.txt": data.encode()})
    save(api, entity, fields={"valuation": new}, staff_only={"valuation": True})
    return entity, old, new, name, data


def pages(entity):
    ends = "", "/ver:1", "/history", "/changes", "/changes?older=2&newer=1"
    return [f"/view/{entity['pi']}{end}" for end in ends]


@pytest.mark.parametrize("role", ["public", "reader", "read-only", "contributor", "link", "theirs"])
def test_no_route_gives_them_to_others(api, planted, role):
    (entity, *secrets), pi = planted, planted[0]["pi"]
    if role == "link":
        link = {"name": "A researcher", "until": "2090-01-01"}
        key = api.ok("POST", f"/entities/{pi}/shares", link)["key"]
    else:
        key = {"public": "", "theirs": api.theirs}.get(role)
        key = make_key(api, role, "default") if key is None else key
    for path in pages(entity):
        reply = api.get(path, key=key)
        assert reply.status_code == 200
        assert not [
            x for x in (*secrets, "aluation", "_staff", "taff only", "taff-only") if x in reply.text
        ]
    covering(api)
    held = {x: cid for x, cid in components(api, entity).items() if x != "metadata"}
    paths = [
        f"/entities/{pi}/staff-only",
        f"/curate/entities/{pi}",
        f"/curate/entities/{pi}/files",
        f"/curate/entities/{pi}/restore?ver=1",
        f"/receipts/{entity['manifest_cid']}",
        f"/proofs/{entity['manifest_cid']}",
        f"/ipfs/{entity['manifest_cid']}?format=car",
        f"/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier={entity['ark']}",
        f"/{entity['ark']}?info",
        *(f"/{entity['ark']}/{label}" for label in held),
        *(f"/{route}/{cid}" for cid in held.values() for route in ("cat", "ipfs")),
    ]
    for path in paths:
        try:
            reply = api.get(path, key=key)
        except ChunkedEncodingError:  # a CAR breaks off at the first block that is withheld
            continue
        told = reply.content.decode("latin-1") + str(reply.headers)
        assert not [x for x in secrets if x in told], path
    assert {status(api, cid, key) for cid in held.values()} == {404}


@pytest.mark.parametrize("role", ["curator", "auditor"])
def test_staff_see_them_on_the_page_and_in_what_changed(api, planted, role):
    (entity, old, new, name, _), key = planted, make_key(api, role, "default")
    newest, first, _, changes, _ = (api.get(path, key=key) for path in pages(entity))
    assert "public" not in newest.headers.get("Cache-Control", "")
    assert new in newest.text.partition("Staff only")[2] and name in newest.text
    assert (old in first.text, new in first.text) == (True, False)
    assert old in changes.text and new in changes.text and "are the same" not in changes.text


def test_they_can_be_destroyed_like_other_components(api):
    value, name, data = secret(), secret(), secret().encode()
    entity = with_staff(api, {}, {"valuation": value}, {name: data})
    [gone] = destroy(api, entity, staff_files(api, entity)[name])["files"]
    assert (gone["names"], status(api, gone["cid"], api.key)) == ([f"{name} (staff only)"], 410)
    assert "Destroyed" in api.get(f"/view/{entity['pi']}").text
    destroy(api, entity, "_staff")
    assert traces(api.data, value.encode(), name.encode(), data) == []
    assert "_staff" not in api.get(f"/view/{entity['pi']}/history", key="").text
    save(api, entity, fields={"shelf": "A1"}, staff_only={"shelf": True})
    assert staff_fields(api, entity) == {"shelf": "A1"}
