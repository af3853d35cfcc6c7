"""The sessions in which a browser reads with a share link."""

from collections.abc import Sequence
from typing import NamedTuple

from arke.archive.actors.keys import digest_of
from arke.archive.actors.sessions import digest_of_token
from arke.catalog import entities
from arke.catalog.access import actors, rights, sessions
from arke.catalog.access.actors import Actor
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.access import Viewer
from arke.model.api.shares import Share, ShareState
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.settings import Settings


class HeldLink(NamedTuple):
    share: Share
    viewer: Viewer | None
    """None once the link has ended or been revoked."""


def by_key(sql: Sql, key: str) -> HeldLink | None:
    return _held(actors.by_digest(whole(sql), [digest_of(key)]).get(digest_of(key)))


def by_tokens(sql: Sql, settings: Settings, tokens: Sequence[str]) -> list[HeldLink]:
    """The links of those sessions that are a link's, in the same order."""
    digests = [digest_of_token(settings, token) for token in tokens]
    found = sessions.by_digest(whole(sql), digests, clock.now())
    return list(filter(None, (_held(found[digest].actor) for digest in digests if digest in found)))


def _held(link: Actor | None) -> HeldLink | None:
    if not link or link.kind != "link":
        return None
    share = described(link)
    return HeldLink(share, Viewer(link.grant, link.id) if share["state"] == "active" else None)


def reads_closed_files(sql: Sql, pi: Pi) -> bool:
    """Whether the viewer needs no link for this entity's closed files."""
    found = entities.current(sql, pi)
    return bool(found and rights.has(sql, Permission.READ_CLOSED, found.entity))


def described(link: Actor) -> Share:
    state: ShareState = "active" if link.is_active(clock.now()) else "ended"
    return {
        "id": link.id,
        "pi": link.grant.within[0],
        "name": link.name,
        "created": link.created,
        "until": clock.to_text(link.grant.expires or 0),
        "only": list(link.grant.only) or None,
        "state": "revoked" if link.revoked else state,
    }
