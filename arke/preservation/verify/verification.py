"""Verifying the whole archive: the log is replayed afresh, and all else is compared with it."""

from contextlib import nullcontext
from dataclasses import dataclass, field

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import BrokenLog, ancestor
from arke.archive.log.reader import read_manifest
from arke.archive.log.replay import replay
from arke.archive.mending import lost_files
from arke.archive.mending.lost_files import LostFile
from arke.catalog import comparison, log
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import read_state
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import Conflict, Invalid
from arke.preservation.verify.destroyed_files import check_destroyed
from arke.preservation.verify.expected_catalog import LISTED, compare, empty_catalog
from arke.preservation.verify.findings import Finding, differs
from arke.preservation.verify.head import check_head, check_pin
from arke.preservation.verify.rehash_blocks import CheckingLogReader
from arke.preservation.verify.second_decoder import SecondDecoder, share_of
from arke.preservation.verify.since_head import check_recent
from arke.preservation.verify.tips import all_wrong_tips, check_tips, wrong_tips_after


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
    """The newest commit whose blocks and tips have all been checked."""
    files: list[LostFile] = field(default_factory=list)
    """The files that the findings are about, by their names."""
    _lost: dict[Cid, Damaged] = field(default_factory=dict)

    @property
    def errors(self) -> int:
        """A file counts once, however many of its blocks are wrong."""
        remaining = (f for f in self.findings if f.severity == "error" and not f.repaired)
        return len({finding.file or id(finding) for finding in remaining})

    @property
    def _after(self) -> int:
        return self.base.last_change if self.base else 0

    async def run(self) -> None:
        archive, found = self.archive, self.findings.append
        await archive.check_node()
        if self.since:
            self.base = await archive.catalog.read(log.with_cid, self.since)
            if self.base is None:
                raise Invalid(
                    f"--since: {self.since} was never a head of this archive, as far as its "
                    "catalog knows. If it was, the catalog or some history has been lost: "
                    "verify without --since."
                )
        head = await check_head(archive, self.repair, found)
        count = await archive.catalog.read(comparison.count_versions, self._after)
        decoder = SecondDecoder(1 if self.thorough else share_of(count), self._report_disagreement)
        with decoder, Scratch(large=True) as seen:
            reader = CheckingLogReader(
                archive, self.repair, found, seen, decoder, self._after, self.progress
            )
            # With `since`, the real catalog takes the place of a replay of the earlier commits.
            async with nullcontext(archive.catalog) if self.base else empty_catalog() as expected:
                if await self._follow(reader, head, expected):
                    await decoder.send()
                    if await self._check_catalog(reader, head, expected):
                        await self._check_rest(head)
            await decoder.finish()
        files = dict.fromkeys(finding.file for finding in self.findings if finding.file)
        self.files = await lost_files.named(archive, files, mending=self.repair)
        self.manifests, self.decoded_twice = reader.manifests, decoder.count

    def _report_disagreement(self, block: Block) -> None:
        pi = read_manifest(block).pi
        message = "Two decoders read it differently."
        self.findings.append(Finding("codecs-disagree", message, pi, block.cid))

    async def _follow(self, reader: CheckingLogReader, head: Cid | None, expected: Catalog) -> bool:
        """Walk the log, checking its blocks. Return False if the log is broken."""
        found, note = self.findings.append, self._lost.setdefault
        advance = self.progress.begin(
            "changes", (await self.archive.state()).published - self._after
        )
        try:
            if self.base:
                self.commits = await check_recent(reader, self.base, head, found, advance)
            elif head:
                last = await replay(
                    expected, reader, head, on_node=True, advance=advance, on_lost=note
                )
                self.commits = last.seq
        except (BrokenLog, Conflict, ValueError) as error:
            found(Finding("log-broken", str(error).splitlines()[0], cid=head))
            return False
        return True

    async def _check_catalog(
        self, reader: CheckingLogReader, head: Cid | None, expected: Catalog
    ) -> bool:
        """Compare the catalog with the log. Return False if the catalog lacks the head."""
        found, catalog = self.findings.append, self.archive.catalog
        self.entities = (await expected.read(read_state)).entities
        if all(finding.repaired for finding in self.findings if finding.code.startswith("head-")):
            await check_pin(self.archive, self.repair, found)
        for pi, cid in await expected.read(comparison.versions_out_of_time, self._after):
            found(Finding("time-order", "It is no later than the version before it.", pi, cid))
        for pi, child in (
            () if self.base else await expected.read(comparison.absent_children, LISTED)
        ):
            found(Finding("child-absent", f"Its child {child} does not exist.", pi))
        if head and not await catalog.read(log.with_cid, head):
            ours = await catalog.read(log.newest)
            is_fork = ours and ours.block.cid != await ancestor(reader.fetch, head, ours.seq)
            code = "catalog-forked" if is_fork else "catalog-behind"
            found(Finding(code, "The catalog does not have the node's head.", cid=head))
            return False
        if not self.base:
            named = {finding.cid for finding in self.findings}
            rows = await compare(expected, catalog, self._lost, self.progress)
            self.findings += (differs(table, at) for table, at in rows if at not in named)
        return True

    async def _check_rest(self, head: Cid | None) -> None:
        archive, found = self.archive, self.findings.append
        self.destroyed = await check_destroyed(archive, self.repair, found)
        if self.repair:
            await archive.publisher.write_lagging_tips()
        state = await archive.state()
        published = state.published - state.tip_backlog
        faults = (
            wrong_tips_after(archive, self._after, published, self.progress)
            if self.base
            else all_wrong_tips(archive, published, self.progress)
        )
        await check_tips(archive, faults, self.repair, found)
        # The head is written before its tips, so those may not have arrived when they were checked.
        newest = await archive.catalog.read(log.with_cid, head) if head else None
        if newest and newest.last_change > published:
            newest = await archive.catalog.read(log.holding, published) if published else None
        self.checked_to = newest.block.cid if newest else None
        state = await archive.state()
        if state.backlog and not await archive.publisher.is_elsewhere():
            found(Finding("unpublished", f"{state.backlog} changes are not on the node yet."))
