"""The server that a mirror follows. Only its head is taken on trust: every block is checked."""

import asyncio
from base64 import b64decode
from collections import defaultdict
from collections.abc import (
    AsyncGenerator,
    Awaitable,
    Callable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from arke.ipld import car, varint
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model.errors import (
    ArkeError,
    Forbidden,
    Invalid,
    MethodNotAllowed,
    NodeError,
    NotFound,
    NotSigned,
    Unauthorized,
)
from arke.model.pi import Pi
from arke.node.staging import batches

T = TypeVar("T")

REQUESTS = 8
_BLOCK_BYTES = 4 << 20
_BYTES_AT_ONCE = 2 << 20
_WORTH_A_CAR = 8
_NOTE_BYTES = 512 << 10
_KEY = (
    "A mirror needs a key that reads everything: make one there with "
    "`arke key create --read-only`, without --org, and give it as --key or ARKE_KEY."
)


class MirrorHttp(Protocol):
    """The HTTP client that a mirror needs. Its calls block, and raise the server's errors."""

    url: str

    def get(self, path: str, /) -> Any: ...

    def call(self, method: str, path: str, value: Mapping[str, object]) -> Any: ...

    def stream(self, path: str) -> Iterator[bytes]: ...


class MirrorSource:
    def __init__(self, http: MirrorHttp) -> None:
        self.url, self._http = http.url, http
        self._threads = ThreadPoolExecutor(REQUESTS, "source")
        self._reads_batches = self._pages_its_log = True

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def head(self) -> Cid | None:
        try:
            cid = (await self._run(self._http.get, "/head"))["cid"]
            return None if cid is None else Cid.parse(cid)
        except (ValueError, LookupError, TypeError):
            raise Invalid(f"{self.url}/head does not answer as Arke does.") from None

    async def checkpoint(self) -> tuple[str, str] | None:
        """The source's verifier key and checkpoint, or None if it has not signed one."""

        def text(path: str) -> str:
            return _reading(self._http.stream(path))(_NOTE_BYTES).decode(errors="replace")

        with suppress(NotFound, NotSigned):
            return (await self._run(text, "/tlog/key")).strip(), await self._run(
                text, "/tlog/checkpoint"
            )
        return None

    async def log_block(self, cid: Cid) -> Block:
        try:
            return await self.block(cid)
        except (NotFound, Forbidden):
            raise Forbidden(
                f"{self.url} withholds block {cid} of its log, so something there is hidden. "
                f"{_KEY} If this is such a key, run `arke verify` there."
            ) from None

    async def log_pages(self, after: int) -> AsyncGenerator[list[Block], None]:
        """The log's blocks from the change after that one on. An older source gives none."""
        has_more = self._pages_its_log
        while has_more:
            try:
                blocks, after, has_more = await self._run(self._read_log_page, after)
            except (NotFound, MethodNotAllowed):
                self._pages_its_log = False
                return
            yield blocks

    def _read_log_page(self, after: int) -> tuple[list[Block], int, bool]:
        reply = self._http.get(f"/batch/log?after={after}")
        try:
            found = [(Cid.parse(cid), b64decode(data)) for cid, data in reply["blocks"].items()]
            last = int(reply["next_after"])
            has_more = bool(reply["has_more"]) and last > after
        except (ValueError, LookupError, TypeError, AttributeError):
            raise Invalid(f"{self.url}/batch/log does not answer as Arke does.") from None
        # The source's catalog may hold a damaged copy of a block that its node has whole.
        return [Block(cid, data) for cid, data in found if cid.matches(data)], last, has_more

    async def shows_staff_only(self, pi: Pi) -> bool:
        """Whether the key sees the entity's staff-only files. Then one that is absent is lost."""
        with suppress(Unauthorized, Forbidden, NotFound):
            await self._run(self._http.get, f"/entities/{pi}/staff-only")
            return True
        return False

    def refusal(self, file: Cid, error: ArkeError) -> ArkeError:
        """The error to show the operator for a file that could not be fetched."""
        if isinstance(error, Forbidden):
            return Forbidden(f"{self.url} keeps the file {file} closed. {_KEY}")
        if isinstance(error, NotFound):
            return Forbidden(
                f"{self.url} withholds the file {file}, which is staff-only. "
                f"{_KEY} If this is such a key, run `arke verify` there."
            )
        return type(error)(f"The file {file} was not copied. {error.message}")

    async def block(self, cid: Cid) -> Block:
        path = f"/ipfs/{cid}?format=raw"
        data = await self._run(lambda: _reading(self._http.stream(path))(_BLOCK_BYTES))
        return self._checked(cid, data)

    async def surviving(self, cid: Cid) -> Block | None:
        """Like `block`, but None if the source says that it lacks the block or has it damaged."""
        if cid.is_inline:
            return _inline(cid)
        try:
            return await self.block(cid)
        except NotFound:
            return None
        except NodeError as error:
            if f"copy of block {cid} is" in error.message:  # every release has no other sign
                return None
            raise

    def _checked(self, cid: Cid, data: bytes) -> Block:
        if not cid.matches(data):
            raise NodeError(f"The bytes that came for {cid} do not match it.")
        return Block(cid, data)

    def file(self, cid: Cid) -> AsyncGenerator[list[Block], None]:
        """All the blocks of a file in batches, root first. Raises if any is missing."""
        return self._in_groups(self._tree(f"/ipfs/{cid}?format=car", cid, with_leaves=True))

    def outline(self, cid: Cid) -> AsyncGenerator[list[Block], None]:
        """Like `file`, without the raw leaves."""
        return self._in_groups(self._tree(f"/outlines/{cid}", cid, with_leaves=False))

    async def small_files(self, lists: Mapping[Cid, Cid]) -> AsyncGenerator[list[Block], None]:
        """Fetch raw files, many in each request. `lists` maps each to the list of changes that
        names it.

        A file that does not come is skipped. The caller learns why by requesting it alone.
        """
        waiting, count = list(lists), len(lists)
        while waiting and self._reads_batches:
            try:
                blocks, done = await self._run(self._read_batch, waiting[:count])
            except (NotFound, MethodNotAllowed):
                self._reads_batches = False
            else:
                waiting, count = waiting[done:], 2 * done
                yield blocks
        named = defaultdict[Cid, set[Cid]](set)
        for file in waiting:
            named[lists[file]].add(file)
        for changes, files in named.items():
            if len(files) >= _WORTH_A_CAR:
                async for blocks in self._in_groups(self._wanted_from_car(changes, files)):
                    yield blocks

    def _read_batch(self, cids: Sequence[Cid]) -> tuple[list[Block], int]:
        """The blocks, and how many of `cids` were looked at."""
        reply = self._http.call("POST", "/batch/read", {"cids": cids})
        try:
            found = [(cid, b64decode(reply["files"][cid])) for cid in cids if cid in reply["files"]]
            done = max(len(cids) - len(reply["rest"]["cids"]), 1)
        except (ValueError, LookupError, TypeError):
            raise Invalid(f"{self.url}/batch/read does not answer as Arke does.") from None
        return [self._checked(*file) for file in found], done

    def _wanted_from_car(self, root: Cid, wanted: set[Cid]) -> Iterator[Block]:
        """The wanted blocks from the CAR of `root`.

        The CAR holds history and large files too, so it is abandoned once those outweigh the wanted
        blocks.
        """
        credit = _BYTES_AT_ONCE
        with suppress(ArkeError):
            for block in self._car(f"/ipfs/{root}?format=car"):
                if block.cid in wanted:
                    wanted.remove(block.cid)
                    credit += _BYTES_AT_ONCE // 100 + len(block.data)
                    yield block
                else:
                    credit -= len(block.data)
                if credit < 0 or not wanted:
                    return

    def _tree(self, path: str, root: Cid, with_leaves: bool) -> Iterator[Block]:
        due, seen = set[Cid](), set[Cid]()

        def expect(cids: list[Cid]) -> Iterator[Block]:
            while cids:
                if (cid := cids.pop()) not in seen and (with_leaves or cid.codec != RAW):
                    seen.add(cid)
                    if cid.is_inline:  # no CAR holds it
                        yield (inline := _inline(cid))
                        cids += inline.links()
                    else:
                        due.add(cid)

        yield from expect([root])
        for block in self._car(path) if due else ():
            if block.cid not in seen:
                raise NodeError(f"{self.url} sent block {block.cid}, which is no part of it.")
            if block.cid in due:
                due.remove(block.cid)
                yield block
                yield from expect(block.links())
        if due:
            raise NodeError(f"{self.url} left out its block {min(due)}.")

    def _car(self, path: str) -> Iterator[Block]:
        read = _reading(self._http.stream(path))
        try:
            car.read_roots(read)
            yield from car.read_blocks(read)
        except ValueError as error:
            raise NodeError(f"What {self.url} sent cannot be used: {error}.") from None

    async def _in_groups(self, blocks: Iterator[Block]) -> AsyncGenerator[list[Block], None]:
        groups = batches(blocks, _BYTES_AT_ONCE)
        while group := await self._run(next, groups, None):
            yield group

    def _run(self, work: Callable[..., T], *args: object) -> Awaitable[T]:
        return asyncio.get_running_loop().run_in_executor(self._threads, work, *args)


async def run_concurrently(
    work: Callable[[T], Awaitable[object]], items: Iterable[T], at_once: int
) -> None:
    """Run `work` on each item, `at_once` at a time. The first failure stops all, and is raised."""
    waiting = iter(items)

    async def worker() -> None:
        for item in waiting:
            await work(item)

    try:
        async with asyncio.TaskGroup() as workers:
            for _ in range(at_once):
                workers.create_task(worker())
    except* ArkeError as errors:
        raise errors.exceptions[0] from None


def _reading(pieces: Iterator[bytes]) -> car.Read:
    held = bytearray()

    def read(length: int) -> bytes:
        while len(held) < length and (piece := next(pieces, None)) is not None:
            held.extend(piece)
        data = bytes(held[:length])
        del held[:length]
        return data

    return read


def _inline(cid: Cid) -> Block:
    return Block(cid, cid.multihash[varint.decode(cid.multihash, 1)[1] :])
