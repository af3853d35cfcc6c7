"""Putting an archive together from its settings, and taking it apart again."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress

from arke import disk
from arke.archive import bucket_store, data_disk
from arke.archive.archive import Archive
from arke.archive.derivatives.cache import PictureCache
from arke.archive.derivatives.service import Derivatives
from arke.archive.entities.reindexing import reread
from arke.archive.files.block_index import list_waiting
from arke.archive.files.data_records import Records
from arke.archive.files.previews import Previews
from arke.archive.files.store import Files
from arke.archive.log.catch_up import catch_up, cross_process_lock, reconcile
from arke.archive.log.chain import read_head
from arke.archive.log.publisher import Publisher
from arke.archive.mending.from_copies import copy_places
from arke.archive.mending.mender import Mender
from arke.archive.removal.background import clearing_up
from arke.archive.removal.eraser import Eraser
from arke.archive.search.search_index import SearchIndex
from arke.catalog import holds, log
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Database
from arke.catalog.engine.sqlite import Sqlite, require_sqlite
from arke.catalog.files.locations import CatalogLocations
from arke.jobs.folders import JobFolders
from arke.model.errors import Conflict, Invalid, NoSpace
from arke.node import open_node
from arke.node.bucket import MARKER, BucketNode
from arke.node.protocol import Node
from arke.settings import Settings


def open_database(settings: Settings) -> Database:
    require_sqlite()  # the search index needs it with either catalog
    if settings.catalog_url is None:
        if settings.moved_path.exists():
            raise Invalid(
                f"The catalog has moved to PostgreSQL. Give --catalog, "
                f"or to go back remove {settings.moved_path}."
            )
        return Sqlite(settings.sqlite_path)
    try:
        from arke.catalog.engine.postgres import Postgres
    except ImportError:
        raise Invalid(
            "PostgreSQL needs the `postgres` extra: pip install 'psycopg[binary]'"
        ) from None
    return Postgres(settings.catalog_url)


def _open_node(settings: Settings, catalog: Catalog, is_frozen: bool) -> Node:
    if address := bucket_store.address(settings):
        scratch, cache_bytes = settings.data / "scratch", settings.block_cache_bytes
        objects = address.open(MARKER, settings.node_timeout)
        return BucketNode(objects, CatalogLocations(catalog), scratch, cache_bytes)
    timeout, token = settings.node_timeout, settings.ipfs_token
    return open_node(settings.node_path, settings.ipfs_url, timeout, token, is_frozen)


@asynccontextmanager
async def assemble(
    settings: Settings, database: Database, is_frozen: bool = False
) -> AsyncIterator[Archive]:
    """Open the catalog, the node and the caches, and close them afterwards."""
    async with AsyncExitStack() as stack:
        catalog = Catalog(database)
        stack.push_async_callback(catalog.close)
        node = _open_node(settings, catalog, is_frozen)
        stack.push_async_callback(node.close)
        mender = Mender(node, catalog)
        mender.also_from(lambda: copy_places(catalog, settings))
        files = Files(node, catalog, settings.max_upload_bytes, mender)
        work_folder = settings.data
        if is_frozen or not disk.can_write(work_folder):  # Kubo with PostgreSQL needs none
            work_folder = stack.enter_context(disk.temporary_folder())
        cache = PictureCache(work_folder / "pictures", settings, catalog)
        stack.push_async_callback(cache.close)
        files.recent.also_clear(cache.purge_soon)
        pictures = Derivatives(files, cache)
        stack.push_async_callback(pictures.close)
        search = SearchIndex(work_folder / "search", catalog)
        stack.push_async_callback(search.close)
        mender.on_mended += cache.forget, search.read_again
        stack.push_async_callback(mender.close)
        job_folders = JobFolders(work_folder / "jobs", catalog)
        eraser = Eraser(settings, catalog, node, files, cache, search, job_folders)
        publisher = Publisher(catalog, node, eraser, settings.node_timeout)
        stack.push_async_callback(publisher.close)
        records, previews = Records(files), Previews(files)
        yield Archive(
            settings,
            catalog,
            node,
            files,
            records,
            previews,
            pictures,
            search,
            publisher,
            job_folders,
            mender,
        )


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Archive]:
    """Open the archive and migrate its catalog, but start no background work."""
    data_disk.make_room_to_open(settings)
    async with assemble(settings, open_database(settings)) as archive:
        await _migrate(archive)
        yield archive


async def _migrate(archive: Archive) -> None:
    async with cross_process_lock(archive.catalog.database):
        await archive.catalog.migrate()


def _is_frozen(settings: Settings) -> bool:
    data_disk.make_room_to_open(settings)
    return bool(data_disk.refusal(settings)) and data_disk.is_frozen(settings)


@asynccontextmanager
async def connect_to_read(settings: Settings) -> AsyncIterator[Archive]:
    """Like `connect`, but the data folder may be read-only. Then a copy of its catalog is used.

    Never publish through it: the real catalog would not know of those commits.
    """
    with ExitStack() as stack:
        is_frozen = _is_frozen(settings)
        database = open_database(settings)
        if is_frozen and isinstance(database, Sqlite):
            database = database.copy_to(stack.enter_context(disk.temporary_folder()))
        async with assemble(settings, database, is_frozen) as archive:
            await _migrate(archive)
            yield archive


@asynccontextmanager
async def open_to_export(settings: Settings) -> AsyncIterator[Archive]:
    """Like `open_archive`. If the data folder can take no write, nothing is published."""
    if data_disk.refusal(settings) is None:
        async with open_archive(settings) as archive:
            yield archive
        return
    async with connect_to_read(settings) as archive:
        await archive.check_node()
        head = await read_head(archive.node, archive.catalog)
        if head and not await archive.read(log.with_cid, head):
            await catch_up(archive.catalog, archive.node, archive.files, head)
        yield archive


@asynccontextmanager
async def open_archive(settings: Settings) -> AsyncIterator[Archive]:
    """Open the archive for use: the catalog has caught up with the log, and the publisher runs."""
    async with connect(settings) as archive:
        async with cross_process_lock(archive.catalog.database):
            await bucket_store.claim(settings, archive.catalog)
            await archive.check_node()
            if await archive.publisher.lead():
                await archive.node.prepare()
                await reconcile(archive.catalog, archive.node, archive.files)
                with suppress(NoSpace):  # reads are served, and the publisher tries again
                    await archive.publisher.publish()
                await archive.publisher.try_to_erase()
            await list_waiting(archive.files, archive.catalog)
            await reread(archive.catalog, archive.files)
        for hold in await archive.read(holds.every):
            if hold.reason == "restoring":
                raise Conflict(hold.message)
        archive.files.recent.note_removals((await archive.state()).removals)
        await archive.derivatives.purge()  # files may have been removed while no server ran here
        data_disk.keep_reserve(settings)
        archive.publisher.start()
        async with clearing_up(archive):
            yield archive
