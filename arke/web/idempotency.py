"""The Idempotency-Key header, after the IETF's draft-ietf-httpapi-idempotency-key-header."""

import asyncio
import hashlib
import hmac
import os
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar
from uuid import UUID, uuid4

from aiohttp import web

from arke.archive import idempotency
from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.idempotency import IdempotencyClaim, IdempotentWrite, Reply
from arke.model import limits
from arke.model.errors import ArkeError, CatalogError, Invalid

T = TypeVar("T")
R = TypeVar("R")

HEADER = "Idempotency-Key"
_KEY = re.compile(r'"((?:[ !#-\[\]-~]|\\["\\])+)"|([!#-~]+)')


class Idempotency:
    """A route that mints does its work through this, so that a repeated request mints nothing.

    Without the header, the work is simply done.
    """

    def __init__(
        self,
        request: web.Request,
        archive: GatedArchive,
        author: Author,
        body: bytes | None,
        respond: Callable[[object], web.StreamResponse],
    ) -> None:
        """`body` is None for a form of files, which has yet to be read."""
        self._request, self._archive, self._author = request, archive, author
        self._key, self._respond = _key_of(request), respond
        self._claim = self._claim_for(body) if self._key and body is not None else None

    async def __call__(self, write: Awaitable[T], render: Callable[[T], R]) -> R:
        """`write` calls `Archive.write` once, and `render` makes the reply from its result.

        `render` also runs within the transaction, so it must do no I/O. Its reply outlasts a
        destruction, so it may hold identifiers but no titles or file names.
        """
        if self._claim:
            self._author.idempotent_write = IdempotentWrite(
                self._claim, lambda result: self._reply_to_keep(render(result))
            )
        return render(await write)

    async def for_files(self, folder: Path, work: Callable[[UUID], Awaitable[R]]) -> R:
        """Do the work for a form whose files are in the folder. It may take many transactions.

        The work gets a UUID, which is the same for a repeat, and must be safe to run again with it.
        """
        if not self._key:
            return await work(uuid4())
        self._claim = claim = self._claim_for(await asyncio.to_thread(_digest_of, folder))
        await self._archive.read(idempotency.refuse_if_taken, claim)
        removals = (await self._archive.state()).removals
        reply = await work(UUID(bytes=hashlib.sha256(b"".join(claim)).digest()[:16]))
        await self._archive.keep_reply(claim, self._reply_to_keep(reply), removals)
        return reply

    async def instead_of(self, refusal: ArkeError) -> web.Response:
        """Return the first reply if this request is a repeat. Otherwise raise the refusal.

        A repeat may be refused for any reason, such as the tip that its first try has moved.
        """
        if not self._claim or isinstance(refusal, CatalogError):
            raise refusal
        if not (found := await self._archive.read(idempotency.first_reply, self._claim)):
            raise refusal
        (status, headers, body), last_change = found
        await self._archive.await_publication(self._author, last_change)
        headers["Idempotent-Replayed"] = "true"
        return web.Response(status=status, headers=headers, body=body)

    def _claim_for(self, body: bytes) -> IdempotencyClaim:
        """The digest is keyed with the header, which is stored nowhere. So nobody who reads the
        catalog can confirm a guess at the body.
        """
        line = f"{self._request.method} {self._request.raw_path}\n"
        asked = hmac.new(self._key, line.encode(errors="surrogateescape"), "sha256")
        asked.update(body)
        caller = f"{self._author.actor or ''}\n".encode()
        return IdempotencyClaim(hashlib.sha256(caller + self._key).digest(), asked.digest())

    def _reply_to_keep(self, reply: object) -> Reply:
        response = self._respond(reply)
        assert isinstance(response, web.Response) and isinstance(response.body, bytes)
        return Reply(response.status, dict(response.headers), response.body)


def _key_of(request: web.Request) -> bytes:
    if HEADER not in request.headers:
        return b""
    most = limits.IDEMPOTENCY_KEY_CHARACTERS
    if found := _KEY.fullmatch(", ".join(request.headers.getall(HEADER)).strip(" \t")):
        key = found[2] or re.sub(r"\\(.)", r"\1", found[1])
        if len(key) <= most:
            return key.encode()
    raise Invalid(
        f"{HEADER} must be one key of 1 to {most} printable ASCII characters, such as a UUID. "
        "One with a space goes in double quotes."
    )


def _digest_of(folder: Path) -> bytes:
    """Hash the files' names and bytes. The body itself has a new boundary each time."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        digest.update(os.fsencode(path.relative_to(folder)) + b"\0")
        if path.is_file():
            with path.open("rb") as file:
                digest.update(b"/" + hashlib.file_digest(file, "sha256").digest())
    return digest.digest()
