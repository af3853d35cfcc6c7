"""API keys: making them, revoking them, and telling who holds one."""

import hashlib
import hmac
import secrets

from arke.archive.access.author import Author
from arke.archive.archive import Archive, refuse_if_mirror
from arke.archive.log.catch_up import reconcile, taking_turns
from arke.archive.names import organizations
from arke.catalog import keys
from arke.catalog.database import Sql
from arke.catalog.record import record
from arke.catalog.transaction import Tx, read_state
from arke.model import clock
from arke.model.errors import Forbidden, NotFound, Unauthorized
from arke.model.log.changes import ArchiveSettings
from arke.model.log.state import State


def _digest(secret: str) -> str:
    # A key is 256 random bits, so a fast hash cannot be searched.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


async def authenticate(
    archive: Archive, secret: str | None, to_write: bool = False
) -> Author | None:
    """The holder of the key, or None if this archive has never had one."""
    admin_key, digest = archive.settings.admin_key, _digest(secret or "")
    state, key = await archive.catalog.look_up(_keys_with, digest)
    if to_write:
        refuse_if_mirror(state)
    if admin_key and hmac.compare_digest(digest, _digest(admin_key)):
        return Author()
    if not (admin_key or state.keys_required or (key and not key.revoked)):
        return None
    if not secret:
        raise Unauthorized(
            "Writing needs a key. Give --key or ARKE_KEY, or send `Authorization: Bearer <key>`."
        )
    if key is None or key.revoked:
        raise Unauthorized("That key is unknown or revoked. `arke key create` makes a new one.")
    if to_write and key.read_only:
        raise Forbidden("This key is read-only. Writing needs another.")
    return Author(key.org, read_only=bool(key.read_only))


def _keys_with(sql: Sql, digests: list[str]) -> list[tuple[State, keys.Key | None]]:
    state, found = read_state(sql), keys.by_digest(sql, set(digests))
    return [(state, found.get(digest)) for digest in digests]


async def create_key(archive: Archive, org: str | None, read_only: bool) -> tuple[keys.Key, str]:
    """Return the key's record, and the secret, which is kept nowhere.

    The first key is a change for the log: a running server publishes it, or else this does.
    """
    catalog = archive.catalog
    async with taking_turns(catalog.database):
        is_first = not (await catalog.read(read_state)).keys_required
        publishes = (
            is_first and not await archive.lacks_its_node() and await archive.publisher.lead()
        )
        if publishes:
            await reconcile(catalog, archive.node, archive.files)
            await archive.publisher.publish()
        made = await catalog.write(lambda tx: _add_key(tx, org, read_only))
        if publishes:
            await archive.publisher.publish()
        return made


def _add_key(tx: Tx, org: str | None, read_only: bool) -> tuple[keys.Key, str]:
    if org and org != organizations.DEFAULT_ORG:
        organizations.known(tx.sql, org)
    if not (tx.state.keys_required or tx.state.mirror_of):  # a mirror's log is its source's
        record(tx, ArchiveSettings(keys_required=True))
    key_id = secrets.token_hex(4)
    secret = f"arke_{key_id}_{secrets.token_hex(32)}"
    key = keys.Key(key_id, _digest(secret), org, clock.to_text(clock.now()), None, int(read_only))
    keys.add(tx.sql, key)
    return key, secret


def every(sql: Sql) -> list[keys.Key]:
    return keys.every(sql)


def revoke_key(tx: Tx, id_or_secret: str) -> str:
    for key in keys.every(tx.sql):
        if key.id == id_or_secret or key.digest == _digest(id_or_secret):
            keys.revoke(tx.sql, key.id, clock.to_text(clock.now()))
            return key.id
    raise NotFound("There is no such key. `arke key list` shows their ids.")
