"""Rehashing every block that the head reaches."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import dag_cbor
from cachetools import LRUCache
from multiformats import CID

from arke.archive.archive import Archive
from arke.archive.files.listing import blocks_of
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.files.store import OnLost
from arke.archive.files.tree import Malformed
from arke.archive.files.walk import walk
from arke.archive.log.chain import BrokenLog
from arke.archive.log.replay import files_of
from arke.catalog import audit, entities, log
from arke.catalog.database import Sql
from arke.catalog.files import blocks, removal
from arke.custody.verify.findings import Finding, lost_block
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, RAW, Cid
from arke.model.description import Reading
from arke.model.log.commit import Commit
from arke.model.manifest import Manifest


@dataclass
class BlockCheck:
    """A source for a replay that checks all it hands out, and goes on past what it can."""

    archive: Archive
    repair: bool
    found: Callable[[Finding], None]
    seen: Scratch

    def __post_init__(self) -> None:
        # A list of changes is found in the catalog through the commit that links to it.
        self._commit_of = LRUCache[Cid, Cid](10_000)
        self.has_descriptions = True

    async def fetch(self, cid: Cid) -> Block:
        data = await self.archive.node.get(cid)
        block = Block(cid, data) if data is not None and cid.matches(data) else None
        is_new = self.seen.add(cid)
        if block is None:
            block = await self._from_catalog(cid, "missing" if data is None else "damaged", is_new)
        value = block.decode()
        if isinstance(value, dict) and value.get("schema") == "arke/commit@v1":
            self._commit_of.update(dict.fromkeys(Commit.decode(block).changes, cid))
        elif isinstance(value, dict) and is_new:
            await self._check_manifest(block)
        return block

    async def reading_of(self, manifest: Manifest, on_lost: OnLost) -> Reading:
        lost = set[Cid]()
        about = await self.archive.files.reading_of(
            manifest, lambda label, _: lost.add(manifest.components[label])
        )
        if lost and lost - (await self.archive.catalog.read(removal.destroyed, lost)).keys():
            self.has_descriptions = False
        return about

    async def _from_catalog(self, cid: Cid, fault: str, is_new: bool) -> Block:
        version = await self.archive.catalog.read(entities.version_with_cid, cid)
        copy = await self.archive.catalog.read(_copy_of, cid, self._commit_of.get(cid))
        if is_new:
            code, pi = ("manifest", version.pi) if version else ("log-block", None)
            finding = Finding(
                f"{code}-{fault}", f"The node's copy of this block is {fault}.", pi, cid
            )
            if copy and self.repair:
                await self.archive.node.put([copy])
                finding.repaired = await self.archive.node.get(cid) == copy.data
            self.found(finding)
        if copy is None:
            raise BrokenLog(f"Neither the node nor the catalog has a good copy of {cid}.")
        return copy

    async def _check_manifest(self, block: Block) -> None:
        pi = Manifest.decode(block).pi
        if not _second_opinion_agrees(block):
            self.found(
                Finding("codecs-disagree", "Two decoders read it differently.", pi, block.cid)
            )
        copy = await self.archive.catalog.read(entities.manifest_block, block.cid)
        if copy and copy != block:
            if self.repair:
                await self.archive.catalog.write(partial(audit.replace_manifest, block=block))
            message = "The catalog's copy of this manifest is damaged."
            self.found(Finding("catalog-manifest", message, pi, block.cid, self.repair))
        for file in files_of(block):
            if self.seen.add(file):
                await self._check_file(file, pi)

    async def _check_file(self, file: Cid, pi: str) -> None:
        async def fetch(cid: Cid) -> Block | None:
            try:
                if is_destroyed and cid.codec == RAW:
                    return None
                return await self.archive.files.fetch(cid)
            except Damaged as error:
                self.found(lost_block(error, file, pi))
                return None

        try:
            with suppress(Damaged):
                if await self.archive.files.check(file):
                    return await self._check_listed(file, pi)
        except Malformed as error:
            self.found(Finding("file-malformed", error.message, pi, file))
        # Its leaves are meant to be missing, also if it was destroyed only a moment ago.
        is_destroyed = bool(await self.archive.catalog.read(removal.destroyed, [file]))
        async for _ in walk(fetch, file):  # the check ends at its first fault, and this does not
            pass
        return None

    async def _check_listed(self, file: Cid, pi: str) -> None:
        """The gate would take a leaf that the catalog lacks for nobody's."""
        if file.codec == RAW:
            return
        catalog, due = self.archive.catalog, await blocks_of(self.archive.files, file)
        if await catalog.read(_is_unlisted, file, {cid for _, cid in due}):
            message = "The catalog does not know all the blocks of this file."
            self.found(Finding("catalog-differs", message, pi, file))


def _is_unlisted(sql: Sql, file: Cid, due: set[Cid]) -> bool:
    """One that waits to be listed will be when a server starts."""
    is_expected = blocks.is_waiting(sql, file) or entities.unnamed_files(sql, [file])
    return not (is_expected or blocks.of_files(sql, [file]) >= due)


def _copy_of(sql: Sql, cid: Cid, commit: Cid | None) -> Block | None:
    sealed = log.with_cid(sql, commit or cid)
    copies = [entities.manifest_block(sql, cid), sealed.block if sealed else None]
    done = sealed.first_change - 1 if sealed else 0
    while sealed and commit and done < sealed.last_change:
        changes, done = log.block_holding(sql, done + 1)
        copies.append(changes)
    return next((copy for copy in copies if copy and cid.matches(copy.data)), None)


def _second_opinion_agrees(block: Block) -> bool:
    """Hash and decode with libraries that share no code with the fast codec."""

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return bytes(value) if isinstance(value, CID) else value

    try:
        cid = CID.decode(bytes(block.cid))
        if cid.hashfun.digest(block.data, size=len(cid.raw_digest)) != cid.digest:
            return False
        return cid.codec.code != DAG_CBOR or plain(dag_cbor.decode(block.data)) == block.decode()
    except Exception:  # each library has a family of errors of its own
        return False
