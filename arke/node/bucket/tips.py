"""The head, the tips and the notes, each an object at its usual path."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable, Container, Mapping
from typing import TypeVar

from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node.bucket.failures import as_node_errors
from arke.node.protocol import TIP_BYTES
from arke.node.staging import in_slices
from arke.objects.errors import Changed
from arke.objects.protocol import ObjectStore, Tagged

T = TypeVar("T")

_READS_AT_ONCE, _TAGS_KEPT = 16, 2000


class BucketTips:
    def __init__(self, objects: ObjectStore) -> None:
        self.conditional_tips = self._tips = ConditionalObjects(objects)

    async def read_tip(self, path: str) -> bytes | None:
        found = await _asking(self._tips.read(path))
        return found.data[:TIP_BYTES] if found else None

    async def write_tips(
        self,
        tips: Mapping[str, Cid],
        anew: Container[str] = (),
        guard: Callable[[], None] = lambda: None,
    ) -> None:
        """Even this is conditional, so a write that arrives late replaces no later one."""
        for path, cid in tips.items():
            present = await self.read_tip(path)
            guard()
            if not await self._tips.replace_if_equal(path, present, cid):
                raise NodeError(f"Another writer has changed {path}.")

    async def list_tips(self) -> AsyncGenerator[tuple[str, bytes], None]:
        after = ""
        while names := await _asking(self._tips.objects.names_below(_name(layout.INDEX), after)):
            for some in in_slices([f"/{name}" for name in names], _READS_AT_ONCE):
                contents = await asyncio.gather(*map(self.read_tip, some))
                for path, content in zip(some, contents, strict=True):
                    if content is not None:
                        yield path, content
            after = names[-1]

    async def write_note(self, path: str, line: str | None) -> None:
        if line:
            await _asking(self._tips.objects.put(_name(path), f"{line}\n".encode()))
        else:
            await _asking(self._tips.objects.delete(_name(path)))


class ConditionalObjects:
    """It keeps the tags that it saw last, so that a write takes one request."""

    def __init__(self, objects: ObjectStore) -> None:
        self.objects = objects
        self._seen: dict[str, Tagged] = {}

    async def read(self, path: str) -> Tagged | None:
        if found := await self.objects.get_tagged(_name(path)):
            self._note(path, Tagged(found.data[:TIP_BYTES], found.tag))
        return found

    async def replace_if_equal(self, path: str, expected: bytes | None, new: Cid) -> bool:
        return await _asking(self._replace(path, expected, layout.encode_tip(new)))

    async def _replace(self, path: str, expected: bytes | None, content: bytes) -> bool:
        seen = self._seen.pop(path, None)
        try:
            if expected is None:
                tag = await self.objects.put_if_new(_name(path), content)
            else:
                if seen is None or seen.data != expected:
                    seen = await self.read(path)
                if seen is None or seen.data[:TIP_BYTES] != expected:
                    return seen is not None and seen.data == content
                tag = await self.objects.put_if_match(_name(path), content, seen.tag)
        except Changed:
            return False
        self._note(path, Tagged(content, tag))
        return True

    def _note(self, path: str, seen: Tagged) -> None:
        self._seen.pop(path, None)
        self._seen[path] = seen
        if len(self._seen) > _TAGS_KEPT:
            del self._seen[next(iter(self._seen))]


def _name(path: str) -> str:
    return path.removeprefix("/")


async def _asking(request: Awaitable[T]) -> T:
    with as_node_errors():
        return await request
