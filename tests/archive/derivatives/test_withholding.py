import re

import pytest

from tests.support.closure import destroy, set_access, with_keys
from tests.support.parts import eventually
from tests.support.pictures import another, cached, stored, views_of, with_files


def statuses(api, cid, key=""):
    return {api.get(path, key=key).status_code for path in views_of(cid)}


def test_what_is_cached_is_still_closed_and_hidden_and_no_shared_cache_keeps_it(api):
    entity = with_files(api, "Plate", {"a.png": another()})
    cid, manifest = entity["cids"]["a.png"], f"/iiif/manifest/{entity['pi']}"
    assert api.get(views_of(cid)[0]).headers["Cache-Control"] == "public, max-age=86400"
    set_access(api, entity, "closed")

    def kept(key):
        return {api.get(p, key=key).headers["Cache-Control"] for p in [*views_of(cid), manifest]}

    assert statuses(api, cid) == {200} and kept("") == {"private, no-store"}  # the local user
    with_keys(api)
    for level, refusal in (("closed", 403), ("hidden", 404), ("open", 200)):
        set_access(api, entity, level)
        assert [statuses(api, cid, key) for key in ("", api.theirs, api.ours)] == [
            {refusal},
            {refusal},
            {200},
        ]
        assert kept(api.ours) == {"private, no-store"}
        tag = api.get(views_of(cid)[0], key=api.ours).headers["ETag"]
        again = api.get(views_of(cid)[0], key="", headers={"If-None-Match": tag})
        assert again.status_code == (304 if level == "open" else refusal)


def test_a_cover_is_the_first_picture_that_the_viewer_may_read(api):
    api = api if api.key else with_keys(api)
    shared, key = another(), api.ours
    stored(api, shared)  # so its bytes are public, and only this entity closes it
    names = {"0.txt": b"Notes", "1.png": another(), "2.png": shared, "3.png": another()}
    plates = with_files(
        api, "Plates", names, access={"level": "closed", "only": ["1_png", "2_png"]}
    )
    draft = with_files(api, "Draft", {"a.png": another()}, access={"level": "hidden"})
    series = with_files(api, "Series", {}, children_pi=[draft["pi"], plates["pi"]])
    fonds = with_files(api, "Fonds", {}, children_pi=[series["pi"]])

    def shown(path, key):
        return list(dict.fromkeys(re.findall(r"/thumbnails/(\w+)", api.get(path, key=key).text)))

    cids, hidden = plates["cids"], draft["cids"]["a.png"]
    for path in (f"/view/{fonds['pi']}", f"/iiif/collection/{fonds['pi']}"):
        assert (shown(path, ""), shown(path, key)) == ([cids["3.png"]], [hidden])
    for path in (
        f"/view/{plates['pi']}",
        f"/view/{plates['pi']}/pictures",
        f"/iiif/manifest/{plates['pi']}",
    ):
        assert shown(path, "") == [cids["3.png"]]
        assert set(shown(path, key)) == {cids[f"{n}.png"] for n in "123"}
    destroy(api, plates, "1_png")
    assert shown(f"/view/{series['pi']}", key) == [hidden, cids["2.png"]]


@pytest.mark.extended
def test_destruction_and_a_sweep_clear_every_server_and_mirror_and_spare_the_rest(rig):
    catalog = rig.catalog("postgres")
    first = rig.server("kubo", **catalog)
    second, absent = (rig.server(first.kubo, **catalog) for _ in "12")
    entity = with_files(first, "Plates", {"a.png": another(), "b.png": another()})
    doomed, spared, stray = *entity["cids"].values(), first.upload(another())
    mirror = rig.store()
    mirror.cli("mirror", first.url, "--once")
    for server in (first, second, absent, mirror.start()):
        cids = {doomed, spared} if server is mirror else {doomed, spared, stray}
        assert [statuses(server, cid) for cid in cids] == [{200}] * len(cids)
        assert cached(server) == cids
    absent.stop()
    assert first.cli_json("sweep", "--older-than", "0")["removed"] == [stray]
    assert cached(first) == {doomed, spared}
    eventually(lambda: cached(second) == {doomed, spared})
    destroy(first, entity, "a_png")
    assert cached(first) == {spared}
    assert cached(absent.start()) == {spared}
    mirror.cli("mirror", first.url, "--once")
    for server in (first, second, absent, mirror):
        assert (statuses(server, doomed), statuses(server, stray)) == ({410}, {404})
        eventually(lambda server=server: cached(server) == {spared})
