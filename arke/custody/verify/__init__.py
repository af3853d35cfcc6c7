"""Checking the whole archive: the log is replayed afresh, and all else is compared with that."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import BrokenLog, ancestor
from arke.archive.log.replay import replay
from arke.catalog import audit, log
from arke.catalog.catalog import Catalog
from arke.catalog.sqlite import Sqlite
from arke.catalog.transaction import Tx, read_state
from arke.custody.verify.blocks import BlockCheck
from arke.custody.verify.findings import Finding
from arke.custody.verify.head import check_head, check_pin
from arke.custody.verify.holes import check_holes
from arke.custody.verify.tips import check_tips
from arke.ipld.cid import Cid
from arke.model.errors import Conflict

_LISTED = 1000


@dataclass
class Verification:
    archive: Archive
    repair: bool
    on_progress: Callable[[int], object]
    findings: list[Finding] = field(default_factory=list)
    commits: int = 0
    entities: int = 0
    destroyed: int = 0

    async def run(self) -> None:
        await self.archive.check_node()
        head = await check_head(self.archive, self.repair, self.findings.append)
        with tempfile.TemporaryDirectory() as folder, Scratch() as seen:
            expected = Catalog(Sqlite(Path(folder, "expected.sqlite")))
            try:
                await expected.migrate()
                blocks = BlockCheck(self.archive, self.repair, self.findings.append, seen)
                await self._check(expected, head, blocks)
            finally:
                await expected.close()

    async def _check(self, expected: Catalog, head: Cid | None, blocks: BlockCheck) -> None:
        found, catalog = self.findings.append, self.archive.catalog
        try:
            if head:
                self.commits = (
                    await replay(expected, blocks, head, on_node=True, on_progress=self.on_progress)
                ).seq
        except (BrokenLog, Conflict, ValueError) as error:
            return found(Finding("log-broken", str(error).splitlines()[0], cid=head))
        self.entities = (await expected.read(read_state)).entities
        if all(finding.repaired for finding in self.findings if finding.code.startswith("head-")):
            await check_pin(self.archive, self.repair, found)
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
        for table, subject in await expected.write(partial(self._differences, blocks)):
            if subject not in named:
                pi, cid = (
                    (subject, None)
                    if table in ("entities", "relations", "parts", "uses", "access")
                    else (None, subject)
                )
                message = f"The table {table} differs from the log at {subject}."
                found(Finding("catalog-differs", message, pi, cid))
        self.destroyed = await check_holes(self.archive, self.repair, found)
        await check_tips(self.archive, self.repair, found)
        state = await catalog.read(read_state)
        if state.backlog and not await self.archive.publisher.is_elsewhere():
            found(Finding("unpublished", f"{state.backlog} changes are not on the node yet."))
        return None

    def _differences(self, blocks: BlockCheck, expected: Tx) -> list[tuple[str, str]]:
        database = self.archive.catalog.database
        with database.failures(), closing(database.connect()) as actual:
            return list(
                islice(audit.differences(expected, actual, blocks.has_descriptions), _LISTED)
            )
