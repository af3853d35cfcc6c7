"""A connection that offers each request to the express first, for as long as that is safe."""

from functools import partial
from typing import Any

from aiohttp import web

from arke.web.express import Express, read_head
from arke.web.process.connections import Connection, Lobby


class Lane(Connection):
    """Only aiohttp's parser knows where a request with a body, or one in pieces, ends.

    So the express is left for good once anything comes but a whole head, after the last reply.
    """

    def __init__(
        self, server: web.Server, lobby: Lobby, express: Express | None, **options: Any
    ) -> None:
        super().__init__(server, lobby, **options)
        self._express, self._offered, self._is_answered = express, b"", True

    def data_received(self, data: bytes) -> None:
        if not (self._express and data):
            return super().data_received(data)
        is_read = self.transport and not self.transport.get_write_buffer_size()
        if self._is_answered and is_read and (head := read_head(data)):
            self._offered, self._is_answered = data, False
            return self._express.ask(head, partial(self._answer, head.closes))
        self._express, self._offered, data = None, b"", self._offered + data
        return super().data_received(data)

    def _answer(self, closes: bool, reply: bytes | None) -> None:
        offered, self._offered = self._offered, b""
        if not (offered and self.transport) or self.transport.is_closing():
            return
        if reply is None:
            super().data_received(offered)
        elif closes:
            self.transport.write(reply)
            self.transport.close()
        else:
            self.transport.write(reply)
            self._is_answered = True
            self.note_activity()

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        sent, is_cut = await super().finish_response(request, resp, start_time)
        self._is_answered = bool(sent.keep_alive)
        return sent, is_cut
