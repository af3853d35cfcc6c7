"""An open archive, and the one path that every write takes."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TypeVar

from arke.archive import registry
from arke.archive.author import Author
from arke.archive.contents import Contents
from arke.archive.files import Files
from arke.archive.publisher import Publisher
from arke.archive.records import Records
from arke.archive.settings import Settings
from arke.archive.startup import reconcile, taking_turns
from arke.catalog.catalog import Catalog
from arke.catalog.database import Database
from arke.catalog.record import record
from arke.catalog.sqlite import Sqlite
from arke.catalog.transaction import State, Tx, read_state
from arke.model import limits
from arke.model.changes import ArchiveSettings
from arke.model.errors import Busy, Forbidden, Invalid, NodeError
from arke.node import open_node
from arke.node.protocol import Node

T = TypeVar("T")


@dataclass
class Archive:
    settings: Settings
    catalog: Catalog
    node: Node
    files: Files
    records: Records
    contents: Contents
    publisher: Publisher

    async def write(self, author: Author, job: Callable[[Tx], T]) -> T:
        """Accept a job into the catalog, then wait until its changes are on the node."""

        def accept(tx: Tx) -> tuple[T, int]:
            _check_writable(tx.state)
            registry.found_default_organization(tx, self.settings)
            if self.settings.admin_key and not tx.state.keys_required:
                record(tx, ArchiveSettings(keys_required=True))
            return job(tx), tx.state.last_change

        await self.publisher.admit()
        result, last_change = await self.catalog.write(accept)
        if not await self.publisher.wait_for(last_change):
            author.pending = True
        return result

    async def lacks_its_node(self) -> bool:
        """Whether the catalog has published to a Kubo, and none was named."""
        if self.settings.ipfs_url or self.settings.node_path.exists():
            return False
        return (await self.catalog.read(read_state)).published > 0

    async def check_node(self) -> None:
        if await self.lacks_its_node():
            raise Invalid(f"This archive's node is not in {self.settings.data}. Give its --ipfs.")
        await self.node.ping()

    async def check_health(self) -> State:
        await self.publisher.admit()
        state = await self.catalog.read(read_state)
        if state.halted:
            raise NodeError(state.halted)
        return state


def _check_writable(state: State) -> None:
    refuse_if_mirror(state)
    if state.halted:
        raise NodeError(state.halted)
    if state.backlog >= limits.BACKLOG_CHANGES:
        raise Busy(f"{state.backlog:,} changes are waiting for the node. Try again shortly.")


def refuse_if_mirror(state: State) -> None:
    if state.mirror_of:
        raise Forbidden(f"This archive mirrors {state.mirror_of} and is read-only. Write there.")


def open_database(settings: Settings) -> Database:
    if settings.catalog_url is None:
        if settings.moved_path.exists():
            raise Invalid(
                f"The catalog has moved to PostgreSQL. Give --catalog, "
                f"or to go back remove {settings.moved_path}."
            )
        return Sqlite(settings.sqlite_path)
    try:
        from arke.catalog.postgres import Postgres
    except ImportError:
        raise Invalid(
            "PostgreSQL needs the `postgres` extra: pip install 'psycopg[binary]'"
        ) from None
    return Postgres(settings.catalog_url)


@asynccontextmanager
async def assemble(settings: Settings, database: Database) -> AsyncIterator[Archive]:
    """Put the parts together, and close them afterwards."""
    async with AsyncExitStack() as stack:
        catalog = Catalog(database)
        stack.push_async_callback(catalog.close)
        node = open_node(settings.node_path, settings.ipfs_url, settings.node_timeout)
        stack.push_async_callback(node.close)
        publisher = Publisher(catalog, node, settings.node_timeout)
        stack.push_async_callback(publisher.close)
        files = Files(node, catalog)
        yield Archive(settings, catalog, node, files, Records(files), Contents(files), publisher)


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Archive]:
    """Open the catalog and the node as they are, and start nothing."""
    async with assemble(settings, open_database(settings)) as archive:
        async with taking_turns(archive.catalog.database):
            await archive.catalog.migrate()
        yield archive


@asynccontextmanager
async def open_archive(settings: Settings) -> AsyncIterator[Archive]:
    """Open the archive for use: the catalog has caught up with the log, and the publisher runs."""
    async with connect(settings) as archive:
        await archive.check_node()
        async with taking_turns(archive.catalog.database):
            if await archive.publisher.lead():
                await reconcile(archive.catalog, archive.node, archive.files)
                await archive.publisher.publish()
        archive.publisher.start()
        yield archive
