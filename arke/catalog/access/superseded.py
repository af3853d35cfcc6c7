"""Keeping from the public the earlier states of what becomes staff-only, if it never had them.

A version that changes a staff-only component makes these staff-only too: the entity's earlier
descriptions, and the earlier files that it may have moved to the staff's side. It spares those that
have ever been open in the entity. The rule reads no file and no clock, so a replay agrees with it.
"""

from collections.abc import Iterable, Mapping, Sequence

from arke.catalog import timeline
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.files.uses import Use
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import (
    DESCRIPTION,
    EMPTY_FILES,
    STAFF,
    STAFF_ONLY,
    Restriction,
    closed_until,
    is_staff_only,
)
from arke.model.description import METADATA
from arke.model.log.changes import Access
from arke.model.manifest import Manifest

_EVERY = 2**31 - 1


def update(
    tx: Tx, seq: int, previous: Manifest, manifest: Manifest, restricted: Sequence[Restriction]
) -> None:
    """Follow the version that change `seq` adds. What it names again is no longer superseded."""
    new = dict(manifest.components.items() - previous.components.items())
    again = [
        (closed_until(restricted, use.label), use)
        for use in uses.kept_by(tx.sql, manifest.pi, set(new.values()))
        if use.closed_until == STAFF_ONLY
        and new.get(use.label) == use.file
        and not is_staff_only(use.label)
    ]
    withheld = _never_open(tx.sql, previous, manifest, new) if any(map(is_staff_only, new)) else []
    if not (again or withheld):
        return
    if tx.exposure:
        tx.exposure.look_up_files(tx.sql)
    uses.close_until(tx.sql, [*again, *((STAFF_ONLY, use) for use in withheld)])
    if described := [use.seq for use in withheld if use.label == METADATA]:
        forget = "UPDATE versions SET creator = NULL, date = NULL, reference = NULL"
        where = "WHERE pi = ? AND seq >= ? AND seq < ?"
        tx.sql.run(f"{forget} {where}", manifest.pi, min(described), seq)


def _never_open(
    sql: Sql, previous: Manifest, manifest: Manifest, new: Mapping[str, Cid]
) -> list[Use]:
    if not (changes := timeline.access_from(sql, manifest.pi, 0, _EVERY)):
        return []
    had, labels = uses.of_entities(sql, [manifest.pi]), set(DESCRIPTION)
    # A file may change its bytes as it changes sides, so every label that goes with it counts.
    if moved := {cid for label, cid in new.items() if is_staff_only(label) and label != STAFF}:
        labels |= previous.components.keys() - manifest.components.keys()
        labels |= {use.label for use in had if use.file in moved}
    return [
        use
        for use in had
        if use.label in labels
        and use.closed_until < STAFF_ONLY
        and use.file not in EMPTY_FILES
        and manifest.components.get(use.label) != use.file
        and not _has_been_open(use, changes, clock.from_text(manifest.ts))
    ]


def _has_been_open(use: Use, changes: Iterable[tuple[int, Access]], now: int) -> bool:
    end = 0
    for seq, change in changes:
        if seq > use.seq and end <= clock.from_text(change.ts):
            return True
        end = closed_until(change.restrictions, use.label)
    return end <= now
