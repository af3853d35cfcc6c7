"""The gate must be the only way to the node, and the local user the only one past it."""

from tests.support.closure import destroy, file_of, set_access, status, unique
from tests.support.server import refused


def test_while_there_are_no_keys_the_local_user_alone_sees_all(rig):
    api = rig.server()
    cid = file_of(api, api.create(access={"level": "hidden"}), "a")
    assert api.get(f"/cat/{cid}").headers["Cache-Control"] == "private, no-store"
    for headers in (
        {"X-Forwarded-For": "192.0.2.1"},
        {"Origin": "https://example.org"},
        {"Host": "example.org"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ):
        assert api.get(f"/cat/{cid}", headers=headers).status_code == 404
        assert api.get("/entities", headers=headers).json()["total"] == 0
    assert api.read("/entities")["total"] == 1
    api.cli("key", "create")
    assert (status(api, cid), api.read("/entities")["entities"]) == (404, [])


def test_nothing_is_closed_where_others_can_reach_the_node_but_anything_is_destroyed(rig):
    for api, cause in (
        (rig.server("kubo", ARKE_NODE_IS_PRIVATE="false"), "listen"),
        (rig.server(ARKE_GATEWAY_URL="https://example.org"), "ARKE_GATEWAY_URL"),
    ):
        made, hidden = api.create({"a": unique(), "b": unique()}), {"level": "hidden"}
        components = {"a": api.upload(b"a")}
        for reply in (
            api.request("PUT", f"/entities/{made['pi']}/access", json=hidden),
            api.post("/entities", {"components": components, "access": hidden}),
            api.post("/upload?access=hidden", files={"f": ("f", b"x")}),
        ):
            refused(reply, 409, "CONFLICT", cause, "ARKE_NODE_IS_PRIVATE=true")
        destroy(api, made, "b")
        set_access(api.restart(ARKE_NODE_IS_PRIVATE="true"), made, "closed")
        api.cli("export", backup := rig.path("backup"))
        api.stop()
        assert cause in api.cli("serve", status=1, ARKE_NODE_IS_PRIVATE="false").stderr
    copy = rig.store(ARKE_GATEWAY_URL="https://example.org")
    assert "closed content" in copy.cli("import", backup, status=1).stderr
    assert copy.start().read("/head")["seq"] == 0


def test_a_mirror_of_an_archive_without_keys_can_have_its_own(rig):
    source, mirror, public = rig.server(), rig.store(), {"Via": "1.1 proxy"}
    cid = file_of(source, source.create(access={"level": "closed"}), "a")
    mirror.cli("mirror", source.url, "--once")
    key = mirror.cli("key", "create", "--read-only").stdout.strip()
    mirror.start()
    codes = [mirror.get(f"/cat/{cid}", key=k, headers=public).status_code for k in ("", key)]
    assert (codes, mirror.read("/head")) == ([403, 200], source.read("/head"))


def test_the_init_scripts_own_kubo_is_private(rig):
    kubo = rig.kubo(config={"Addresses.Swarm": []})
    api = rig.server(kubo, ARKE_NODE_IS_PRIVATE="false")
    api.create(access={"level": "hidden"})
    api.restart()
