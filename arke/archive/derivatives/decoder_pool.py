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
from arke.archive.derivatives.decoder_protocol import HEADER, SPAN, Say, Undecodable, frame
from arke.model.errors import ArkeError, Busy

_IDLE_SECONDS, _START_SECONDS = 60, 30
_MOST_WAITING = 512
_LONGEST_FRAME, _LONGEST_READ = 64 << 20, 8 << 20
# No key and no database's password is among these.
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
        self._turns, self._waiting, self._niceness = asyncio.Semaphore(size), 0, niceness
        self._idle: dict[_Decoder, asyncio.TimerHandle] = {}
        self._started = set[_Decoder]()

    async def run(self, job: DecoderTask) -> bytes:
        """Raise Undecodable if the file is at fault, and ArkeError if anything else is."""
        if self._waiting >= _MOST_WAITING:
            raise Busy("The server is preparing many other pictures. Try again shortly.")
        self._waiting += 1
        try:
            async with self._turns:
                kind, data = await self._run(job)
        finally:
            self._waiting -= 1
        if kind != Say.DONE:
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
        self._line, self._far_end = socket.socketpair()
        self._line.setblocking(False)
        self._process: asyncio.subprocess.Process | None = None

    async def start(self, niceness: int) -> None:
        env = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        with self._far_end:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "arke.archive.derivatives.decoder", str(niceness)),
                stdin=self._far_end.fileno(),
                stdout=asyncio.subprocess.DEVNULL,
                env=env | {"PYTHONPATH": os.pathsep.join(sys.path), "VIPS_CONCURRENCY": "1"},
                start_new_session=True,  # so that Ctrl-C is not taken for a file's fault
            )
        await self._hear()

    @property
    def has_ended(self) -> bool:
        return self._line.fileno() < 0 and not (self._process and self._process.returncode is None)

    def is_listening(self) -> bool:
        """A live one that is idle has nothing to say, where a dead one's line is at its end."""
        try:
            self._line.recv(1)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    async def do(self, job: DecoderTask) -> tuple[int, bytes]:
        order = [job.task, job.arguments, job.stored and job.stored.size, job.seconds]
        cached = [job.cached.fileno()] if job.cached else []
        socket.send_fds(self._line, [frame(Say.JOB, json.dumps(order).encode())], cached)
        while True:
            kind, data = await self._hear()
            if kind != Say.READ or job.stored is None:
                return kind, data
            start, length = SPAN.unpack(data)
            data = await job.stored.read(start, start + min(length, _LONGEST_READ))
            await asyncio.get_running_loop().sock_sendall(self._line, frame(Say.BYTES, data))

    async def _hear(self) -> tuple[int, bytes]:
        kind, length = HEADER.unpack(await self._exactly(HEADER.size))
        if length > _LONGEST_FRAME:
            raise Undecodable("the result is too large")
        return kind, await self._exactly(length)

    async def _exactly(self, length: int) -> bytes:
        loop, pieces = asyncio.get_running_loop(), []
        while length:
            pieces.append(await loop.sock_recv(self._line, min(length, 1 << 20)))
            if not pieces[-1]:
                raise ConnectionResetError
            length -= len(pieces[-1])
        return b"".join(pieces)

    def kill(self) -> None:
        self._line.close()
        if self._process and self._process.returncode is None:
            with suppress(ProcessLookupError):
                self._process.kill()

    async def end(self) -> None:
        self.kill()
        if self._process:
            await self._process.wait()
