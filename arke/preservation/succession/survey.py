"""Asking all of a store's copies how they stand, for an administrator who is about to decide."""

import asyncio
from typing import NamedTuple

from arke.archive.archive import Archive
from arke.archive.copies.opening import open_copy
from arke.catalog import copies
from arke.catalog.copies import CopyRow
from arke.model.errors import ArkeError
from arke.preservation.copying.ownership import Sighting, sight


class Survey(NamedTuple):
    seen: list[Sighting]
    away: dict[str, str]
    """Why each of the other copies cannot be read."""


async def survey(archive: Archive) -> Survey:
    async def ask(row: CopyRow) -> Sighting | str:
        try:
            async with await open_copy(archive.catalog, archive.settings, row) as copy:
                return await sight(row.name, copy)
        except ArkeError as error:
            return error.message

    rows = await archive.read(copies.every)
    answers = await asyncio.gather(*map(ask, rows))
    away = {row.name: x for row, x in zip(rows, answers, strict=True) if isinstance(x, str)}
    return Survey([x for x in answers if isinstance(x, Sighting)], away)
