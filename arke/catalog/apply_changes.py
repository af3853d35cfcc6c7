"""Taking a change into the catalog. Live writes and a replay of the log both come through here."""

import json
import secrets
from collections.abc import Mapping, Sequence

import libipld

from arke.catalog import activity, entities, parts, relations, site, staff_only_lists, timeline
from arke.catalog.access import restrictions, scan_texts, superseded
from arke.catalog.engine.database import Row
from arke.catalog.files import blocks, removal, uploads, uses
from arke.catalog.preconditions import read_preconditions, restrictions_of_existing
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import Restriction, hidden_until, is_staff_only
from arke.model.description import FOLDER, METADATA, Description, Kind
from arke.model.description.reference import NO_REFERENCE, Reference
from arke.model.entity import Version
from arke.model.errors import Conflict, Invalid
from arke.model.log.changes import (
    Access,
    ArchiveSettings,
    Binding,
    Change,
    Destruction,
    EntitySettings,
    NewVersion,
    Organization,
    Shoulder,
    SiteSettings,
    StaffOnly,
    StateChange,
)
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI

_LOG = "INSERT INTO changes VALUES {}"
_ENTITY = """INSERT INTO entities
    (id, pi, org, source_id, version, children_count, top, ark, withdrawn, maker) VALUES {}"""
_BINDING = """INSERT INTO bindings VALUES {} ON CONFLICT (ark) DO UPDATE
    SET seq = excluded.seq, pi = excluded.pi, url = excluded.url, withdrawn = excluded.withdrawn"""
# The first ARK of an entity is its primary.
_PRIMARY = """UPDATE entities SET ark = column2, withdrawn = column3 FROM (VALUES {}) bound
    WHERE pi = column1 AND coalesce(ark, column2) = column2"""


def _numbered(
    tx: Tx, change: Change, encoded: bytes | None, secret_of: Pi | None, is_stamped: bool = True
) -> Row:
    tx.state.last_change += 1
    ark = change.ark if isinstance(change, Binding) else None
    key = tx.actor if is_stamped else None
    data = encoded or change.encode(secret_of and secrets.token_hex(16), key)
    return tx.state.last_change, ark, data, secret_of


def _log(
    tx: Tx, change: Change, encoded: bytes | None, secret_of: Pi | None, is_stamped: bool = True
) -> int:
    tx.sql.defer(_LOG, [_numbered(tx, change, encoded, secret_of, is_stamped)], about=())
    return tx.state.last_change


def _actor(tx: Tx, encoded: bytes | None) -> str | None:
    key = libipld.decode_dag_cbor(encoded).get("key") if encoded else tx.actor
    return activity.actor_of(key, tx.state.keys_required)


def record_access(tx: Tx, changes: Sequence[Access], encoded: bytes | None = None) -> None:
    """Record changes of access, each for a different entity."""
    if tx.exposure:
        for org in {change.org for change in changes}:
            tx.exposure.note_access(
                tx.sql, org, {c.pi: c.restrictions for c in changes if c.org == org}
            )
    before = restrictions_of_existing(tx.sql, [change.pi for change in changes])
    secret = restrictions.with_secrets(tx.sql, [change.pi for change in changes])
    _log_access(tx, changes, encoded, before, secret)
    restrictions.store(tx.sql, changes)


def record_first_access(tx: Tx, change: Access) -> None:
    """Like `record_access`, for an entity whose first version is recorded next.

    It has no files or restrictions to look up, so a batch of drafts stays in the write buffer.
    """
    known = tx.sql.recall(read_preconditions, change.pi)
    if known.tip or known.restrictions:
        return record_access(tx, [change])
    if tx.exposure:
        tx.exposure.note_first_access(change.pi, change.restrictions)
    _log_access(tx, [change], None, {}, set())
    # The version's rows will be about the PI. Until then only its preconditions are asked for.
    tx.sql.defer(restrictions.ADD, [restrictions.row_of(change)], about=())
    restricted = known._replace(restrictions=change.restrictions)
    return tx.sql.prime_cache(read_preconditions, change.pi, restricted)


def _log_access(
    tx: Tx,
    changes: Sequence[Access],
    encoded: bytes | None,
    before: Mapping[Pi, Sequence[Restriction]],
    were_secret: set[Pi],
) -> None:
    """A change that hides an entity, or that stops hiding it, gets a block of its own in the log,
    so that it can be withheld.
    """
    secret = were_secret | {change.pi for change in changes if hidden_until(change.restrictions)}
    rows = [_numbered(tx, c, encoded, c.pi if c.pi in secret else None) for c in changes]
    tx.sql.defer(_LOG, rows, about=())
    numbered = [(change.pi, row[0]) for change, row in zip(changes, rows, strict=True)]
    tx.sql.defer(timeline.ADD_ACCESS, numbered, about=())
    actor = _actor(tx, encoded)
    events = (
        activity.of_access(row[0], change, actor, before.get(change.pi))
        for change, row in zip(changes, rows, strict=True)
    )
    tx.sql.defer(activity.ADD, list(events), about=())
    tx.state.access_changes += len(changes)


