"""Telling the catalog which blocks each file has, so that the gate can judge a leaf."""

import logging
from collections.abc import Sequence
from functools import partial

from arke.archive.files.reader import Damaged, Reader
from arke.catalog.catalog import Catalog
from arke.catalog.files import blocks
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid

logger = logging.getLogger(__name__)

ROWS_AT_ONCE = 10_000


async def blocks_of(reader: Reader, file: Cid) -> list[tuple[Cid, Cid]]:
    """The rows for `blocks.add`."""
    below = {link for block in await reader.outline(file) for link in block.links()}
    return [(file, cid) for cid in (*below, file)]


async def list_files(reader: Reader, catalog: Catalog, files: Sequence[Cid]) -> None:
    rows, listed = list[tuple[Cid, Cid]](), list[Cid]()
    for file in files:
        try:
            rows += await blocks_of(reader, file)
            listed.append(file)
        except Damaged as error:
            logger.warning("The blocks of %s cannot be listed yet: %s", file, error)
        while len(rows) > ROWS_AT_ONCE:
            await catalog.write(partial(_take, rows[:ROWS_AT_ONCE], []))
            del rows[:ROWS_AT_ONCE]
    if listed:
        await catalog.write(partial(_take, rows, listed))


async def list_waiting(reader: Reader, catalog: Catalog) -> None:
    """List the files that came by a replay or an upgrade, and not by an upload."""
    after = ""
    while files := await catalog.read(blocks.unlisted, after, 500):
        await list_files(reader, catalog, files)
        after = files[-1]


def _take(rows: list[tuple[Cid, Cid]], listed: list[Cid], tx: Tx) -> None:
    blocks.add(tx.sql, rows)
    blocks.note_listed(tx.sql, listed)
