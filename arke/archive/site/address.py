"""The public address that the catalog keeps, as each process knows it."""

import asyncio
import time
from contextlib import suppress

from arke.catalog import site
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import Tx
from arke.model.errors import ArkeError, Conflict
from arke.settings import Settings

KEPT_SECONDS = 1.0
"""How long a process uses the address that it read. Whoever changes it waits this out."""
_PATIENCE_SECONDS = 1.0


class PublicAddress:
    """Every reply may need it, so it is read at most once a second, and not for each request."""

    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self.url, self._catalog = settings.public_url, catalog
        self._is_stored, self._asked = not settings.public_url, -KEPT_SECONDS
        self._reading: asyncio.Task[None] | None = None

    @property
    def is_stale(self) -> bool:
        is_old = time.monotonic() >= self._asked + KEPT_SECONDS
        return self._is_stored and (is_old or self._reading is not None)

    async def refresh(self) -> None:
        """While the catalog is away, the last address serves, and only the first requests wait."""
        if self._reading is None:
            self._asked, self._reading = time.monotonic(), asyncio.create_task(self._read())
        if (left := self._asked + _PATIENCE_SECONDS - time.monotonic()) > 0:
            await asyncio.wait([self._reading], timeout=left)

    async def _read(self) -> None:
        try:
            with suppress(ArkeError):
                self.url = await self._catalog.read(site.public_url)
        finally:
            self._reading = None


def replace(tx: Tx, settings: Settings, url: str | None) -> bool:
    """Return whether that changed it."""
    if url and not (settings.admin_key or tx.state.keys_required or tx.state.mirror_of):
        raise Conflict(
            "An archive with a public address needs an administrator first. "
            "Make one with `arke user add`, or a key with `arke key create`."
        )
    before = site.public_url(tx.sql)
    site.store_public_url(tx.sql, url)
    return url != before
