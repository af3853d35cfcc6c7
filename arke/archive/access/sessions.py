"""The sessions of EZID's clients. A session's token has a key's rights until either one ends."""

import secrets

from arke.archive.access.author import Author
from arke.archive.access.keys import ADMIN_KEY_ID, authenticate, digest_of, holder
from arke.archive.archive import Archive
from arke.catalog.access import actors, sessions
from arke.model import clock
from arke.model.errors import Forbidden

SECONDS = 14 * 24 * 3600


async def begin(archive: Archive, author: Author) -> str:
    """Return the session's token. A local user needs no key, so nothing is stored for theirs."""
    if author.is_job:
        raise Forbidden("A job cannot log in, since the session would outlast it.")
    token, expires = secrets.token_hex(32), clock.now() + SECONDS * 1000
    if key_id := author.actor:
        digest = _digest(archive, token)
        await archive.catalog.write(lambda tx: sessions.add(tx.sql, digest, key_id, expires))
    return token


async def resume(archive: Archive, token: str, to_write: bool = False) -> Author | None:
    """Like `authenticate`, for a session's token. An unknown token is treated as no key."""
    key_id = await _key_of(archive, token)
    if key_id is None:
        return await authenticate(archive, None, to_write)
    if key_id == ADMIN_KEY_ID:
        return Author(actor=key_id)
    return holder((await archive.read(actors.by_id, [key_id])).get(key_id), to_write)


async def end(archive: Archive, token: str) -> None:
    if await _key_of(archive, token):  # read first, so that a stranger cannot cause writes
        await archive.catalog.write(lambda tx: sessions.remove(tx.sql, _digest(archive, token)))


async def _key_of(archive: Archive, token: str) -> str | None:
    return await archive.read(sessions.key_of, _digest(archive, token), clock.now())


def _digest(archive: Archive, token: str) -> str:
    """It depends on ARKE_ADMIN_KEY, so that changing that key ends the sessions."""
    return digest_of(f"{digest_of(archive.settings.admin_key or '')}:{token}")
