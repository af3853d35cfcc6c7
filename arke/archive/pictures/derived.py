"""What a server asks of its decoders."""

from copy import copy
from typing import Self

from arke.archive.files.reader import Damaged
from arke.archive.files.store import Files
from arke.archive.pictures.pool import Job, Pool, Stored
from arke.archive.pictures.wire import Undecodable
from arke.ipld.cid import Cid
from arke.model.errors import Destroyed, Forbidden, Invalid, NotFound


class Pictures:
    def __init__(self, files: Files) -> None:
        self._files = files
        self._slow = Pool(2, niceness=10)

    def through(self, files: Files) -> Self:
        """With the same decoders, for one viewer."""
        twin = copy(self)
        twin._files = files
        return twin

    async def close(self) -> None:
        await self._slow.close()

    async def text_of_pdf(self, cid: Cid, most_characters: int) -> str:
        """Empty if the file cannot be had or read. Only an outage raises."""
        try:
            job = Job("text", {"most_characters": most_characters}, await self._stored(cid))
            return (await self._slow.run(job)).decode()
        except (Undecodable, Damaged, Destroyed, Forbidden, Invalid, NotFound):
            return ""

    async def _stored(self, cid: Cid) -> Stored:
        file = await self._files.open(cid)

        async def read(start: int, end: int) -> bytes:
            return b"".join([piece async for piece in self._files.read(file, start, end)])

        return Stored(file.size, read)
