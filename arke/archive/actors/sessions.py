"""The sessions of browsers and of EZID's clients.

A session's token stands for an actor, with the rights that the actor has at each request.
"""

import secrets

from arke.archive.access.author import Author
from arke.archive.actors.keys import ADMIN_KEY_ID, digest_of, holder
from arke.archive.archive import Archive, refuse_if_mirror
from arke.catalog import activity
from arke.catalog.access import sessions
from arke.catalog.access.sessions import Session
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.model import clock, holds
from arke.model.errors import Forbidden, Unauthorized
from arke.model.holds import Act
from arke.model.log.state import ArchiveState
from arke.model.roles import Permission
from arke.settings import Settings

SECONDS = 14 * 24 * 3600


async def begin(archive: Archive, author: Author) -> str:
    """Return the session's token. A local user needs no key, so nothing is stored for theirs."""
    if author.is_job:
        raise Forbidden("A job cannot log in, since the session would outlast it.")
    if not (actor_id := author.actor):
        return secrets.token_hex(32)
    return await archive.catalog.write(lambda tx: sign_in(tx, archive.settings, actor_id))


def sign_in(tx: Tx, settings: Settings, actor_id: str) -> str:
    """Begin a session, record that as a sign-in, and return its token."""
    activity.record(tx.sql, "sign-in", actor_id, actor_id)
    return add(tx, settings, actor_id)


def add(tx: Tx, settings: Settings, actor_id: str) -> str:
    token = secrets.token_hex(32)
    sessions.add(tx.sql, digest_of_token(settings, token), actor_id, clock.now() + SECONDS * 1000)
    return token


async def resume(archive: Archive, token: str, to_write: bool = False) -> Author | None:
    """Like `authenticate`, for a session's token. One that has ended is treated as no key."""
    state, session = await find(archive, token)
    if to_write:
        refuse_if_mirror(state)
        holds.require(state, Act.WRITE)
    if session and session.actor_id == ADMIN_KEY_ID:
        return Author(actor=ADMIN_KEY_ID, name="ARKE_ADMIN_KEY")
    if session and (actor := session.actor) and actor.is_active(clock.now()):
        is_person = actor.kind == "person"
        author = holder(actor, to_write and not is_person)  # its refusal speaks of a key
        if to_write:
            author.must(Permission.WRITE_DRAFTS, "write")
        author.name, author.is_person = actor.name, is_person
        return author
    if archive.settings.admin_key or state.keys_required:
        raise Unauthorized("You are not signed in, or no longer. Sign in, and try again.")
    return None


async def find(archive: Archive, token: str) -> tuple[ArchiveState, Session | None]:
    """The token's session, even if its actor has been revoked or has ended."""
    digest = token and digest_of_token(archive.settings, token)
    return await archive.catalog.look_up(_state_and_sessions, digest)


async def end(archive: Archive, token: str) -> None:
    if (await find(archive, token))[1]:  # read first, so that a stranger cannot cause writes
        digest = digest_of_token(archive.settings, token)
        await archive.catalog.write(lambda tx: sessions.remove(tx.sql, digest))


def _state_and_sessions(sql: Sql, digests: list[str]) -> list[tuple[ArchiveState, Session | None]]:
    state, found = read_state(sql), sessions.by_digest(sql, set(digests) - {""}, clock.now())
    return [(state, found.get(digest)) for digest in digests]


def digest_of_token(settings: Settings, token: str) -> str:
    """It depends on ARKE_ADMIN_KEY, so that changing that key ends the sessions."""
    return digest_of(f"{digest_of(settings.admin_key or '')}:{token}")
