"""The index is derived: whatever becomes of it, it fills again."""

import shutil

import pytest

from tests.support import parted
from tests.support.closure import destroy, traces
from tests.support.damage import run_sql
from tests.support.parts import eventually
from tests.support.release import each_format, frozen_store
from tests.support.searching import described, search, titles


def test_it_is_the_same_after_a_rebuild_a_removal_and_damage(fresh):
    top = described(fresh, "Fonds", {"creator": "Board", "date": "1890s"})
    described(fresh, "Letter", files={"a.txt": b"from the board"}, parent_pi=top["pi"])
    expected = search(fresh, "board")
    assert expected["total"] == 2
    shutil.rmtree(fresh.data / "search")
    assert search(fresh, "board") == expected
    fresh.stop()
    fresh.cli("rebuild")
    assert not (fresh.data / "search").exists()
    assert search(fresh.start(), "board") == expected
    fresh.stop()
    (fresh.data / "search/index.sqlite").write_bytes(b"not a database" * 500)
    assert search(fresh.start(), "board") == expected


@each_format
def test_an_upgrade_fills_it(rig, fixture):
    api = frozen_store(rig, fixture)
    assert titles(api.start(), "board") == ["Box"]


@pytest.mark.extended
def test_all_matches_are_ranked_and_a_refill_takes_new_writes_first(rig):
    api = rig.server()
    described(api, "Millais")
    for start in range(0, 6000, 1000):
        parted.rows(api, (f"Study {n}" for n in range(start, start + 1000)))
    found = search(api, "millais")
    assert (found["total"], found["results"][0]["title"]) == (6001, "Millais")
    assert titles(api, "study", sort="title", cursor=99, limit=2) == ["Study 99", "Study 100"]
    assert len(api.cli_json("search", "study", "--limit", 1500)["results"]) == 1500
    described(api, "Newest")
    api.stop()
    shutil.rmtree(api.data / "search")
    assert search(api.start(), "millais") == found
    in_order = run_sql(api.data / "search/index.sqlite", "SELECT title FROM cards ORDER BY n")
    assert in_order.index(("Newest",)) < in_order.index(("Study 1000",))


def test_another_archives_index_is_not_believed(rig):
    api, other = rig.server(), rig.server()
    described(api, "Ours")
    described(other, "Theirs", {"creator": "Stranger"})
    search(other)
    for server in (api, other):
        server.stop()
    shutil.rmtree(api.data / "search")
    shutil.copytree(other.data / "search", api.data / "search")
    found = search(api.start())
    assert ([x["title"] for x in found["results"]], found["facets"]["creator"]) == (["Ours"], [])


@pytest.mark.extended
def test_each_server_of_a_catalog_has_it_and_forgets_what_another_destroys(rig):
    one = rig.server("kubo", **rig.catalog("postgres"))
    shared = {"ARKE_CATALOG_URL": one.env["ARKE_CATALOG_URL"]}
    apart, beside = rig.server(one.kubo, **shared), rig.server(one.kubo, data=one.data, **shared)
    made = described(beside, "Deed", files={"a.txt": b"harrierword"})
    assert [titles(api, "harrierword") for api in (one, apart, beside)] == [["Deed"]] * 3
    apart.stop()
    destroy(beside, made, "a_txt")
    assert traces(one.data, b"harrierword") == []
    assert apart.start().read("/api/v1/search", q="harrierword")["total"] == 0
    eventually(lambda: traces(apart.data, b"harrierword") == [])
    one.kill()
    described(beside, "Will")
    assert titles(beside, "will") == ["Will"]


def test_a_mirror_has_it(rig):
    api, mirror = rig.server(), rig.store()
    described(api, "Deed", files={"a.txt": b"conveyance"})
    mirror.cli("mirror", api.url, "--once")
    assert search(mirror.start(), "conveyance") == search(api, "conveyance")
