"""The catalog as it should be: a temporary replay of the log, to compare with the real one."""

import tempfile
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, closing
from itertools import islice
from pathlib import Path

from arke.catalog import comparison
from arke.catalog.catalog import Catalog
from arke.catalog.engine import bulk_load
from arke.catalog.engine.sqlite import Sqlite, SqliteConnection
from arke.catalog.files import removal
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress

LISTED = 1000


class _Disposable(Sqlite):
    def connect(self) -> SqliteConnection:
        (sql := super().connect()).run("PRAGMA synchronous = OFF")
        return sql


@asynccontextmanager
async def empty_catalog() -> AsyncIterator[Catalog]:
    with tempfile.TemporaryDirectory() as folder:
        catalog = Catalog(_Disposable(Path(folder, "expected.sqlite")))
        try:
            await catalog.migrate()
            await catalog.write(bulk_load.begin)
            yield catalog
        finally:
            await catalog.close()


async def compare(
    expected: Catalog, actual: Catalog, lost: Collection[Cid], progress: Progress
) -> list[tuple[str, str]]:
    """The table and subject of each row that differs. `lost` are the unreadable descriptions."""

    def differences(tx: Tx) -> list[tuple[str, str]]:
        with actual.database.failures(), closing(actual.database.connect()) as sql:
            return list(islice(comparison.differences(tx, sql, has_files, advance), LISTED))

    # Any of these were destroyed after the head that was replayed.
    destroyed = await actual.read(removal.destroyed, lost)
    has_files = all(file in destroyed for file in lost)
    advance = progress.begin("rows", await expected.read(comparison.count_rows))
    return await expected.write(differences)
