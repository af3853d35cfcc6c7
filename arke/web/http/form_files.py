"""Saving the files of a form in a job's folder, within limits and never outside it."""

import asyncio
import errno
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from pathlib import Path

from arke.disk import is_full
from arke.model.errors import Invalid, NoSpace, TooLarge
from arke.settings import Settings

_UPLOAD_BYTES, _DEEPEST = 2 << 30, 32


def upload_limits(settings: Settings) -> tuple[int, int]:
    """The most bytes and the most files that one form may hold."""
    return min(settings.max_upload_bytes, _UPLOAD_BYTES), settings.max_upload_parts


def steps_of(name: str) -> list[str]:
    """The parts of a relative path. One that could lead out of its folder is refused."""
    steps = name.split("/")
    if "\0" in name or {"", ".", ".."}.intersection(steps) or len(steps) > _DEEPEST:
        raise Invalid(
            f"{name[:200]!r} is not a file's name, or its path within {_DEEPEST - 1} folders."
        )
    return steps


async def save(name: str, content: AsyncIterator[bytes] | None, path: Path, limit: int) -> None:
    """Save a file or, with no content, make a folder."""
    with saving(name):
        (path.parent if content else path).mkdir(parents=True, exist_ok=True)
        if content:
            await _write(content, path, limit)


@contextmanager
def saving(name: str) -> Iterator[None]:
    """Turn a failure to write into a refusal that names no path of the server."""
    try:
        yield
    except OSError as error:
        if is_full(error):
            raise NoSpace("The server's data folder is full.") from None
        cause = "it was sent twice" if error.errno == errno.EEXIST else error.strerror
        raise Invalid(f"{name[:200]!r} cannot be taken: {cause}.") from None


async def _write(content: AsyncIterator[bytes], path: Path, limit: int) -> None:
    with path.open("xb") as file:
        async for piece in content:
            if file.tell() + len(piece) > limit:
                raise TooLarge(
                    f"{path.name[:200]!r} can be at most {limit >> 20} MiB here. "
                    "Use the `arke` command.",
                    limit=limit,
                )
            await asyncio.to_thread(file.write, piece)