def record(tx: Tx, change: StateChange, encoded: bytes | None = None) -> None:
    """`encoded` is the change as it stands in a commit, if it came from one."""
    if isinstance(change, Access):
        return record_access(tx, [change], encoded)
    if isinstance(change, Binding):
        return _record_binding(tx, change, encoded)
    subject = change.pi if isinstance(change, EntitySettings | Destruction | StaffOnly) else None
    is_secret = subject and restrictions.with_secrets(tx.sql, [subject])
    seq, run = _log(tx, change, encoded, subject if is_secret else None), tx.sql.run
    match change:
        case Shoulder():
            update = "ON CONFLICT (shoulder) DO UPDATE SET data = excluded.data"
            run(f"INSERT INTO shoulders VALUES (?, ?) {update}", change.shoulder, change.encode())
        case Organization(slug=slug, code=code):
            update = "ON CONFLICT (slug) DO UPDATE SET data = excluded.data"
            run(f"INSERT INTO organizations VALUES (?, ?, ?) {update}", slug, code, change.encode())
        case EntitySettings():
            types = json.dumps(change.record_types, sort_keys=True)
            run(
                "UPDATE entities SET withdrawn = CASE WHEN ark = ? THEN withdrawn ELSE 0 END,"
                " ark = ?, enabled = ?, custom_url = ?, record_types = ? WHERE pi = ?",
                *(change.ark, change.ark, int(change.enabled), change.custom_url, types, change.pi),
            )
        case ArchiveSettings():
            tx.state.keys_required = int(change.keys_required)
        case Destruction():
            org = tx.sql.recall(read_preconditions, change.pi).org
            event = activity.of_change(seq, change, _actor(tx, encoded), org)
            tx.sql.defer(activity.ADD, [event], about=())
            removal.destroy(tx, seq, change)
        case StaffOnly():
            staff_only_lists.store(tx, change)
        case SiteSettings():
            site.store(tx.sql, change)
    return None


def _record_binding(tx: Tx, change: Binding, encoded: bytes | None) -> None:
    sql, pi = tx.sql, change.pi
    is_first = bool(pi and sql.run("SELECT 1 FROM entities WHERE pi = ? AND ark IS NULL", pi))
    restricted = sql.recall(read_preconditions, pi).restrictions if pi else ()
    _store_binding(tx, change, encoded, restricted, is_first)
    if pi:
        sql.defer(_PRIMARY, [(pi, change.ark, int(change.status == "withdrawn"))], about=(pi,))


def _store_binding(
    tx: Tx,
    change: Binding,
    encoded: bytes | None,
    restricted: Sequence[Restriction],
    is_first: bool,
) -> None:
    """An entity's first ARK is part of its version 1, which is the event and says who made both."""
    ark, pi = change.ark, change.pi
    seq = _log(tx, change, encoded, pi if hidden_until(restricted) else None, not is_first)
    if not is_first:
        event = activity.of_change(seq, change, _actor(tx, encoded), change.org)
        tx.sql.defer(activity.ADD, [event], about=())
    row = ark, seq, pi, change.url, int(change.status == "withdrawn")
    tx.sql.defer(_BINDING, [row], about=(ark, _name_of(ark)))


def _name_of(ark: str) -> str:
    """An ARK without its qualifier. That name counts as taken once anything beneath it is bound."""
    naan, _, name = ark.partition("/")
    return f"{naan}/{name.partition('/')[0].partition('.')[0]}"


