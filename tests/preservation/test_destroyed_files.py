"""Work on a whole store, once something in it is closed or destroyed."""

import pytest
import requests

from arke.ipld.cid import Cid
from tests.support.closure import (
    CHUNK,
    destroy,
    destroying,
    file_of,
    is_on_node,
    set_access,
    status,
    traces,
    unique,
    with_keys,
)
from tests.support.everything import answers
from tests.support.parts import ROOT
from tests.support.release import released_code


def as_both_see_it(api):
    with_key, key = answers(api), api.key
    api.key = None
    without, api.key = answers(api), key
    return with_key, without


def test_backups_and_rebuilds_keep_what_is_closed_closed_and_what_is_gone_gone(fresh, rig):
    api, (before, after, since) = with_keys(fresh), (rig.path("car") for _ in range(3))
    shared, gone, title = unique(CHUNK), unique(CHUNK), unique().decode()
    made = api.create(
        {"metadata": {"title": title}, "a": shared + gone, "_folder": {"kind": "table"}}
    )
    api.create({"a": unique(CHUNK + 20)}, access={"level": "closed", "until": "2090-01-01"})
    api.create({"a": (draft := unique(CHUNK + 20))}, access={"level": "hidden"})
    head = api.cli("export", before).stdout.strip()
    destroy(api, made, "a", "metadata", "_folder")
    api.append(made, {"a": shared + unique()})
    unnamed = api.upload(upload := unique(CHUNK + 20), params={"access": "hidden"})
    api.cli("export", after)
    api.cli("export", since, "--since", head)
    expected, secrets = as_both_see_it(api), (gone[:64], title.encode())
    assert [secret in after.read_bytes() for secret in secrets] == [False, False]

    def check(store):
        store.start()
        assert as_both_see_it(store) == expected
        assert status(store, Cid.of(draft[:CHUNK])) == 404
        assert (is_on_node(store, Cid.of(gone)), traces(store.data, *secrets)) == (False, [])
        if store.kubo:
            store.kubo.cli("repo", "gc")
        verified = store.cli_json("verify")
        assert (verified["findings"], verified["destroyed"]) == ([], 3)
        assert "WARNING" not in store.log.read_text().replace('WARNING", "message": "NAAN', "")

    api.stop()
    api.cli("import", before)
    assert api.cli_json("rebuild")["findings"] == []
    check(api)
    assert [status(api, cid) for cid in (unnamed, Cid.of(upload[:CHUNK]))] == [404, 404]
    for node, files in (
        ("embedded" if api.kubo else "kubo", [after]),
        ("embedded", [before, since]),
    ):
        copy = rig.store(node, ARKE_ADMIN_KEY=api.key)
        copy.key = api.key
        for file in files:
            copy.cli("import", file)
        assert traces(copy.data, *secrets) == []
        check(copy)


@pytest.mark.extended
def test_a_destruction_that_a_crash_cut_short_is_finished_at_the_next_start(rig):
    api = rig.server()
    made = api.create({"a": (data := unique(CHUNK + 20))})
    cid = file_of(api, made, "a")
    api.restart(PYTHONPATH=str(ROOT / "tests/support/shim"), DIE_BEFORE=f"os.remove {cid}")
    with pytest.raises(requests.ConnectionError):
        destroying(api, made)
    api.kill()
    assert traces(api.data, data[:64])
    api.start(DIE_BEFORE="")
    assert (traces(api.data, data[:64]), status(api, cid), api.findings(status=0)) == (
        [],
        410,
        set(),
    )


@pytest.mark.extended
def test_verify_finds_bytes_that_have_come_back_and_repair_takes_them_away(rig):
    api = rig.server("kubo")
    destroy(api, api.create({"a": (data := unique())}))
    cid = api.kubo.cli("add", "--quiet", "--cid-version=1", stdin=data)
    assert (status(api, cid), api.findings()) == (410, {("destroyed-present", cid)})
    api.cli("verify", "--repair")
    assert (api.kubo.has(cid), api.findings(status=0)) == (False, set())


@pytest.mark.extended
@pytest.mark.parametrize(("node", "catalog"), [("embedded", "sqlite"), ("kubo", "postgres")])
def test_a_store_of_the_release_can_be_closed_and_the_release_then_refuses_it(rig, node, catalog):
    release, data, title = released_code(), unique(CHUNK + 20), unique().decode()
    api = rig.store(node, **rig.catalog(catalog))
    own = dict.fromkeys(release, "")
    api.start(**release)
    assert "/entities/{pi}/access" not in api.read("/openapi.json")["paths"]
    closed = api.create({"a": data})
    api.ok(
        "POST", "/upload", files=[("f", ("f", d)) for d in [b"%d" % n for n in range(20)] + [title]]
    )
    gone = api.create({"metadata": {"title": title}, "a": title.encode()})
    withdrawn = api.create({"metadata": {"title": "Withdrawn"}})
    api.bind(withdrawn["ark"], status="withdrawn")
    api.restart(**own)
    set_access(api, closed, "closed")
    api.cli("export", backup := rig.path("car"))
    destroy(api, gone)
    public = {"Via": "1.1 proxy"}
    assert api.get(f"/cat/{Cid.of(data[:CHUNK])}", headers=public).status_code == 403
    assert withdrawn["pi"] not in api.get("/browse").text
    assert (traces(api.data, title.encode()), api.findings(status=0)) == ([], set())
    api.stop()
    for command in ("serve", "rebuild"):
        assert "newer release" in api.cli(command, status=1, **release).stderr
    api.lose_catalog()
    for store, command in ((api, ["serve"]), (api, ["rebuild"]), (rig.store(), ["import", backup])):
        assert "this release can read" in store.cli(*command, status=1, **release).stderr
