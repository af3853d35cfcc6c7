"""A lock that is an object: its holder renews it, and others take it once it has run out."""

import asyncio
import json
import os
import secrets
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from arke.model import clock
from arke.objects.errors import Changed, Locked, ObjectError
from arke.objects.protocol import Guard, ObjectStore

SECONDS = 120.0
NAME = "lock"


@asynccontextmanager
async def hold(objects: ObjectStore, place: str) -> AsyncIterator[Guard]:
    lease = Lease(objects, place)
    await lease.take()
    renewing = asyncio.create_task(lease.keep())
    try:
        yield lease.guard
    finally:
        renewing.cancel()
        await lease.release()


class Lease:
    _held: set[str] = set()
    """The leases that this process holds. It may have failed to give back others."""

    def __init__(self, objects: ObjectStore, place: str) -> None:
        self._objects, self._place = objects, place
        self._id = secrets.token_hex(12)
        self._renewed = 0
        self._turn = asyncio.Lock()

    async def take(self) -> None:
        present = await self._objects.get_tagged(NAME)
        if present and (host := self._holder(present.data)):
            raise Locked(f"A process on {host} is writing to {self._place}.")
        self._held.add(self._id)
        try:
            await self._write(present and present.tag, SECONDS)
        except BaseException:
            self._held.discard(self._id)
            raise

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(SECONDS / 4)
            with suppress(ObjectError):
                await self.guard()

    async def guard(self) -> None:
        async with self._turn:
            if abs(clock.now() - self._renewed) >= 1000 * SECONDS / 5:
                await self._renew(SECONDS)

    async def release(self) -> None:
        try:
            with suppress(ObjectError, TimeoutError):
                async with asyncio.timeout(10), self._turn:
                    await self._renew(0)
        finally:
            self._held.discard(self._id)

    async def _renew(self, seconds: float) -> None:
        present = await self._objects.get_tagged(NAME)
        if not present or self._id.encode() not in present.data:
            raise Locked(f"Another process has taken over the writing to {self._place}.")
        await self._write(present.tag, seconds)

    async def _write(self, tag: str | None, seconds: float) -> None:
        began, until = clock.now(), seconds and clock.now() + int(seconds * 1000)
        holder = {"host": socket.gethostname(), "machine": _machine(), "pid": os.getpid()}
        data = json.dumps({"id": self._id, "until": until, **holder}).encode()
        try:
            if tag is None:
                await self._objects.put_if_new(NAME, data)
            else:
                await self._objects.put_if_match(NAME, data, tag)
        except Changed:
            raise Locked(f"Another process is writing to {self._place}.") from None
        self._renewed = began

    def _holder(self, data: bytes) -> str | None:
        """The host of a living holder. A lease that cannot be read has none."""
        with suppress(ValueError, KeyError, TypeError, OverflowError, ProcessLookupError):
            lease = json.loads(data)
            if lease["until"] < clock.now():
                return None
            if lease["machine"] and lease["machine"] == _machine():
                if lease["pid"] == os.getpid() and lease["id"] not in self._held:
                    return None
                with suppress(PermissionError):
                    os.kill(lease["pid"], 0)  # no signal: it only asks whether the process lives
            return str(lease["host"])[:80]
        return None


def _machine() -> str:
    """The same for all processes whose numbers mean the same, or empty if that is unknown."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return ""
