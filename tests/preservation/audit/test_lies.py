"""Logs that are rightly signed, and break the rules."""

import random
import sqlite3
from contextlib import closing

import libipld
import pytest

from arke.model.log.changes import EntitySettings
from tests.support.liar import Liar, pi

URL = "https://example.org/"
LIES = {
    "a version twice": ("repeated", lambda log: log.version(1, 2, after=0, note="another")),
    "an entity born twice": ("repeated", lambda log: log.version(1, 1, note="another")),
    "a version left out": ("gap", lambda log: log.version(1, 4, after=4)),
    "no version 1": ("gap", lambda log: log.version(3, 2, after=0)),
    "an older prev": ("prev", lambda log: log.version(1, 3, after=0)),
    "another entity's prev": ("prev", lambda log: log.version(2, 2, after=0)),
    "no prev": ("prev", lambda log: log.version(2, 2)),
    "a prev before version 1": ("prev", lambda log: log.version(3, 1, after=0)),
    "an ARK for another entity": ("moved", lambda log: log.bind("e1", 2)),
    "the same in another spelling": ("moved", lambda log: log.bind("e-1/", 2)),
    "an ARK for a URL": ("moved", lambda log: log.bind("e1", url=URL)),
    "another's ARK as the primary": (
        "moved",
        lambda log: log.add(
            EntitySettings(pi=pi(2), ark="ark:12345/e1", enabled=True, record_types={})
        ),
    ),
    "a withdrawn ARK reserved": ("reissued", lambda log: log.bind("gone", status="reserved")),
    "a withdrawn ARK minted": ("reissued", lambda log: (log.version(3, 1), log.bind("gone", 3))),
    "an unknown change": ("unreadable", lambda log: log.add(libipld.encode_dag_cbor({"a": 1}))),
    "no change at all": ("unreadable", lambda log: log.add(b"\xff")),
}


@pytest.fixture
def liar(liar):
    liar.entity(1)
    liar.entity(2)
    liar.version(1, 2, after=0)
    liar.bind("gone", status="withdrawn", url=URL)
    return liar


def receipt_of(rig, liar, *leaves):
    (path := rig.path("receipt")).write_text(liar.receipt(*leaves))
    return "--receipt", path


@pytest.mark.parametrize("lie", LIES)
def test_a_broken_rule_is_found_across_nights_and_is_not_forgotten(liar, auditor, lie):
    code, tell = LIES[lie]
    auditor(liar)
    tell(liar)
    assert auditor(liar, status=1)["codes"] == [code]
    liar.entity(9)
    assert auditor(liar, status=1)["codes"] == [code]


def test_what_is_found_does_not_depend_on_the_order_in_which_it_is_shown(liar, auditor):
    for name in ("a version twice", "a version left out", "an ARK for a URL", "no prev"):
        LIES[name][1](liar)
    expected, chance = auditor(liar, status=1)["findings"], random.Random(1)
    assert len(expected) == 4
    for _ in range(3):
        auditor.state.unlink()
        order = chance.sample(range(len(liar.changes)), len(liar.changes))
        for count in (7, 4):
            liar.withheld = set(order[:count])
            auditor.says(liar, status=None)
        liar.withheld = set()
        assert auditor(liar, status=1)["findings"] == expected


def test_a_second_story_cannot_be_both_withheld_and_cited(rig, liar, auditor):
    second = liar.version(1, 2, after=0, note="another")
    told, untold, other = (receipt_of(rig, liar, *x) for x in ((4, 1), (second, 1), (2, 3)))
    liar.withheld = {second}
    assert auditor(liar, *told)["withheld"] == 1
    assert "are withheld" in auditor.says(liar, *untold, status=1)
    liar.withheld = set()
    for receipt in (told, untold):
        assert "conflicts" in auditor.says(liar, *receipt, status=1)
    assert auditor(liar, *other, status=1)["codes"] == ["repeated"]


