"""An open archive, with nothing hidden. Routes reach it only through `gate`."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Concatenate, ParamSpec, TypeVar, TypeVarTuple

from arke.archive import bucket_store, data_disk, idempotency
from arke.archive.access import openings, write_rights
from arke.archive.access.author import Author
from arke.archive.derivatives.service import Derivatives
from arke.archive.files.data_records import Records
from arke.archive.files.previews import Previews
from arke.archive.files.store import Files
from arke.archive.identifiers import identity, organization_changes
from arke.archive.log.publisher import Publisher
from arke.archive.mending.mender import Mender
from arke.archive.search.search_index import SearchIndex
from arke.archive.signing.log_queries import log_status
from arke.archive.site.address import PublicAddress
from arke.catalog import bucket
from arke.catalog.access.exposure import Exposure, Shift
from arke.catalog.access.opened import record_opened
from arke.catalog.apply_changes import record
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.jobs.folders import JobFolders
from arke.model import clock, holds, limits
from arke.model.errors import Busy, CatalogError, Forbidden, Invalid, NodeError, OnHold
from arke.model.holds import Act
from arke.model.log import tips as layout
from arke.model.log.changes import ArchiveSettings
from arke.model.log.state import ArchiveState
from arke.node.protocol import Node
from arke.settings import Settings

T = TypeVar("T")
P = ParamSpec("P")
Ts = TypeVarTuple("Ts")

_BLOCKS_LOST = (
    "node/blocks.sqlite was lost, and with it the small files. The server is mending what it can. "
    "If the archive has no copy, import a backup."
)


@dataclass
class Archive:
    settings: Settings
    catalog: Catalog
    node: Node
    files: Files
    records: Records
    previews: Previews
    derivatives: Derivatives
    search: SearchIndex
    publisher: Publisher
    job_folders: JobFolders
    mender: Mender

    @cached_property
    def address(self) -> PublicAddress:
        return PublicAddress(self.settings, self.catalog)

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        """Run a query on the whole catalog."""
        return self.catalog.read(query, *args, **options)

    async def write(
        self, author: Author, rule: Callable[[Tx, Settings, Author, *Ts], T], *args: *Ts
    ) -> T:
        """Apply a rule in the catalog, guard it, and wait until its changes are on the node."""

        def accept(tx: Tx) -> tuple[T, list[Shift], int]:
            _check_writable(tx.state)
            tx.actor = author.actor
            try:
                organization_changes.record_settings(tx, self.settings)
                if self.settings.admin_key and not tx.state.keys_required:
                    record(tx, ArchiveSettings(keys_required=True))
                tx.exposure = Exposure(tx.state.last_change, clock.now())
                result = rule(tx, self.settings, author, *args)
                opened = openings.guard(tx.sql, tx.exposure, author)
                write_rights.check(tx, author, tx.exposure)
                record_opened(tx, tx.exposure, opened)
            finally:
                tx.exposure = tx.actor = None
            if kept := author.idempotent_write:
                idempotency.keep(tx, kept.claim, kept.render(result))
            return result, opened, tx.state.last_change

        await self.publisher.admit()
        result, author.opened, last_change = await self.catalog.write(accept)
        await self.await_publication(author, last_change)
        return result

    async def record_identity(self) -> None:
        """Put the name and NAAN into the log now, for a copy that cannot wait for a write."""
        is_recorded = await self.read(identity.is_recorded, self.settings)
        if not (is_recorded or (await self.state()).mirror_of):
            await self.write(Author(), lambda _tx, _settings, _author: None)

    async def keep_reply(
        self, claim: idempotency.IdempotencyClaim, reply: idempotency.Reply, removals: int
    ) -> None:
        """Keep the reply of work that took many writes.

        `removals` is the count from when it began.
        """
        await self.catalog.write(lambda tx: idempotency.keep_text(claim, reply, removals, tx))

    async def await_publication(self, author: Author, change: int) -> None:
        if not await self.publisher.wait_for(change):
            author.pending = True

    def state(self) -> Awaitable[ArchiveState]:
        return self.catalog.read(read_state)

    async def lacks_its_node(self) -> bool:
        """Whether the catalog has published to a Kubo or a bucket, and none was named."""
        if self.settings.node_kind != "embedded":
            return False
        is_elsewhere = not self.settings.node_path.exists() and (await self.state()).published > 0
        return is_elsewhere or bool(await self.read(bucket.get))

    async def check_node(self, may_take: bool = False) -> None:
        """`may_take` admits a bucket that another catalog has served."""
        await bucket_store.check(self.settings, self.catalog, may_take)
        if await self.lacks_its_node():
            raise Invalid(f"This archive's node is not in {self.settings.data}. Give its --ipfs.")
        await self.node.ping()

    async def check_health(self) -> ArchiveState:
        await self.state()  # a silent catalog shows sooner here than in the publisher
        await self.publisher.admit()
        state = await self.state()
        if hold := holds.stopping(state, Act.WRITE):
            raise OnHold(hold.message, reason=hold.reason, log=await self.read(log_status))
        if state.halted:
            raise NodeError(state.halted)
        if self.catalog.damage:
            raise CatalogError(self.catalog.damage, damaged=True)
        if refusal := data_disk.refusal(self.settings):
            raise refusal
        if self.settings.node_kind == "embedded":
            await self.node.ping()
            note = await self.node.read_tip(layout.UNCHECKED) or b""
            if note.startswith(layout.LOST.encode()):
                raise NodeError(_BLOCKS_LOST, damaged=True)
        return state


def _check_writable(state: ArchiveState) -> None:
    refuse_if_mirror(state)
    holds.require(state, Act.WRITE)
    if state.halted:
        raise NodeError(state.halted)
    if state.backlog >= limits.BACKLOG_CHANGES:
        raise Busy(f"{state.backlog:,} changes are waiting for the node. Try again shortly.")


def refuse_if_mirror(state: ArchiveState) -> None:
    if state.mirror_of:
        raise Forbidden(f"This archive mirrors {state.mirror_of} and is read-only. Write there.")
