"""What format 3 added stays readable, and the release before it refuses it.

test_released_formats.py asks the same store for all that it answered.
"""

import time
from datetime import datetime

import pytest

from tests.support import people, sharing, tus
from tests.support.clock import Clock
from tests.support.release import (
    FORMAT_3,
    LAST_RELEASE,
    assert_same_answers,
    frozen_store,
    holds,
    recorded,
    released_code,
    unpack,
)
from tests.support.searching import search
from tests.support.signed import covering, vkey

THEN = recorded(FORMAT_3)
REFUSALS = "newer", "this release can read"


def unpacked(rig, name):
    return unpack(FORMAT_3 / f"{name}.tar.xz", rig.path(name))


def clock_of_then(rig):
    """While its session, links and upload were fresh."""
    return Clock(rig, int(datetime.fromisoformat(THEN["written"]).timestamp() - time.time())).env


@pytest.fixture(scope="module")
def store(way, module_rig):
    api = frozen_store(module_rig, FORMAT_3, **clock_of_then(module_rig))
    if way == "rebuilt":
        api.cli("rebuild")
    api.key = THEN["key"]
    return api.start()


@pytest.mark.extended
@pytest.mark.parametrize("way", ["opened", "rebuilt"], scope="module")
class TestTheStore:
    def test_people_are_the_same_and_sign_in_with_their_passwords(self, store):
        assert holds(THEN["people"], store.cli_json("user", "list"))
        reply = people.try_password(store, "volunteer@example.org", THEN["password"])
        assert people.who_is(store, people.cookies_of(reply)) == "A volunteer"

    def test_an_invitation_can_be_taken_up(self, store):
        assert people.cookies_of(people.choose_password(store, THEN["invitation"]))

    def test_a_share_link_opens_its_closed_file(self, store):
        path, holder = f"/cat/{THEN['shared_file']}", {"url": THEN["share_link"]}
        assert store.get(path, key="").status_code == 403
        assert store.get(path, key="", headers=sharing.holding(store, holder)).status_code == 200

    def test_activity_has_all_that_it_had(self, store):
        now = store.read("/activity", limit=1000)["events"]
        assert [then for then in THEN["activity"] if not any(holds(then, x) for x in now)] == []

    def test_a_search_finds_what_it_found(self, store):
        for name, key in {"public": "", **THEN["keys"]}.items():
            found = search(store, "lighthouse", key=key, limit=100)["results"]
            assert sorted(result["title"] for result in found) == THEN["found"][name], name

    def test_the_log_is_signed_by_the_same_key(self, store):
        assert (vkey(store), covering(store)) == (THEN["verifier_key"], THEN["checkpoint"])

    def test_a_rerun_of_each_ingest_changes_nothing(self, store, module_rig, monkeypatch):
        monkeypatch.chdir(unpacked(module_rig, "inputs"))
        for rerun in THEN["reruns"].values():
            assert holds(rerun["report"], store.cli_json(*rerun["arguments"]))

    def test_an_upload_that_was_cut_off_goes_on(self, store, module_rig):
        data = (unpacked(module_rig, "inputs") / "unfinished.txt").read_bytes()
        assert tus.offset_of(store, THEN["upload"]) == 1000
        assert store.get(f"/cat/{tus.finish(store, THEN['upload'], data)}").content == data


@pytest.mark.extended
def test_its_copy_restores_the_archive_and_its_people(rig):
    copy = unpacked(rig, "copy")
    api = rig.store(ARKE_PUBLIC_URL=THEN["public_url"], **clock_of_then(rig))
    api.cli("restore", copy / "copy", "--recovery-key", copy / "recovery.txt")
    assert holds(THEN["people"], api.cli_json("user", "list"))
    assert_same_answers(api.start(), THEN, [THEN["key"]])


@pytest.mark.extended
def test_its_bucket_opens_whole(rig):
    objects, bucket = unpacked(rig, "bucket"), rig.bucket()
    for path in filter(lambda path: path.is_file(), objects.rglob("*")):
        bucket.put(path.relative_to(objects).as_posix(), path.read_bytes())
    api = rig.store(bucket, ARKE_PUBLIC_URL=THEN["public_url"], ARKE_ADMIN_KEY=THEN["key"])
    api.cli("rebuild")
    assert_same_answers(api.start(), THEN, [None, THEN["key"]])


@pytest.mark.extended
def test_its_static_edition_keeps_its_receipts_and_loses_what_is_hidden(rig):
    def receipts():
        return {path: path.read_bytes() for path in edition.glob("receipts/**/*.*")}

    def has_the_deed():
        return any(b"Deed of gift" in path.read_bytes() for path in edition.rglob("*.html"))

    edition, api = unpacked(rig, "edition"), frozen_store(rig, FORMAT_3).start()
    api.key, before = THEN["key"], receipts()
    assert has_the_deed()
    [deed] = search(api, "deed of gift", key="")["results"]
    api.cli("access", deed["pi"], "hidden")
    api.cli("export", "--site", edition)
    assert not has_the_deed()
    assert len(receipts()) == len(before) - 1 and receipts().items() <= before.items()


def assert_refused_as_newer(api, *command):
    done = api.cli(*command, status=1, **released_code(LAST_RELEASE))
    assert any(words in done.stderr for words in REFUSALS), done.stderr


@pytest.mark.parametrize("catalog", ["kept", pytest.param("lost", marks=pytest.mark.extended)])
def test_the_last_release_refuses_it_and_does_it_no_harm(rig, catalog):
    api = frozen_store(rig, FORMAT_3)
    if catalog == "lost":
        api.lose_catalog()
    for command in (["serve"], ["rebuild"], ["serve"]):
        assert_refused_as_newer(api, *command)
    assert_same_answers(
        api.start(ARKE_PUBLIC_URL=THEN["public_url"], ARKE_ADMIN_KEY=THEN["key"]), THEN, [None]
    )


@pytest.mark.extended
@pytest.mark.parametrize("way", ["import", "mirror"])
def test_the_last_release_takes_no_part_of_it(rig, way):
    """The start of the log, which it can read, has a record that was hidden later."""
    source, old = frozen_store(rig, FORMAT_3).start(), rig.store()
    if way == "import":
        source.cli("export", backup := rig.path("car"))
        assert_refused_as_newer(old, "import", backup)
    else:
        assert_refused_as_newer(old, "mirror", source.url, "--key", THEN["key"], "--once")
    assert old.start(**released_code(LAST_RELEASE)).read("/entities")["total"] == 0
    files = [path for path in THEN["answers"] if path.startswith("/cat/")]
    assert {old.get(path).status_code for path in files} == {404}
