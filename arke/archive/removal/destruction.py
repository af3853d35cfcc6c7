"""Destroying the bytes of components. Their manifests, and the log, stay as they are."""

import asyncio
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.files.reader import Damaged
from arke.archive.files.validation import Malformed, as_file
from arke.archive.gate.archive import GatedArchive
from arke.catalog import identifiers, parts
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.files import removal, uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import RAW, Cid
from arke.model import clock, limits
from arke.model.access import EMPTY_FILES
from arke.model.api.access import Destroy, DestroyReply, Spared
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.log.changes import Destruction
from arke.model.pi import Pi
from arke.settings import Settings

_OTHERS_NAMED, _SIZES_READ, _FILES_PER_CHANGE, _WAIT_SECONDS = 20, 200, 5000, 45


@dataclass
class _FileUses:
    labels: list[str]
    others: list[Pi]


async def destroy(archive: GatedArchive, author: Author, pi: Pi, body: Destroy) -> DestroyReply:
    author.must_administer("destroy")
    if not body.dry_run and body.confirm != pi:
        raise Invalid(f"Destruction cannot be undone. To go ahead, give confirm: {pi}.")
    if not body.dry_run and not (body.reason or "").strip():
        raise Invalid("Give the reason, which readers will be shown in place of the files.")
    found = await archive.read(_files_of, pi, body.components)
    reply: DestroyReply = {
        "pi": pi,
        "files": [],
        "spared": [],
        "tombstone": body.components is None,
        "dry_run": body.dry_run,
        "erased": False,
    }
    for cid, file in found.items():
        is_wanted = body.components is None or not set(file.labels).isdisjoint(body.components)
        if not (is_wanted or await _holds_a_description(archive, cid)):
            continue
        size = await _size_if_destroyable(archive, cid, file.labels[0], len(found) <= _SIZES_READ)
        if cause := _why_it_stays(cid, file, size):
            reply["spared"].append(Spared(cid=cid, labels=file.labels, cause=cause))
        else:
            others = list[str](file.others)
            reply["files"].append(
                {"cid": cid, "labels": file.labels, "size": size, "others": others}
            )
    if not body.dry_run:
        files = [Cid(file["cid"]) for file in reply["files"]]
        await archive.write(author, _apply, pi, body, set(found), files)
        reply["erased"] = await _wait_for_erasure(archive, files)
    return reply


def _files_of(sql: Sql, pi: Pi, labels: list[str] | None) -> dict[Cid, _FileUses]:
    """The files of those components, in every version and part. `metadata` brings `_folder`."""
    own = {pi, *parts.of_each(sql, history.current(sql, pi).entity.org, [pi])[pi]}
    every = uses.of_entities(sql, own)
    if absent := set(labels or ()).difference(use.label for use in every):
        raise NotFound(
            f"No version of {pi} has a component {min(absent)!r}. `arke show` lists the labels.",
            label=min(absent),
        )
    wanted = {*labels, *([FOLDER] if METADATA in labels else [])} if labels else None
    named = defaultdict[Cid, set[str]](set)
    for use in every:
        if use.closed_until != uses.DESTROYED:
            named[use.file].add(use.label)
    return {
        cid: _FileUses(sorted(under), uses.others(sql, cid, own, _OTHERS_NAMED))
        for cid, under in named.items()
        if wanted is None or under & wanted
    }


async def _holds_a_description(archive: GatedArchive, folder: Cid) -> bool:
    """Ingest keeps the source's description in `_folder` once a curator has changed it."""
    with suppress(Damaged, Malformed):
        return b'"texts"' in (await archive.files.read_small(folder, limits.FILE_LIST_BYTES) or b"")
    return False


async def _size_if_destroyable(
    archive: GatedArchive, cid: Cid, label: str, is_worth_a_read: bool
) -> int | None:
    """The file's size. Raise Conflict if some of its bytes are in blocks that the log needs."""
    if cid.codec == RAW and not cid.is_inline:
        with suppress(Damaged):
            if is_worth_a_read and (block := await archive.files.find(cid)):
                return len(block.data)
        return None
    outline, nodes = await archive.files.outline(cid), []
    with suppress(Malformed):
        nodes = list(map(as_file, outline))
    is_inline = any(link.is_inline for block in outline for link in block.links())
    if cid.is_inline or is_inline or not nodes or any(not node or node.data for node in nodes):
        raise Conflict(
            f"The file {cid} of component {label!r} has leaves that are not raw, so its bytes "
            "cannot be taken from under the log. It can only be hidden or closed.",
            label=label,
            cid=cid,
        )
    return nodes[0].size if nodes[0] else None


def _why_it_stays(cid: Cid, file: _FileUses, size: int | None) -> str | None:
    if cid in EMPTY_FILES or size == 0:
        return "it is empty"
    if file.others and set(file.labels) <= {FILE_LIST, FOLDER}:
        return "other entities have the same"
    return None


def _apply(
    tx: Tx, _: Settings, __: Author, pi: Pi, body: Destroy, seen: set[Cid], files: list[Cid]
) -> None:
    found, ts, reason = _files_of(tx.sql, pi, body.components), clock.now(), body.reason or ""
    if found.keys() - seen:
        raise Conflict(
            f"Entity {pi} has just gained a version. Look at what will go, and try again."
        )
    files = [cid for cid in files if cid in found]
    if not body.everywhere and (shared := [cid for cid in files if found[cid].others]):
        first, others = found[shared[0]], sorted({pi for c in shared for pi in found[c].others})
        raise Conflict(
            f"The file of component {first.labels[0]!r} is in other entities too: "
            f"{', '.join(first.others)}. To destroy it there as well, say `everywhere` "
            "(--everywhere).",
            others=others[: limits.PAGE_ITEMS],
            cids=shared[: limits.PAGE_ITEMS],
        )
    for start in range(0, len(files), _FILES_PER_CHANGE):
        some = files[start : start + _FILES_PER_CHANGE]
        record(tx, Destruction(pi=pi, ts=clock.to_text(ts), reason=reason, files=some))
    for binding in identifiers.bound_to_entity(tx.sql, pi) if body.components is None else ():
        if binding.status != "withdrawn" or files:
            later = clock.to_text(max(ts, clock.from_text(binding.ts) + 1))
            state = {"status": "withdrawn", "reason": reason, "ts": later}
            record(tx, binding.model_copy(update=state))


async def _wait_for_erasure(archive: GatedArchive, files: list[Cid]) -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS
    while not (is_erased := await archive.read(removal.is_erased, files)):
        if time.monotonic() > deadline:
            break
        await asyncio.sleep(0.05)
    await archive.files.notice_removals()
    return is_erased