def test_a_version_that_rests_on_a_withheld_one_is_unchecked(rig, liar, auditor):
    receipt = receipt_of(rig, liar, liar.version(1, 3, after=4), 1)
    liar.withheld = {4}
    assert auditor(liar)["unchecked"] == 1
    assert "an earlier version" in auditor.says(liar, *receipt, status=1)
    liar.withheld = set()
    assert auditor(liar, *receipt)["unchecked"] == 0


def test_a_receipt_from_a_longer_log_than_is_served_fails(rig, liar, auditor):
    receipt = receipt_of(rig, liar, liar.version(1, 3, after=4), 1)
    liar.changes.pop()
    result = auditor(liar, *receipt, status=1)
    assert (result["codes"], len(result["evidence"])) == (["fork"], 2)


@pytest.mark.extended
def test_only_what_is_new_or_was_withheld_is_fetched(liar, auditor):
    for number in range(600):
        liar.bind(f"u{number}", url=URL)
    liar.withheld = {7, 9}
    auditor(liar)
    liar.bind("new", url=URL)
    liar.asked.clear()
    auditor(liar)
    assert [path.removeprefix("/tlog/") for path in liar.asked] == [
        "checkpoint",
        "tile/0/002.p/95",
        "tile/entries/002.p/95",
        "changes?start=7&count=3&only=5",
        "changes?start=606&count=1",
    ]


@pytest.mark.parametrize(
    "path", ["checkpoint", "tile/0/000", "tile/1/", "tile/0/001", "tile/entries/000", "changes"]
)
def test_damage_is_not_taken_for_a_fork_and_leaves_the_state_fit(liar, auditor, path):
    auditor(liar)
    for number in range(10, 160):
        liar.entity(number)
    for damage in (
        lambda body: body[:30] + bytes([body[30] ^ 1]) + body[31:],
        lambda body: body[:-1],
    ):
        liar.spoil = lambda asked, body, x=damage: x(body) if path in asked else body
        result = auditor(liar, status=1)
        assert (result["codes"], result["evidence"]) == (["unsound"], [])
    liar.spoil = lambda asked, body: 503 if path in asked else body
    assert "HTTP 503" in auditor.says(liar, status=1)
    liar.spoil = lambda _, body: body
    assert auditor(liar)["size"] == len(liar.changes)


def test_a_manifest_must_be_the_one_that_its_change_names(liar, auditor):
    liar.manifests[4] = liar.manifests[2]
    assert "manifest that is served for leaf 4" in auditor.says(liar, status=1)


@pytest.mark.extended
def test_a_fork_in_a_tile_that_is_full_is_found(rig, liar, auditor):
    for number in range(600):
        liar.bind(f"u{number}", url=URL)
    auditor(liar)
    twin = Liar(rig, liar.signer)
    twin.changes = [*liar.changes[:10], liar.changes[11], liar.changes[10], *liar.changes[12:]]
    twin.bind("more", url=URL)
    assert auditor(twin, status=1)["codes"] == ["fork"]


def test_a_key_for_ones_own_archive_is_not_sent_to_another(liar, auditor):
    auditor(liar, ARKE_KEY="arke_own")
    assert liar.keys == {None}
    auditor(liar, "--api-key", "arke_given", ARKE_KEY="arke_own")
    assert liar.keys == {None, "Bearer arke_given"}


def test_a_state_that_cannot_serve_is_named_and_left_as_it_is(liar, auditor):
    auditor.state.write_text(notes := "Notes of some length, kept in the wrong place.\n" * 5)
    assert "cannot serve as the state" in auditor.says(liar, status=1)
    assert auditor.state.read_text() == notes
    auditor.state.write_text("")
    auditor(liar)
    with closing(sqlite3.connect(auditor.state, isolation_level=None)) as db:
        db.execute("BEGIN EXCLUSIVE")
        assert "Another audit" in auditor.says(liar, status=1)
        db.execute("UPDATE tiles SET hashes = zeroblob(length(hashes))")
        db.execute("COMMIT")
    assert "is damaged" in auditor.says(liar, status=1)
