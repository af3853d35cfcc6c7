"""Decoder processes: started when needed, ended when idle, and replaced if they crash or hang."""

import asyncio
import json
import os
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder_protocol import HEADER, SPAN, FrameKind, Undecodable, frame
from arke.load import capacity
from arke.load.limiter import ConcurrencyLimiter
from arke.model.errors import ArkeError

_IDLE_SECONDS, _START_SECONDS = 60, 30
_LONGEST_FRAME, _LONGEST_READ = 64 << 20, 8 << 20
# The only variables that a decoder gets. None of them holds a key or a password.
_INHERITED = ("HOME", "PATH", "TMPDIR", "LD_LIBRARY_PATH")


class DecoderInput(NamedTuple):
    size: int
    read: Callable[[int, int], Awaitable[bytes]]


class DecoderTask(NamedTuple):
    task: str
    arguments: dict[str, Any]
    stored: DecoderInput | None = None
    cached: BinaryIO | None = None
    seconds: float = limits.SECONDS


class DecoderPool:
    def __init__(self, size: int, niceness: int) -> None:
        self._limiter = ConcurrencyLimiter(
            size, most_waiting=capacity.WAITING_FOR_A_DECODER, busy_with="many other pictures"
        )
        self._niceness = niceness
        self._idle: dict[_Decoder, asyncio.TimerHandle] = {}
        self._started = set[_Decoder]()

    async def run(self, job: DecoderTask) -> bytes:
        """Raise Undecodable if the file is at fault, and ArkeError if anything else is."""
        async with self._limiter.turn():
            kind, data = await self._run(job)
        if kind != FrameKind.DONE:
            raise Undecodable(data.decode(errors="replace"))
        return data

    async def close(self) -> None:
        await asyncio.gather(*(decoder.end() for decoder in self._started))

    async def _run(self, job: DecoderTask) -> tuple[int, bytes]:
        decoder = await self._take()
        try:
            async with asyncio.timeout(job.seconds * limits.PATIENCE):
                answer = await decoder.do(job)
        except BaseException as error:
            decoder.kill()
            if isinstance(error, TimeoutError):
                raise Undecodable("it takes too long to decode") from None
            if isinstance(error, ConnectionError):
                raise Undecodable("it is damaged, or needs too much memory or time") from None
            raise
        self._idle[decoder] = asyncio.get_running_loop().call_later(_IDLE_SECONDS, decoder.kill)
        return answer

    async def _take(self) -> "_Decoder":
        while self._idle:
            decoder, timer = self._idle.popitem()
            timer.cancel()
            if decoder.is_listening():
                return decoder
            decoder.kill()
        self._started = {other for other in self._started if not other.has_ended}
        self._started.add(decoder := _Decoder())
        try:
            async with asyncio.timeout(_START_SECONDS):
                await decoder.start(self._niceness)
        except BaseException as error:
            decoder.kill()
            if isinstance(error, OSError):
                message = "The decoder of pictures does not start. The server's log has the cause."
                raise ArkeError(message) from error
            raise
        return decoder


class _Decoder:
    def __init__(self) -> None:
        self._socket, self._child_socket = socket.socketpair()
        self._socket.setblocking(False)
        self._process: asyncio.subprocess.Process | None = None

    async def start(self, niceness: int) -> None:
        env = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        with self._child_socket:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "arke.archive.derivatives.decoder", str(niceness)),
                stdin=self._child_socket.fileno(),
                stdout=asyncio.subprocess.DEVNULL,
                env=env | {"PYTHONPATH": os.pathsep.join(sys.path), "VIPS_CONCURRENCY": "1"},
                start_new_session=True,  # or Ctrl-C would end it, and the file would be blamed
            )
        await self._receive_frame()

    @property
    def has_ended(self) -> bool:
        return self._socket.fileno() < 0 and not (
            self._process and self._process.returncode is None
        )

    def is_listening(self) -> bool:
        """Reading from an idle decoder would block, whereas a dead one's socket is at its end."""
        try:
            self._socket.recv(1)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    async def do(self, job: DecoderTask) -> tuple[int, bytes]:
        order = [job.task, job.arguments, job.stored and job.stored.size, job.seconds]
        cached = [job.cached.fileno()] if job.cached else []
        socket.send_fds(self._socket, [frame(FrameKind.JOB, json.dumps(order).encode())], cached)
        while True:
            kind, data = await self._receive_frame()
            if kind != FrameKind.READ or job.stored is None:
                return kind, data
            start, length = SPAN.unpack(data)
            data = await job.stored.read(start, start + min(length, _LONGEST_READ))
            await asyncio.get_running_loop().sock_sendall(
                self._socket, frame(FrameKind.BYTES, data)
            )

    async def _receive_frame(self) -> tuple[int, bytes]:
        kind, length = HEADER.unpack(await self._receive_exactly(HEADER.size))
        if length > _LONGEST_FRAME:
            raise Undecodable("the result is too large")
        return kind, await self._receive_exactly(length)

    async def _receive_exactly(self, length: int) -> bytes:
        loop, pieces = asyncio.get_running_loop(), []
        while length:
            pieces.append(await loop.sock_recv(self._socket, min(length, 1 << 20)))
            if not pieces[-1]:
                raise ConnectionResetError
            length -= len(pieces[-1])
        return b"".join(pieces)

    def kill(self) -> None:
        self._socket.close()
        if self._process and self._process.returncode is None:
            with suppress(ProcessLookupError):
                self._process.kill()

    async def end(self) -> None:
        self.kill()
        if self._process:
            await self._process.wait()
