"""Checking the whole archive: the log is replayed afresh, and all else is compared with that."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from arke.archive.archive import Archive
from arke.archive.chain import ancestor, read_head
from arke.archive.replay import replay
from arke.archive.scratch import Scratch
from arke.archive.verify.blocks import BlockCheck
from arke.archive.verify.findings import Finding
from arke.archive.verify.tips import check_tips
from arke.catalog import audit, log
from arke.catalog.catalog import Catalog
from arke.catalog.sqlite import Sqlite
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.model import tips as layout
from arke.model.errors import Conflict, NodeError

_LISTED = 1000


@dataclass
class Verification:
    archive: Archive
    repair: bool
    on_progress: Callable[[int], object]
    findings: list[Finding] = field(default_factory=list)
    commits: int = 0
    entities: int = 0

    async def run(self) -> None:
        await self.archive.node.ping()
        head = await self._head()
        with tempfile.TemporaryDirectory() as folder, Scratch() as seen:
            expected = Catalog(Sqlite(Path(folder, "expected.sqlite")))
            try:
                await expected.migrate()
                await self._check(
                    expected,
                    head,
                    BlockCheck(self.archive, self.repair, self.findings.append, seen),
                )
            finally:
                await expected.close()

    async def _check(self, expected: Catalog, head: Cid | None, blocks: BlockCheck) -> None:
        found, catalog = self.findings.append, self.archive.catalog
        try:
            if head:
                self.commits = (
                    await replay(expected, blocks, head, on_node=True, on_progress=self.on_progress)
                ).seq
        except (NodeError, Conflict, ValueError) as error:
            await self.archive.node.ping()
            return found(Finding("log-broken", str(error).splitlines()[0], cid=head))
        self.entities = (await expected.read(read_state)).entities
        if all(finding.repaired for finding in self.findings if finding.code.startswith("head-")):
            await self._check_pin()
        for pi, cid in await expected.read(audit.versions_out_of_time):
            found(Finding("time-order", "It is no later than the version before it.", pi, cid))
        for pi, child in await expected.read(audit.absent_children, _LISTED):
            found(Finding("child-absent", f"Its child {child} does not exist.", pi))
        if head and not await catalog.read(log.with_cid, head):
            ours = await catalog.read(log.newest)
            is_behind = not ours or ours.block.cid == await ancestor(blocks.fetch, head, ours.seq)
            code = "catalog-behind" if is_behind else "catalog-forked"
            return found(Finding(code, "The catalog does not have the node's head.", cid=head))
        named = {finding.cid for finding in self.findings}
        for table, subject in await expected.write(self._differences):
            if subject not in named and not (table == "versions" and blocks.has_damaged_files):
                pi, cid = (subject, None) if table in ("entities", "relations") else (None, subject)
                found(
                    Finding(
                        "catalog-differs",
                        f"The table {table} differs from the log at {subject}.",
                        pi,
                        cid,
                    )
                )
        await check_tips(self.archive, self.repair, found)
        state = await catalog.read(read_state)
        if state.backlog and not await self.archive.publisher.is_elsewhere():
            found(Finding("unpublished", f"{state.backlog} changes are not on the node yet."))
        return None

    def _differences(self, expected: Tx) -> list[tuple[str, str]]:
        database = self.archive.catalog.database
        with database.failures(), closing(database.connect()) as actual:
            return list(islice(audit.differences(expected, actual), _LISTED))

    async def _head(self) -> Cid | None:
        """The node's head or, if that is damaged, what it should be."""
        catalog = self.archive.catalog
        due = await catalog.read(log.published)
        finding = Finding(
            "head-behind",
            "The node's head is missing, or is an earlier one.",
            cid=due.block.cid if due else None,
        )
        try:
            head = await read_head(self.archive.node, catalog)
            known = await catalog.read(log.with_cid, head) if head else None
            if due is None or (
                known.seq >= due.seq if known else head and await self.archive.node.get(head)
            ):
                return head
            if head and not known:
                raise NodeError("no such block")
        except NodeError:
            await self.archive.node.ping()
            finding.code, finding.message = "head-unreadable", f"{layout.HEAD} names no commit."
        self.findings.append(finding)
        if self.repair and due:
            if finding.code == "head-unreadable":
                await catalog.write(partial(log.ask_to_mend, paths=[layout.HEAD]))
            await self.archive.publisher.settle()
            finding.repaired = True
        return due.block.cid if due else None

    async def _check_pin(self) -> None:
        node, catalog, head = self.archive.node, self.archive.catalog, None
        # A running server unpins each head in turn, so only one that stands still counts.
        while head != (head := await self._present_head(catalog)):
            if head is None or await node.is_pinned(head):
                return
        if head and not any(
            finding.cid == head and not finding.repaired for finding in self.findings
        ):
            if self.repair:
                await node.put_root(await self.archive.files.fetch(head))
            self.findings.append(
                Finding(
                    "head-unpinned",
                    "Nothing protects the archive from GC.",
                    cid=head,
                    repaired=self.repair,
                )
            )

    async def _present_head(self, catalog: Catalog) -> Cid | None:
        try:
            return await read_head(self.archive.node, catalog)
        except NodeError:
            return None
