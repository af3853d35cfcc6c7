"""Checking the whole archive: the log is replayed afresh, and all else is compared with that."""

import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import BrokenLog, ancestor
from arke.archive.log.history import read_manifest
from arke.archive.log.replay import replay
from arke.archive.progress import Progress
from arke.catalog import audit, log
from arke.catalog.catalog import Catalog
from arke.catalog.files import removal
from arke.catalog.sqlite import Sqlite, SqliteConnection
from arke.catalog.transaction import Tx, read_state
from arke.custody.decoder import SecondDecoder, share_of
from arke.custody.verify.blocks import BlockCheck
from arke.custody.verify.findings import Finding, differs
from arke.custody.verify.head import check_head, check_pin
from arke.custody.verify.holes import check_holes
from arke.custody.verify.recent import check_recent
from arke.custody.verify.tips import all_wrong_tips, check_tips, wrong_tips_after
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import Conflict, Invalid

_LISTED = 1000


@dataclass
class Verification:
    archive: Archive
    progress: Progress
    repair: bool
    thorough: bool
    since: Cid | None
    findings: list[Finding] = field(default_factory=list)
    commits: int = 0
    entities: int = 0
    destroyed: int = 0
    manifests: int = 0
    decoded_twice: int = 0
    base: log.Sealed | None = None
    """The commit that `since` names."""
    checked_to: Cid | None = None
    """The newest commit whose blocks and tips were all looked at."""
    _lost: dict[Cid, Damaged] = field(default_factory=dict)

    @property
    def errors(self) -> int:
        return sum(f.severity == "error" and not f.repaired for f in self.findings)

    async def run(self) -> None:
        archive, found = self.archive, self.findings.append
        await archive.check_node()
        if self.since:
            self.base = await archive.catalog.read(log.with_cid, self.since)
            if self.base is None:
                raise Invalid(
                    f"--since: {self.since} was never a head of this archive, as far as its "
                    "catalog knows. If it was, history has been lost: verify without --since."
                )
        head = await check_head(archive, self.repair, found)
        after = self.base.last_change if self.base else 0
        share = share_of(
            0 if self.thorough else await archive.catalog.read(audit.count_versions, after)
        )
        with Scratch(large=True) as seen, SecondDecoder(share, self._dispute) as decoder:
            history = BlockCheck(archive, self.repair, found, seen, decoder, after)
            if await self._check_log(history, head, decoder):
                await self._check_rest(head)
            await decoder.finish()
        self.manifests, self.decoded_twice = history.manifests, decoder.count

    def _dispute(self, block: Block) -> None:
        pi = read_manifest(block).pi
        message = "Two decoders read it differently."
        self.findings.append(Finding("codecs-disagree", message, pi, block.cid))

    async def _check_log(
        self, history: BlockCheck, head: Cid | None, decoder: SecondDecoder
    ) -> bool:
        """False if the rest cannot be checked."""
        found, catalog, base = self.findings.append, self.archive.catalog, self.base
        after = base.last_change if base else 0
        advance = self.progress("changes", (await self.archive.state()).published - after)
        async with _expected(catalog if base else None) as expected:
            try:
                if base:
                    self.commits = await check_recent(history, base, head, found, advance)
                elif head:
                    self.commits = (
                        await replay(
                            expected,
                            history,
                            head,
                            on_node=True,
                            advance=advance,
                            on_lost=self._lost.setdefault,
                        )
                    ).seq
            except (BrokenLog, Conflict, ValueError) as error:
                found(Finding("log-broken", str(error).splitlines()[0], cid=head))
                return False
            await decoder.send()
            self.entities = (await expected.read(read_state)).entities
            if all(f.repaired for f in self.findings if f.code.startswith("head-")):
                await check_pin(self.archive, self.repair, found)
            for pi, cid in await expected.read(audit.versions_out_of_time, after):
                found(Finding("time-order", "It is no later than the version before it.", pi, cid))
            for pi, child in () if base else await expected.read(audit.absent_children, _LISTED):
                found(Finding("child-absent", f"Its child {child} does not exist.", pi))
            if head and not await catalog.read(log.with_cid, head):
                ours = await catalog.read(log.newest)
                is_behind = not ours or ours.block.cid == await ancestor(
                    history.fetch, head, ours.seq
                )
                code = "catalog-behind" if is_behind else "catalog-forked"
                found(Finding(code, "The catalog does not have the node's head.", cid=head))
                return False
            if not base:
                await self._compare(expected)
        return True

    async def _compare(self, expected: Catalog) -> None:
        def differences(tx: Tx) -> list[tuple[str, str]]:
            with catalog.database.failures(), closing(catalog.database.connect()) as actual:
                return list(islice(audit.differences(tx, actual, has_descriptions), _LISTED))

        catalog, named = self.archive.catalog, {finding.cid for finding in self.findings}
        # A file may have been destroyed since the head.
        has_descriptions = (
            not self._lost.keys() - (await catalog.read(removal.destroyed, self._lost)).keys()
        )
        rows = await expected.write(differences)
        self.findings += (differs(table, at) for table, at in rows if at not in named)

    async def _check_rest(self, head: Cid | None) -> None:
        archive, found = self.archive, self.findings.append
        self.destroyed = await check_holes(archive, self.repair, found)
        published = (await archive.state()).published
        faults = (
            wrong_tips_after(archive, self.base.last_change, published, self.progress)
            if self.base
            else all_wrong_tips(archive, published, self.progress)
        )
        await check_tips(archive, faults, self.repair, found)
        # The head is written before its tips, so those may have been on their way.
        newest = await archive.catalog.read(log.with_cid, head) if head else None
        if newest and newest.last_change > published:
            newest = await archive.catalog.read(log.holding, published) if published else None
        self.checked_to = newest.block.cid if newest else None
        state = await archive.state()
        if state.backlog and not await archive.publisher.is_elsewhere():
            found(Finding("unpublished", f"{state.backlog} changes are not on the node yet."))


class _Disposable(Sqlite):
    def connect(self) -> SqliteConnection:
        (sql := super().connect()).run("PRAGMA synchronous = OFF")
        return sql


@asynccontextmanager
async def _expected(trusted: Catalog | None) -> AsyncIterator[Catalog]:
    """An empty catalog that is thrown away afterwards, unless one is taken on trust."""
    if trusted:
        yield trusted
        return
    with tempfile.TemporaryDirectory() as folder:
        catalog = Catalog(_Disposable(Path(folder, "expected.sqlite")))
        try:
            await catalog.migrate()
            await catalog.write(audit.make_room)
            yield catalog
        finally:
            await catalog.close()
