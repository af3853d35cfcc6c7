"""Whether a viewer may have a block, and if not, what they may be told.

A block is judged by its multihash. It is withheld if something restricted names it and nothing
open does, unless the viewer may read it in some entity or has uploaded it.
"""

from collections.abc import Collection
from typing import NamedTuple

from arke.archive.gate import file_rights
from arke.catalog import entities
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import seen_by, viewer_of, whole
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, removal, uploads, uses
from arke.catalog.files.uses import DESTROYED
from arke.ipld.cid import DAG_CBOR, RAW, Cid
from arke.model import clock
from arke.model.access import PUBLIC, STAFF_ONLY, in_force, longest_closure
from arke.model.errors import ArkeError, Destroyed, Forbidden


class BlockAccess(NamedTuple):
    block: bool
    """The viewer may read this one block."""
    tree: bool = False
    """The viewer may also read all that it links to.

    That takes a right to this very CID. A right to the same bytes under another codec is not
    enough.
    """
    is_named: bool = False
    is_destroyed: bool = False
    is_public: bool = False
    is_log: bool = False

    def allows_file(self, cid: Cid) -> bool:
        return self.tree or (self.block and cid.codec == RAW and not self.is_destroyed)


OPEN = BlockAccess(block=True, tree=True, is_named=True, is_public=True)


def open_among(sql: Sql, asked: list[Collection[Cid]]) -> list[set[Cid]]:
    """For each group of files, those that an open entity names.

    That is most, and takes one probe.
    """
    now, openings = clock.now(), uses.open_from(whole(sql), set[Cid]().union(*asked))
    return [{cid for cid in cids if openings.get(cid, DESTROYED) <= now} for cids in asked]


def judge(seen: Sql, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
    found = dict.fromkeys(open_among(seen, [cids])[0], OPEN)
    others = [cid for cid in cids if cid not in found]
    return found | _judge_closely(seen, others) if others else found


def _judge_closely(seen: Sql, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
    sql, viewer, hashes = whole(seen), viewer_of(seen), {cid.as_raw for cid in cids}
    now, holders = clock.now(), blocks.holders(sql, hashes)
    files = hashes.union(cids, *holders.values())
    openings, sent = uses.open_from(sql, files), uploads.of_files(sql, files)
    named = {file for file, end in openings.items() if end != DESTROYED}
    public = {file for file in named if openings[file] <= now}
    uploaded, plain = {u.file for u in sent}, {u.file for u in sent if not u.hidden}
    held = file_rights.readable(sql, viewer, named)
    own = held.union(u.file for u in sent if viewer.sees_all or u.is_of(viewer))
    log, leaving = (
        blocks.in_the_log(sql, hashes),
        removal.pending_deletion_among(sql, hashes, False),
    )
    subjects = set(filter(None, log.values()))
    secret = restrictions.hidden_among(seen_by(sql, PUBLIC), subjects)
    unseen = restrictions.with_withheld_changes(seen, secret)
    shown = {key for key, pi in log.items() if pi not in unseen}
    if viewer.is_link:
        shown.update(
            key for key in log if entities.version_with_cid(seen, key.with_codec(DAG_CBOR))
        )

    def verdict(cid: Cid) -> BlockAccess:
        if cid in public:
            return OPEN
        key = cid.as_raw
        within = {key, *holders.get(key, ())}
        if key in log:
            is_public = log[key] not in secret
        elif within & named:
            is_public = False
        else:
            is_stray = not (within & uploaded or within & openings.keys() or key in leaving)
            is_public = is_stray or bool(within & plain)
        is_public |= bool(within & public)
        may_read = is_public or bool(within & own) or key in shown
        is_destroyed = openings.get(cid) == DESTROYED
        return BlockAccess(may_read, cid in own, cid in held, is_destroyed, is_public, key in log)

    return {cid: verdict(cid) for cid in cids}


def refusals(sql: Sql, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
    """Why each block is withheld.

    One that is staff-only, or that only hidden entities name, gets no reason: it seems absent.
    """
    holders, found = blocks.holders(sql, {cid.as_raw for cid in cids}), dict[Cid, ArkeError]()
    for cid in cids:
        others = [cid.as_raw, *holders.get(cid.as_raw, ())]
        named = uses.of_file(sql, cid, 1) or [u for f in others for u in uses.of_file(sql, f, 1)]
        use = min(named, key=lambda use: use.closed_until, default=None)
        if use and use.closed_until == DESTROYED:
            found[cid] = destroyed(use.file, removal.destroyed(sql, [use.file])[use.file])
        elif use and use.closed_until != STAFF_ONLY:
            found[cid] = _closed(sql, use)
    return found


def _closed(sql: Sql, use: uses.Use) -> Forbidden:
    """Someone who sees a draft, but not this file of it, is not told why it is a draft."""
    holding = in_force(restrictions.of(sql, use.pi), clock.now())
    why = longest_closure((r for r in holding if r.level == "closed"), use.label)
    reason, until = (why.reason, why.until) if why else (None, None)
    message = f"This file is closed{f' until {until}' if until else ''}{_because(reason)}"
    return Forbidden(message, level="closed", reason=reason, until=until)


def refuse_destroyed(sql: Sql, files: Collection[Cid]) -> None:
    """Refuse to store a destroyed file again, even for a writer who may not be told the reason."""
    for file in removal.destroyed(sql, files):
        unexplained = Destroyed(f"The file {file} was destroyed.", cid=file)
        raise refusals(sql, [file]).get(file, unexplained)


def destroyed(file: Cid, gone: removal.DestructionRow) -> Destroyed:
    message = f"The file {file} was destroyed on {gone.ts[:10]}{_because(gone.reason)}"
    return Destroyed(message, cid=file, destroyed=gone.ts, reason=gone.reason)


def _because(reason: str | None) -> str:
    return f": {reason}" if reason else "."
