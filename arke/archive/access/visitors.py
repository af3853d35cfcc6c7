"""The archive as requests without a key reach it."""

import asyncio
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from arke.archive.archive import Archive
from arke.catalog.database import Sql

T = TypeVar("T")
P = ParamSpec("P")

_THREADS = 3


class VisitedArchive(Archive):
    """Its queries never take the last of the catalog's four readers, which a write needs too."""

    def __init__(self, archive: Archive) -> None:
        vars(self).update(vars(archive))
        self._threads = asyncio.Semaphore(_THREADS)

    async def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> T:
        async with self._threads:
            return await super().read(query, *args, **options)
