"""A rerun leaves what a first run would."""

import asyncio

from arke.archive.startup import open_archive
from arke.preservation.ocfl import export_ocfl
from arke.settings import Settings
from tests.support.folders import contents
from tests.support.storage_root import destroy, files, folder, judged, listing, record, traces
from tests.support.vectors import content

SECRET = b"Mrs-Secret"


def rerun(api, root):
    """How many objects it wrote."""
    written = api.cli_json("export", "--ocfl", root)["written"]
    api.cli("export", "--ocfl", anew := root.with_name(f"anew{len(list(root.parent.iterdir()))}"))
    assert contents(root) == contents(anew)
    assert {path.stat().st_nlink for path in root.rglob("*") if path.is_file()} == {1}
    return written


def inodes(root):
    return {path: path.stat().st_ino for path in root.rglob("*")}


def test_it_adds_what_is_new_and_copies_nothing_twice(rig):
    api, root = rig.server(), rig.path("ocfl")
    grown, still = api.create({"scan": content(300_000)}), api.create()
    assert api.cli("export", "--ocfl", root).stdout == "Objects: 2. Written now: 2.\n"
    before, first = inodes(root), contents(folder(root, grown["ark"]) / "v1")
    assert (api.cli_json("export", "--ocfl", root)["written"], inodes(root)) == (0, before)
    api.append(grown, {"more": b"more"})
    new = api.create()
    assert rerun(api, root) == 2
    assert judged(root) == sorted(entity["ark"] for entity in (grown, still, new))
    assert contents(folder(root, grown["ark"]) / "v1") == first
    kept = [folder(root, grown["ark"]) / "v1/content/scan", folder(root, still["ark"])]
    assert [path.stat().st_ino for path in kept] == [before[path] for path in kept]


def test_access_withdrawal_and_the_primary_ark_follow_without_a_version(fresh, rig):
    api, root = fresh, rig.path("ocfl")
    api.key = api.cli("key", "create").stdout.strip()
    draft = api.create({"a": SECRET}, access={"level": "hidden"})
    lost, renamed = api.create(), api.create()
    api.cli("export", "--ocfl", root)
    assert record(root, draft["ark"])["access"]["level"] == "hidden"
    assert files(root, draft["ark"]) == {"a": SECRET}
    closed = {"level": "closed", "until": "2999-01-01", "reason": "Personal data"}
    api.ok("PUT", f"/entities/{draft['pi']}/access", closed)
    api.bind(lost["ark"], status="withdrawn", reason="Lost")
    api.bind("ark:13030/new1", pi=renamed["pi"])
    api.ok("PATCH", f"/entities/{renamed['pi']}/ark", {"ark": "ark:13030/new1", "enabled": False})
    assert rerun(api, root) == 3
    assert judged(root) == sorted([draft["ark"], lost["ark"], "ark:13030/new1"])
    assert record(root, draft["ark"])["access"] == closed | {"restrictions": [closed]}
    tombstone, moved = record(root, lost["ark"]), record(root, "ark:13030/new1")
    assert (tombstone["withdrawn"], tombstone["arks"][0]["reason"]) == (True, "Lost")
    assert {bound["ark"] for bound in moved["arks"]} == {renamed["ark"], "ark:13030/new1"}
    assert (moved["ver"], moved["ark_settings"]["enabled"]) == (1, False)


def test_destroyed_files_leave_every_version_and_the_object_says_when_and_why(fresh, rig):
    api, root = fresh, rig.path("ocfl")
    diary = api.create({"diary": SECRET * 40_000, "cover": b"cover"})
    api.append(diary, {"diary": SECRET})
    whole = api.create(
        {
            "metadata": {"title": "Mrs-Secret"},
            "x": b"x",
            "_files": {"x": {"name": "Mrs-Secret.txt"}},
        }
    )
    api.cli("export", "--ocfl", root)
    assert folder(root, whole["ark"]) / "v1/content/Mrs-Secret.txt" in traces(root, SECRET)
    gone = destroy(api, diary, "diary")["files"]
    destroy(api, whole)
    assert rerun(api, root) == 2
    assert (len(judged(root)), traces(root, SECRET)) == (2, [])
    assert files(root, diary["ark"], "v1") == files(root, diary["ark"]) == {"cover": b"cover"}
    assert files(root, whole["ark"]) == {}
    noted, entry = record(root, diary["ark"])["destroyed"], listing(root, diary["ark"])["diary"]
    assert {note["cid"] for note in noted} == {file["cid"] for file in gone}
    assert {"cid": entry["cid"], "ts": entry["destroyed"], "reason": "Court order"} in noted


def test_a_file_that_is_destroyed_during_a_run_does_not_outlast_it(rig):
    api, root = rig.server(), rig.path("ocfl")
    copied, waiting = api.create({"a": SECRET}), api.create({"a": SECRET * 2})
    to_destroy = [waiting, copied]

    def after_the_first(_count):
        while to_destroy:
            destroy(api, to_destroy.pop(), "a")

    async def run():
        async with open_archive(Settings.load(data=api.data)) as archive:
            return await export_ocfl(archive, root, after_the_first)

    assert asyncio.run(run()).faults == 0
    assert (len(judged(root)), traces(root, SECRET)) == (2, [])
