"""Rehashing every block that the head reaches."""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.block_index import blocks_of
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.files.validation import Malformed
from arke.archive.files.walk import walk
from arke.archive.log.chain import BrokenLog
from arke.archive.log.reader import LoggedVersion, LogReader
from arke.archive.mending.mender import AT_ONCE, Outcome, read_checked
from arke.catalog import comparison, entities
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, needed, removal, uses
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Progress
from arke.model.log.changes import Change
from arke.model.manifest import Manifest
from arke.preservation.verify.findings import Finding, lost_block, lost_outline
from arke.preservation.verify.second_decoder import SecondDecoder


class CheckingLogReader(LogReader):
    """A log reader that checks every block it reads, and carries on after a fault if it can.

    It skips the files that some version had named by change number `since`.
    """

    def __init__(
        self,
        archive: Archive,
        repair: bool,
        found: Callable[[Finding], None],
        seen: Scratch,
        decoder: SecondDecoder,
        since: int,
        progress: Progress,
    ) -> None:
        super().__init__(archive.files.unmended(), self._fetch)
        self.archive, self.repair, self.found = archive, repair, found
        self._seen, self._decoder, self._since, self._progress = seen, decoder, since, progress
        self.manifests = 0

    async def versions(
        self, changes: Iterable[tuple[Change, bytes]]
    ) -> AsyncIterator[list[LoggedVersion]]:
        async for versions in super().versions(changes):
            await self._check_manifests(versions)
            await self._check_files(versions)
            yield versions

    async def _fetch(self, cid: Cid) -> Block:
        try:
            return await self.files.fetch(cid)
        except Damaged as error:
            return await self._from_elsewhere(cid, error.fault, self._seen.add(cid))

    async def _from_elsewhere(self, cid: Cid, fault: str, is_new: bool) -> Block:
        version = await self.archive.catalog.read(entities.version_with_cid, cid)
        copy = await self.archive.catalog.read(needed.log_block, cid)
        if (is_new or not copy) and (data := (await self._mend([cid])).get(cid)):
            copy = Block(cid, data)
        if is_new:
            code, pi = ("manifest", version.pi) if version else ("log-block", None)
            finding = Finding(
                f"{code}-{fault}", f"The node's copy of this block is {fault}.", pi, cid
            )
            if copy and self.repair:  # the mender leaves out what is still being published
                await self.archive.node.put([copy])
                finding.repaired = await self.archive.node.get(cid) == copy.data
            self.found(finding)
        if copy is None:
            raise BrokenLog(f"Neither the node nor the catalog has a good copy of {cid}.")
        return copy

    async def _mend(self, cids: list[Cid]) -> Outcome:
        """Record the damage, and mend it if that was asked for."""
        return await self.archive.mender.mend(cids, self.repair)

    async def _check_manifests(self, versions: list[LoggedVersion]) -> None:
        catalog, manifests = self.archive.catalog, [block for block, _ in versions]
        self.manifests += len(manifests)
        await self._decoder.offer(manifests)
        damaged = await catalog.read(comparison.with_other_manifests, manifests)
        for block, manifest in versions:
            if block.cid in damaged:
                if self.repair:
                    await catalog.write(partial(comparison.replace_manifest, block=block))
                message = "The catalog's copy of this manifest is damaged."
                self.found(
                    Finding("catalog-manifest", message, manifest.pi, block.cid, self.repair)
                )

    async def _check_files(self, versions: list[LoggedVersion]) -> None:
        holders = {f: v.manifest for v in reversed(versions) for f in v.files()}
        new = {file: holders[file] for file in self._seen.add_new(reversed(holders))}
        if self._since:
            later = await self.archive.catalog.read(uses.unnamed, new, self._since)
            new = {file: holder for file, holder in new.items() if file in later}
        self.files.expect(new)
        for file, holder in new.items():
            await self._check_file(file, holder)

    async def _check_file(self, file: Cid, holder: Manifest) -> None:
        async def fetch(cid: Cid) -> Block | None:
            try:
                if is_destroyed and cid.codec == RAW:
                    return None
                return await self.files.fetch(cid)
            except Damaged as error:
                labels = (label for label, one in holder.components.items() if one == file)
                faults[cid] = lost_block(error, file, pi, next(labels, None))
            if cid.codec == RAW and len(faults) < AT_ONCE:
                return None
            data = (await report()).get(cid)
            return None if data is None else Block(cid, data)

        async def report() -> Outcome:
            outcome = await self._mend([*faults]) if faults else {}
            whole, _ = await read_checked(self.archive.node, [*faults] if self.repair else [])
            for cid, finding in faults.items():
                finding.repaired = cid in whole
                is_beyond_help = is_destroyed and outcome.get(cid) is None
                self.found(lost_outline(cid, file, pi) if is_beyond_help else finding)
            faults.clear()
            return outcome

        pi, faults = holder.pi, dict[Cid, Finding]()
        try:
            with suppress(Damaged):
                if await self.files.check(file, self._progress):
                    return await self._check_listed(file, pi)
        except Malformed as error:
            self.found(Finding("file-malformed", error.message, pi, file))
        # A destroyed file's leaves should be missing, even if it was destroyed only a moment ago.
        is_destroyed = bool(await self.archive.catalog.read(removal.destroyed, [file]))
        # `check` stops at the first fault, and this walk reports them all.
        async for _ in walk(fetch, file):
            pass
        await report()
        return None

    async def _check_listed(self, file: Cid, pi: str) -> None:
        """Check that the catalog lists the file's blocks. The gate cannot guard an unlisted one."""
        if file.codec == RAW:
            return
        catalog, expected = self.archive.catalog, await blocks_of(self.files, file)
        if await catalog.read(_is_unlisted, file, {cid for _, cid in expected}):
            message = "The catalog does not know all the blocks of this file."
            self.found(Finding("catalog-differs", message, pi, file))


def _is_unlisted(sql: Sql, file: Cid, expected: set[Cid]) -> bool:
    """Whether blocks are missing from the list. A file queued to be listed at startup is fine."""
    is_expected = blocks.is_waiting(sql, file) or uses.unnamed(sql, [file])
    return not (is_expected or blocks.of_files(sql, [file]) >= expected)
