"""Noticing that a copy has gone away, or come back, while no sync has work for it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.copies.opening import open_copy, trouble_kind
from arke.catalog import copies
from arke.catalog.copies import CopyRow
from arke.catalog.transaction import Tx
from arke.copies.copy import Copy
from arke.model import clock
from arke.model.errors import ArkeError
from arke.objects.errors import Away, Refused

_COMMAND_SECONDS = 10


async def probe(
    archive: Archive, row: CopyRow, ask: Callable[[Copy], Awaitable[object]], seconds: float
) -> None:
    """Ask the copy something, and record whether it answered. A sync's own trouble stays."""
    failure: ArkeError | None = None
    with suppress(ArkeError):  # any other fault is for a sync or a check to name
        try:
            async with await open_copy(archive.catalog, archive.settings, row) as copy:
                await asyncio.wait_for(ask(copy), seconds)
        except TimeoutError:
            failure = Away(f"{row.address} did not answer in {seconds:g} seconds.")
        except (Away, Refused) as error:
            failure = error
        if (failure and trouble_kind(failure)) != row.trouble_kind and not row.has_failed_sync:
            await archive.catalog.write(partial(_note, row.name, failure))


async def probe_all(archive: Archive) -> None:
    rows = await archive.read(copies.every)
    await asyncio.gather(*(probe(archive, row, Copy.head, _COMMAND_SECONDS) for row in rows))


def _note(name: str, failure: ArkeError | None, tx: Tx) -> None:
    if (row := copies.find(tx.sql, name)) and not row.has_failed_sync:
        since = max(clock.now(), (row.tried or 0) + 1)
        kind, text = (trouble_kind(failure), failure.message) if failure else (None, None)
        copies.update(tx.sql, name, trouble_kind=kind, trouble=text, trouble_since=kind and since)
