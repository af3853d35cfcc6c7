"""Taking a change into the catalog. Live writes and a replay of the log both come through here."""

import json

from arke.catalog import entities, parts, relations
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.model import clock
from arke.model.description import FOLDER, Description, Kind
from arke.model.entity import Version
from arke.model.errors import Conflict
from arke.model.log.changes import (
    ArchiveSettings,
    Binding,
    Change,
    EntitySettings,
    NewVersion,
    Organization,
    Shoulder,
)
from arke.model.manifest import Manifest

StateChange = Binding | Shoulder | Organization | EntitySettings | ArchiveSettings


def _log(tx: Tx, change: Change, encoded: bytes | None) -> int:
    tx.state.last_change += 1
    ark = change.ark if isinstance(change, Binding) else None
    data = encoded or change.encode()
    tx.sql.run("INSERT INTO changes VALUES (?, ?, ?)", tx.state.last_change, ark, data)
    return tx.state.last_change


def record(tx: Tx, change: StateChange, encoded: bytes | None = None) -> None:
    """`encoded` is the change as it stands in a commit, if it came from one."""
    seq, run = _log(tx, change, encoded), tx.sql.run
    match change:
        case Binding(ark=ark, pi=pi, url=url):
            update = "ON CONFLICT (ark) DO UPDATE SET seq = ?, pi = ?, url = ?"
            run(f"INSERT INTO bindings VALUES (?, ?, ?, ?) {update}", ark, *(seq, pi, url) * 2)
            if pi:  # the first ARK of an entity is its primary
                run("UPDATE entities SET ark = ? WHERE pi = ? AND ark IS NULL", ark, pi)
        case Shoulder():
            update = "ON CONFLICT (shoulder) DO UPDATE SET data = excluded.data"
            run(f"INSERT INTO shoulders VALUES (?, ?) {update}", change.shoulder, change.encode())
        case Organization(slug=slug, code=code):
            update = "ON CONFLICT (slug) DO UPDATE SET data = excluded.data"
            run(f"INSERT INTO organizations VALUES (?, ?, ?) {update}", slug, code, change.encode())
        case EntitySettings():
            types = json.dumps(change.record_types, sort_keys=True)
            run(
                "UPDATE entities SET ark = ?, enabled = ?, custom_url = ?, record_types = ?"
                " WHERE pi = ?",
                *(change.ark, int(change.enabled), change.custom_url, types, change.pi),
            )
        case ArchiveSettings():
            tx.state.keys_required = int(change.keys_required)


def record_version(
    tx: Tx,
    change: NewVersion,
    block: Block,
    manifest: Manifest,
    about: Description,
    kind: Kind | None = None,
    encoded: bytes | None = None,
) -> Version:
    """Add the version, if and only if it follows the entity's tip.

    `kind` counts only if the version brings another `_folder`.
    """
    sql, pi, children = tx.sql, manifest.pi, manifest.children
    query = (
        "SELECT v.cid, v.ver FROM entities e JOIN versions v ON v.seq = e.version WHERE e.pi = ?"
    )
    tip, ver = next(iter(sql.run(query, pi)), (None, 0))
    if (manifest.prev, manifest.ver) != (tip, ver + 1):
        raise Conflict(f"Manifest {block.cid} does not follow version {ver} of {pi}.")
    seq = _log(tx, change, encoded)
    adopted, millis = int(change.components is not None), clock.from_text(manifest.ts)
    counts, note = (len(manifest.components), len(children)), manifest.note
    row = (seq, pi, manifest.ver, block.cid, manifest.ts, millis, adopted, *counts)
    sql.run(
        "INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        *(*row, *about, None if note is None else note.encode(errors="replace"), block.data),
    )
    previous = entities.manifest(sql, manifest.prev) if manifest.prev else None
    if previous:
        sql.run("UPDATE entities SET version = ? WHERE pi = ?", seq, pi)
    else:
        tx.state.entities += 1
        sql.run(
            "INSERT INTO entities (id, pi, org, source_id, version, children_count, top)"
            " VALUES (?, ?, ?, ?, ?, ?, 1)",
            *(seq, pi, change.org, change.source_id, seq, len(children)),
        )
        if sql.run("SELECT 1 FROM relations WHERE child = ? LIMIT 1", pi):
            relations.place(sql, [pi])
    before, after = set(previous.children if previous else ()), set(children)
    if before != after:
        relations.update(sql, pi, before, after)
        parts.update(sql, pi, before ^ after)
    if changes_folder(previous, manifest) and (kind or previous):
        parts.set_kind(sql, pi, kind)
    files = set(manifest.components.values()).difference(
        previous.components.values() if previous else ()
    )
    sql.run_many(
        "INSERT INTO files VALUES (?, ?) ON CONFLICT DO NOTHING", ((cid, seq) for cid in files)
    )
    return Version(
        seq, pi, manifest.ver, block.cid, manifest.ts, millis, bool(adopted), *counts, about, note
    )


def changes_folder(previous: Manifest | None, manifest: Manifest) -> bool:
    return previous is None or previous.components.get(FOLDER) != manifest.components.get(FOLDER)
