"""Objects under a prefix in any S3 service."""

import asyncio
import hashlib
import io
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from typing import Any, TypeVar

import obstore
from obstore.store import S3Store

from arke.model import clock
from arke.objects import lease, s3_client, trial
from arke.objects.breaker import Breaker
from arke.objects.errors import Away, Changed, Full, Refused
from arke.objects.protocol import Entry, Guard, Tagged
from arke.objects.s3_client import Service, request, time_for
from arke.objects.s3_versions import Version, Versions

T = TypeVar("T")
_STEP = 4 << 20
_SMALL = 1 << 18
_USUAL_SPEED = 20
"""As a multiple of the slowest, which makes it 1 MB a second."""


class S3Objects:
    """With a `timeout`, calls fail at once while the service is away, as a server needs."""

    def __init__(
        self, location: str, service: Service, marker: str, timeout: float | None = None
    ) -> None:
        self._place, self._service, self._marker = location, service, marker
        self._bucket, _, prefix = location.removeprefix("s3://").partition("/")
        self._prefix = prefix and f"{prefix}/"
        self._versions = Versions(location, service, self._bucket)
        self._breaker = Breaker(location, self._probe, timeout) if timeout else None
        self._is_slow = False

    @property
    def _client(self) -> S3Store:
        return s3_client.client(self._service, self._bucket)

    async def establish(self, marker: bytes) -> None:
        async def send() -> bool:
            async with asyncio.timeout(time_for(0)):
                first: Any = await anext(aiter(self._client.list(self._prefix or None)), [])
            # A trial that was cut off leaves its object. A console makes one for an empty folder.
            names = (f"{meta['path']}/".removeprefix(self._prefix) for meta in first)
            return any(name and not name.startswith(f"{trial.FOLDER}/") for name in names)

        if await self._request(send):
            raise Refused(f"{self._place} holds other objects. Give an empty prefix.")
        await trial.require_all(self, self._place)
        await self.put_if_new(self._marker, marker)

    async def answers_without_keys(self, name: str) -> bool:
        unsigned = s3_client.client(self._service, self._bucket, is_signed=False)

        async def send() -> Any:
            return await asyncio.wait_for(unsigned.head_async(self._prefix + name), time_for(0))

        try:
            return await self._request(send) is not None
        except Refused:
            return False

    async def is_established(self) -> bool:
        return await self.get(self._marker) is not None

    async def get(self, name: str) -> bytes | None:
        found = await self.get_tagged(name)
        return found.data if found else None

    async def get_tagged(self, name: str) -> Tagged | None:
        return await self._get(name, {})

    async def get_range(self, name: str, start: int, length: int) -> bytes | None:
        try:
            found = await self._get(name, {"range": (start, start + length)})
        except Refused:
            # Services differ in how they answer a range that starts past the end.
            if (meta := await self._meta(name)) and meta["size"] <= start:
                return b""
            raise
        return found.data if found else None

    async def entries(self, folder: str) -> list[Entry]:
        async def send() -> list[Entry]:
            found, pages = [], aiter(self._client.list(self._prefix + folder, chunk_size=1000))
            while page := await asyncio.wait_for(anext(pages, None), time_for(1 << 19)):
                for meta in page:
                    at = clock.from_datetime(meta["last_modified"])
                    found.append(Entry(meta["path"].removeprefix(self._prefix), meta["size"], at))
            return sorted(each for each in found if each.name.rpartition("/")[0] == folder)

        return await self._request(send) or []

    async def names_below(self, folder: str, after: str) -> list[str]:
        async def send() -> list[str]:
            offset = self._prefix + after if after else None
            pages = self._client.list(self._prefix + folder, offset=offset, chunk_size=1000)
            page = await asyncio.wait_for(anext(aiter(pages), None), time_for(1 << 19))
            names = (meta["path"].removeprefix(self._prefix) for meta in page or ())
            return [name for name in names if name != after]  # SeaweedFS, with versions, repeats it

        return await self._request(send) or []

    def upload(self, name: str) -> "S3Upload":
        return S3Upload(self, name)

    async def put(self, name: str, data: bytes) -> None:
        await self._put(name, data, "overwrite")

    async def put_if_new(self, name: str, data: bytes) -> str:
        return await self._put_if(name, data, "create")

    async def put_if_match(self, name: str, data: bytes, tag: str) -> str:
        return await self._put_if(name, data, {"e_tag": tag})

    async def delete(self, name: str) -> bool:
        async def send() -> None:
            await asyncio.wait_for(self._client.delete_async(self._prefix + name), time_for(0))

        if (meta := await self._meta(name)) is None:
            return False
        await self._request(send)
        return _is_version(meta) or await self.keeps_versions()

    async def erase(self, name: str) -> bool:
        versions: list[Version] | None = None
        try:
            versions = await self._versions.of(self._prefix + name)
            # The markers go last, since without them a version that remains would be back.
            for version in sorted(versions, key=lambda each: each.is_marker):
                await self._versions.delete(version)
        except Refused:
            if await self.delete(name):
                return True
            if versions is None:
                return await self.keeps_versions()
            return any(version.id not in ("", "null") for version in versions)
        return await self.delete(name)  # some services list no version of a plain object

    async def deleted(self, folder: str) -> list[str]:
        names, after = list[str](), dict[str, str]()
        while True:
            some, after = await self._versions.page(f"{self._prefix}{folder}/", after)
            names += (x.key.removeprefix(self._prefix) for x in some if x.is_marker and x.is_newest)
            if not after:
                return [name for name in names if name.rpartition("/")[0] == folder]

    async def keeps_versions(self) -> bool:
        """It goes by the newest writes, since versioning may be switched on at any time."""
        for name in (lease.NAME, self._marker):
            if _is_version(await self._meta(name)):
                return True
        return False

    async def room(self) -> int | None:
        return None

    def lock(self) -> AbstractAsyncContextManager[Guard]:
        return lease.hold(self, self._place)

    async def _request(self, send: Callable[[], Awaitable[T]]) -> T | None:
        sending = partial(request, self._place, send)
        return await (self._breaker.run(sending) if self._breaker else sending())

    async def _probe(self) -> None:
        async def send() -> None:
            await self._client.head_async(self._prefix + self._marker)

        with suppress(Refused, Full):  # those are answers
            await request(self._place, send, pauses=())

    async def _meta(self, name: str) -> Any:
        async def send() -> Any:
            return await asyncio.wait_for(self._client.head_async(self._prefix + name), time_for(0))

        return await self._request(send)

    async def _get(self, name: str, options: Any) -> Tagged | None:
        async def send() -> Tagged:
            asking = obstore.get_async(self._client, self._prefix + name, options=options)
            reply = await asyncio.wait_for(asking, time_for(0))
            tag, parts, body = reply.meta["e_tag"] or "", [], reply.stream(1 << 18)
            while (
                part := await asyncio.wait_for(anext(body, None), time_for(1 << 18))
            ) is not None:
                parts.append(part)
            return Tagged(b"".join(parts), tag)

        return await self._request(send)

    async def _put_if(self, name: str, data: bytes, mode: Any) -> str:
        try:
            return await self._put(name, data, mode)
        except Changed:
            # The other writer may be an earlier try of this write, whose answer was lost.
            if (present := await self.get_tagged(name)) and present.data == data:
                return present.tag
            raise

    async def _put(self, name: str, data: bytes, mode: Any) -> str:
        """One request, since the parts of an unfinished multipart upload would stay unseen.

        Its progress cannot be watched. So it gets the time for the slowest speed only if the last
        large write was slow, or timed out, and the service has answered since.
        """
        digest = await asyncio.to_thread(_md5, data)

        async def send() -> str:
            path = self._prefix + name
            if self._is_slow and len(data) > _SMALL:
                with suppress(FileNotFoundError):  # a silent service is not given all that time
                    await asyncio.wait_for(self._client.head_async(path), time_for(0))
            putting = self._client.put_async(path, data, mode=mode, use_multipart=False)
            was_slow, began = self._is_slow, time.monotonic()
            usual = time_for(len(data) // _USUAL_SPEED)
            try:
                reply = await asyncio.wait_for(putting, time_for(len(data)) if was_slow else usual)
            finally:
                if len(data) > _SMALL:
                    self._is_slow = time.monotonic() - began > usual / 2
            tag = reply["e_tag"] or ""
            # The tag is the MD5 of what arrived, unless the service encrypts it.
            if tag.strip('"') != digest and not await self._reads_back(name, data):
                raise Away(f"{self._place} did not store {name} as it was sent.")
            return tag

        if (tag := await self._request(send)) is None:
            if isinstance(mode, dict):
                raise Changed(f"Another writer has changed {self._place}.")
            raise Away(f"The bucket of {self._place} does not exist.")
        return tag

    async def _reads_back(self, name: str, data: bytes) -> bool:
        for at in range(0, len(data), _STEP):
            if await self.get_range(name, at, _STEP) != data[at : at + _STEP]:
                return False
        return True


class S3Upload:
    """It waits in memory, so it is for objects no larger than a pack."""

    def __init__(self, objects: S3Objects, name: str) -> None:
        self._objects, self._name, self._buffer = objects, name, io.BytesIO()

    async def write(self, data: bytes) -> None:
        self._buffer.write(data)

    async def finish(self) -> None:
        data, self._buffer = self._buffer.getvalue(), io.BytesIO()
        await self._objects.put(self._name, data)

    async def abandon(self) -> None:
        self._buffer = io.BytesIO()


def _md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest()


def _is_version(meta: Any) -> bool:
    return bool(meta) and meta["version"] not in (None, "", "null")
