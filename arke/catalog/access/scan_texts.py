"""Keeping the text of a staff-only scan for staff, although its label is a public one.

A closure covers a scan's text by their labels. A staff-only file's label says nothing, so its name
is read from `_staff` beforehand, as a description is. A write and a replay both end here.
"""

from collections.abc import Collection

from arke.catalog import entities
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql, among
from arke.catalog.files import uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model.access import EMPTY_FILES, STAFF_ONLY, closed_until, is_staff_only
from arke.model.files.page_texts import is_text_of, stems_of_scans, stems_of_text
from arke.model.manifest import Manifest
from arke.model.pi import Pi


def update(tx: Tx, seq: int, manifest: Manifest, staff_scans: frozenset[str]) -> None:
    """Follow the version of change `seq`. Only making its scan public gives a text back."""
    if not (texts := [label for label in manifest.components if stems_of_text(label)]):
        return
    published = _published_scans(tx.sql, manifest)
    kept = {label for label in texts if is_text_of(label, staff_scans)}
    freed = {label for label in texts if is_text_of(label, published)} - kept
    if not (kept or freed):
        return
    restricted, ends = restrictions.of(tx.sql, manifest.pi), []
    for use in uses.of_entities(tx.sql, [manifest.pi]):
        if use.label in kept and use.seq <= seq and use.closed_until < STAFF_ONLY:
            ends += [] if use.file in EMPTY_FILES else [(STAFF_ONLY, use)]
        elif use.label in freed and use.closed_until == STAFF_ONLY:
            is_current = manifest.components[use.label] == use.file
            ends += [(closed_until(restricted, use.label), use)] if is_current else []
    if tx.exposure:
        tx.exposure.look_up_files(tx.sql)
    uses.close_until(tx.sql, ends)


def _published_scans(sql: Sql, manifest: Manifest) -> frozenset[str]:
    """The stems of the scans that were staff-only in the version before."""
    before = entities.manifest(sql, manifest.prev).components if manifest.prev else {}
    were_kept = {cid for label, cid in before.items() if is_staff_only(label)}
    new = manifest.components.items() - before.items() if were_kept else ()
    return stems_of_scans(label for label, cid in new if cid in were_kept)


def kept_for_staff(sql: Sql, pis: Collection[Pi]) -> set[tuple[Pi, str, Cid]]:
    """The texts that these entities keep for staff, each with its entity and label."""
    query = f"SELECT pi, label, file FROM uses WHERE closed_until + 0 = {STAFF_ONLY} AND pi IN"
    found = ((pi, x.decode(errors="replace"), Cid(cid)) for pi, x, cid in among(sql, query, pis))
    return {one for one in found if stems_of_text(one[1])}
