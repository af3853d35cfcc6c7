"""The archive as requests without a key reach it."""

from collections.abc import Awaitable, Callable
from typing import Concatenate, ParamSpec, TypeVar

from arke.archive.archive import Archive
from arke.catalog.database import Sql

T = TypeVar("T")
P = ParamSpec("P")


class VisitedArchive(Archive):
    """Its queries have threads of their own, so that no write waits behind them."""

    def __init__(self, archive: Archive) -> None:
        vars(self).update(vars(archive))

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        return self.catalog.read_aside(lambda sql: query(sql, *args, **options))
