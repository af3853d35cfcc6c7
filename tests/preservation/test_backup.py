import io

import pytest

from arke.ipld import car
from tests.support.damage import flip_byte, run_sql
from tests.support.everything import answers, fill


def test_an_archive_moves_to_kubo_and_back_unchanged(rig):
    first, second, third = rig.server(), rig.store("kubo"), rig.store()
    box = fill(first)
    head = first.cli("export", out := rig.path("out")).stdout.strip()
    second.cli("import", out)
    second.kubo.cli("repo", "gc")
    second.cli("export", back := rig.path("back"))
    third.cli("import", back)
    assert out.read_bytes() == back.read_bytes()
    assert answers(first) == answers(second.start()) == answers(third.start())
    assert (
        second.tip_on_node(box["pi"])
        == third.tip_on_node(box["pi"])
        == first.tip_on_node(box["pi"])
    )
    assert second.findings(status=0) == third.findings(status=0) == set()
    assert f"Pinned root\t{head}\tsuccess" in rig.kubo().cli("dag", "import", str(out))


@pytest.fixture(scope="module")
def backups(module_rig):
    api = module_rig.server()
    box = fill(api)
    head = api.cli("export", full := module_rig.path("full")).stdout.strip()
    api.append(box, {"new": b"new"})
    api.cli("export", later := module_rig.path("later"), "--since", head)
    assert "exists" in api.cli("export", full, "--since", head, status=1).stderr
    return api, full, later


def test_an_incremental_backup_holds_only_what_is_new_and_needs_the_one_before(rig, backups):
    api, full, later = backups
    stream = io.BytesIO(later.read_bytes())
    car.read_roots(stream.read)
    assert len(list(car.read_blocks(stream.read))) == 4  # commit, changes, manifest, file
    copy = rig.store()
    assert "imported first" in copy.cli("import", later, status=1).stderr
    assert [copy.cli_json("import", file)["new_commits"] > 0 for file in (full, later, full)] == [
        True,
        True,
        False,
    ]
    assert answers(copy.start()) == answers(api)
    assert "Stop it first" in copy.cli("import", later, status=1).stderr


def damaged(data):
    stream = io.BytesIO(data)
    roots, blocks = car.read_roots(stream.read), list(car.read_blocks(stream.read))
    yield from (b"", data[:30], data[: len(data) // 2], data[:-1], data[:-9] + b"\xff" + data[-8:])
    yield car.encode(roots, blocks[:-1])
    yield car.encode(roots, [block for block in blocks if len(block.data) != 262_144])


def test_a_cut_or_damaged_file_leaves_the_store_as_it_was(rig, backups):
    store = rig.store("kubo")
    before = store.kubo.cli("refs", "local")
    for data in damaged(backups[1].read_bytes()):
        (file := rig.path("bad")).write_bytes(data)
        assert "Nothing was changed" in store.cli("import", file, status=1).stderr
    assert (store.kubo.cli("refs", "local"), store.start().read("/head")["seq"]) == (before, 0)


def test_a_history_that_forks_is_refused(rig, backups):
    _, full, later = backups
    store = rig.store()
    store.cli("import", full)
    store.start().mint()
    before = answers(store)
    store.stop()
    assert "forks" in store.cli("import", later, status=1).stderr
    assert answers(store.start()) == before


def test_damage_is_never_exported_and_a_backup_mends_it(rig, backups):
    store, full = rig.store(), backups[1]
    store.cli("import", full)
    flip_byte(store, cid := backups[0].upload({"title": "Box é"}))
    out = rig.path("out")
    assert "damaged" in store.cli("export", out, status=1).stderr
    car.read_roots((stream := io.BytesIO(out.read_bytes())).read)
    assert cid not in {block.cid for block in car.read_blocks(stream.read)}
    store.cli("import", full)
    assert store.findings(status=0) == set()


def test_a_catalog_that_was_filled_from_the_log_has_every_index(rig, backups):
    def indexes(api):
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'index' ORDER BY name"
        return run_sql(api.data / "catalog.sqlite", query)

    store, due = rig.store(), indexes(backups[0])
    store.cli("import", backups[1])
    assert indexes(store) == due
    store.cli("rebuild")
    assert indexes(store) == due
    run_sql(store.data / "catalog.sqlite", "DROP INDEX uses_by_file")  # as a killed import would
    assert indexes(store.start()) == due
