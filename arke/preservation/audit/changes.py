"""Fetching the changes of the verified leaves: first those withheld before, and then the new."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial

import libipld

from arke.ipld.block import Block
from arke.model.log.changes import (
    CHANGE_LIST,
    Binding,
    Change,
    EntitySettings,
    NewVersion,
    entry_of,
)
from arke.model.manifest import Manifest
from arke.preservation.audit import rules
from arke.preservation.audit.audited_server import SPAN, AuditedServer, ServerFault
from arke.preservation.audit.rules import UNREADABLE, AuditFinding, BindingFact, Fact, VersionFact
from arke.preservation.audit.state_file import AuditState
from arke.preservation.audit.tree import hash_at
from arke.tlog.merkle import leaf_hash
from arke.tlog.tiles import WIDTH

_SAVE_SECONDS = 10


def read(
    state: AuditState, source: AuditedServer, size: int, on_progress: Callable[[int], object]
) -> None:
    """Read the outstanding changes. Unreadable ones are retried: a later release may read them."""
    state.db.execute("INSERT INTO withheld SELECT leaf FROM findings WHERE rule = ?", [UNREADABLE])
    state.db.execute("DELETE FROM findings WHERE rule = ?", [UNREADABLE])
    start, saved = 0, time.monotonic()
    while leaves := _unread(state, start, size):
        page = checked_changes(state, source, leaves)
        facts = [fact for row in page if row[1] for fact in _facts(*row)]
        start = page[-1][0] + 1
        rules.add_facts(state.db, facts)
        state.db.execute("DELETE FROM withheld WHERE leaf >= ? AND leaf < ?", (leaves[0], start))
        withheld = ((leaf,) for leaf, change, _ in page if not change)
        state.db.executemany("INSERT INTO withheld VALUES (?)", withheld)
        state.db.execute("UPDATE log SET reached = :to WHERE reached < :to", {"to": start})
        on_progress(sum(bool(change) for _, change, _ in page))
        if time.monotonic() > saved + _SAVE_SECONDS:
            state.save()
            saved = time.monotonic()


def _unread(state: AuditState, start: int, size: int) -> list[int]:
    query = "SELECT leaf FROM withheld WHERE leaf >= ? AND leaf < ? ORDER BY leaf LIMIT ?"
    if again := [leaf for (leaf,) in state.db.execute(query, (start, size, SPAN))]:
        return [leaf for leaf in again if leaf < again[0] + SPAN]
    return list(range(state.reached, size)[:SPAN])


def checked_changes(
    state: AuditState, source: AuditedServer, leaves: list[int]
) -> list[tuple[int, bytes, bytes]]:
    """Like `AuditedServer.changes`, but each change is checked against the hash of its leaf."""
    page, tile = source.changes(leaves), cache(partial(state.tile, 0))
    for leaf, change, _ in page:
        if change and leaf_hash(entry_of(change)) != hash_at(tile(leaf // WIDTH), leaf):
            raise ServerFault(
                f"The change that is served for leaf {leaf} does not hash to its entry."
            )
    return page


def decode(data: bytes) -> Change:
    return CHANGE_LIST.validate_python([libipld.decode_dag_cbor(data)])[0]


def _facts(leaf: int, data: bytes, manifest: bytes) -> Iterator[Fact]:
    with suppress(ValueError, RecursionError):
        match decode(data):
            case NewVersion(manifest=cid):
                if not cid.matches(manifest):
                    raise ServerFault(f"The manifest that is served for leaf {leaf} is not {cid}.")
                version = Manifest.decode(Block(cid, manifest))
                if version.ver >= 2**63:
                    raise ValueError
                yield VersionFact(leaf, version.pi, version.ver, cid, version.prev)
            case Binding(ark=ark, pi=pi, status=status):
                yield BindingFact(leaf, rules.normalized(ark), pi, status == "reserved")
            case EntitySettings(ark=ark, pi=pi):
                yield BindingFact(leaf, rules.normalized(ark), pi, False)
        return
    yield AuditFinding(
        leaf, UNREADABLE, None, f"Leaf {leaf} holds what this release of Arke cannot read."
    )
