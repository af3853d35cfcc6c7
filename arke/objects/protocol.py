"""What Arke needs from a place that keeps objects."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

Guard = Callable[[], Awaitable[None]]
"""Raises Locked if the lock that gave it has been lost."""


class Entry(NamedTuple):
    name: str
    size: int
    at: int


class Tagged(NamedTuple):
    data: bytes
    tag: str


class Upload(Protocol):
    """An object on its way. Nobody sees any of it before `finish`."""

    async def write(self, data: bytes) -> None: ...

    async def finish(self) -> None:
        """Store it whole and durably, over any object of that name."""

    async def abandon(self) -> None:
        """Forget what is unfinished. It never fails."""


class ObjectStore(Protocol):
    """Any call may raise Away, Full or Refused, and none hangs.

    Bytes come back as they are stored, and an unreadable sector as zeros: the caller checks them.
    A write is whole or absent, and durable once it returns.
    """

    async def establish(self, marker: bytes) -> None:
        """Make the place, and write its marker. Refused if it holds anything."""

    async def is_established(self) -> bool:
        """Whether it has its marker."""

    async def get(self, name: str) -> bytes | None: ...

    async def get_tagged(self, name: str) -> Tagged | None:
        """An object, and the tag that `put_if_match` takes."""

    async def get_range(self, name: str, start: int, length: int) -> bytes | None:
        """Fewer bytes if the object ends sooner, and None if there is no object."""

    async def entries(self, folder: str) -> list[Entry]:
        """The objects directly in a folder, by their whole names, in order."""

    async def names_below(self, folder: str, after: str) -> list[str]:
        """The next names after `after` at any depth in a folder, in order. Empty at the end."""

    def upload(self, name: str) -> Upload: ...

    async def put(self, name: str, data: bytes) -> None: ...

    async def put_if_new(self, name: str, data: bytes) -> str:
        """Return the new tag. Changed if the name holds other bytes."""

    async def put_if_match(self, name: str, data: bytes, tag: str) -> str:
        """Return the new tag. Changed if the object is gone, or has another tag and other bytes."""

    async def delete(self, name: str) -> bool:
        """Return whether its bytes remain, as an old version. It is safe to repeat."""

    async def erase(self, name: str) -> bool:
        """Like `delete`, with its old versions. They remain if a lock or the keys forbid it."""

    async def deleted(self, folder: str) -> list[str]:
        """The names in a folder that are deleted, but have old versions."""

    async def keeps_versions(self) -> bool:
        """Whether deleted objects remain as old versions, as they do wherever there are locks."""

    async def answers_without_keys(self, name: str) -> bool:
        """Whether anyone who can reach the service is given this object."""

    async def room(self) -> int | None:
        """The bytes that are free, or None if the place does not say."""

    def lock(self) -> AbstractAsyncContextManager[Guard]:
        """Be the only writer, or raise Locked. A holder that dies loses the lock."""