def record_version(
    tx: Tx,
    change: NewVersion,
    block: Block,
    manifest: Manifest,
    about: Description,
    kind: Kind | None = None,
    reference: Reference = NO_REFERENCE,
    staff_scans: frozenset[str] = frozenset(),
    encoded: bytes | None = None,
    name: tuple[Binding, bytes | None] | None = None,
) -> Version:
    """Add the version, if and only if it follows the entity's tip.

    `kind` is used only if the version changes `_folder`. With a first version, `name` may be the
    next change, which binds the entity's ARK.
    """
    sql, pi, children = tx.sql, manifest.pi, manifest.children
    if pi == SITE_PI and change.org is None:
        return record_site_version(tx, change, block, manifest, encoded)
    if pi == SITE_PI or SITE_PI in children:
        raise Invalid(f"The PI {SITE_PI} is reserved for the site's own files.")
    tip, ver, org, restricted, is_listed, _ = sql.recall(read_preconditions, pi)
    if (manifest.prev, manifest.ver) != (tip, ver + 1):
        raise Conflict(f"Manifest {block.cid} does not follow version {ver} of {pi}.")
    seq = _log(tx, change, encoded, pi if hidden_until(restricted) else None)
    metadata = manifest.components.get(METADATA)
    if metadata and tx.state.removals and removal.destroyed(sql, [metadata]):
        about, reference = Description(), NO_REFERENCE
    adopted, millis = int(change.components is not None), clock.from_text(manifest.ts)
    counts, note = (len(manifest.components), len(children)), manifest.note
    row = (seq, pi, manifest.ver, block.cid, manifest.ts, millis, adopted, *counts)
    text = None if note is None else note.encode(errors="replace")
    stored = *row, *about, text, block.data, reference.stored()
    sql.defer("INSERT INTO versions VALUES {}", [stored], about=(pi,))
    key, org = change.key or tx.actor, org or change.org
    actor = activity.actor_of(key, tx.state.keys_required or adopted)
    sql.defer(activity.ADD, [activity.Event(seq, millis, "version", actor, org, pi)], about=())
    previous = entities.manifest(sql, manifest.prev) if manifest.prev else None
    if previous:
        sql.run("UPDATE entities SET version = ? WHERE pi = ?", seq, pi)
    else:
        tx.state.entities += 1
        named = (name[0].ark, int(name[0].status == "withdrawn")) if name else (None, 0)
        entity = seq, pi, change.org, change.source_id, seq, len(children), 1, *named, key
        sql.defer(_ENTITY, [entity], about=(pi, change.source_id or pi))
        if is_listed:
            relations.place(sql, [pi])
    before, after = set(previous.children if previous else ()), set(children)
    if before != after:
        sql.defer(
            timeline.ADD_PLACEMENTS, timeline.placement_rows(seq, pi, before, after), about=()
        )
        relations.update(sql, pi, before, after)
        parts.update(sql, pi, before ^ after)
    if changes_folder(previous, manifest) and (kind or previous):
        parts.set_kind(sql, pi, kind)
    new = manifest.components
    if previous:
        new = {label: cid for label, cid in new.items() if previous.components.get(label) != cid}
    _name_files(tx, seq, pi, org, new, restricted)
    if previous and new and tx.state.has_staff_components:
        superseded.update(tx, seq, previous, manifest, restricted)
    if new and tx.state.has_staff_components:
        scan_texts.update(tx, seq, manifest, staff_scans)
    sql.defer(uploads.NOTE_NAMED, list(zip(set(new.values()))), org, key, about=())
    if name:
        _store_binding(tx, *name, restricted, is_first=True)
    made = seq, pi, manifest.ver, block.cid, manifest.ts, millis, bool(adopted)
    return Version(*made, counts[0], counts[1], about, note, reference)


def record_site_version(
    tx: Tx, change: NewVersion, block: Block, manifest: Manifest, encoded: bytes | None = None
) -> Version:
    """Add a version of the site's files. They have uses as any others do, but no entity."""
    sql, files = tx.sql, manifest.components
    tip, ver = site.newest_version(sql)
    if (manifest.prev, manifest.ver, manifest.children) != (tip, ver + 1, []):
        raise Conflict(f"Manifest {block.cid} does not follow version {ver} of the site's files.")
    seq, millis = _log(tx, change, encoded, None), clock.from_text(manifest.ts)
    adopted = change.components is not None
    made = seq, SITE_PI, manifest.ver, block.cid, manifest.ts, millis, int(adopted), len(files), 0
    stored = *made, *Description(), None, block.data, NO_REFERENCE.stored()
    sql.defer("INSERT INTO versions VALUES {}", [stored], about=(SITE_PI,))
    event = activity.Event(seq, millis, "version", _actor(tx, encoded), None, SITE_PI)
    sql.defer(activity.ADD, [event], about=())
    gone = removal.destroyed(sql, set(files.values()))
    kept = {label: file for label, file in files.items() if file not in gone}
    site.store_version(sql, block.cid, manifest.ver, manifest.ts, kept)
    _name_files(tx, seq, SITE_PI, None, kept, ())
    sql.defer(uploads.NOTE_NAMED, list(zip(set(kept.values()))), "", tx.actor, about=())
    return Version(*made[:6], adopted, len(files), 0, Description(), None, NO_REFERENCE)


def _name_files(
    tx: Tx,
    seq: int,
    pi: Pi,
    org: str | None,
    new: dict[str, Cid],
    restricted: Sequence[Restriction],
) -> None:
    sql, files = tx.sql, set(new.values())
    if tx.exposure and org:
        tx.exposure.note_files(org, pi, new, restricted)
    # A file's other uses matter to the guard only if they restrict it.
    about = (pi, *files) if restricted or any(map(is_staff_only, new)) else (pi,)
    sql.defer(uses.ADD, uses.rows_of(seq, pi, new, restricted), about=about)
    blocks.ask_to_list(sql, files)


def changes_folder(previous: Manifest | None, manifest: Manifest) -> bool:
    return previous is None or previous.components.get(FOLDER) != manifest.components.get(FOLDER)
