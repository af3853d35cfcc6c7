"""API keys: making, naming and revoking them, and finding who holds one."""

import hashlib
import hmac
import logging
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar
from unicodedata import category

from arke.archive import bucket_store
from arke.archive.access.author import Author
from arke.archive.archive import Archive, refuse_if_mirror
from arke.archive.log.catch_up import cross_process_lock, reconcile
from arke.catalog import activity, jobs
from arke.catalog.access import actors
from arke.catalog.access.actors import Actor
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.jobs import tokens
from arke.model import clock, holds, limits
from arke.model.errors import ArkeError, Forbidden, Invalid, NodeError, NotFound, Unauthorized
from arke.model.holds import Act
from arke.model.log.changes import ArchiveSettings
from arke.model.log.state import ArchiveState
from arke.model.roles import Grant, Permission, who_may
from arke.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")

ADMIN_KEY_ID = "admin"
_LONGEST_NAME = 100


def digest_of(secret: str) -> str:
    # A key is 256 random bits, so even a fast hash cannot be reversed by guessing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


async def authenticate(
    archive: Archive, secret: str | None, to_write: bool = False
) -> Author | None:
    """The holder of the key, or None if this archive has never had one."""
    admin_key, digest = archive.settings.admin_key, digest_of(secret or "")
    state, key = await archive.catalog.look_up(_state_and_keys, digest)
    if to_write:
        refuse_if_mirror(state)
        holds.require(state, Act.WRITE)
    if admin_key and hmac.compare_digest(digest, digest_of(admin_key)):
        return Author(actor=ADMIN_KEY_ID)
    if secret and tokens.is_job_token(secret):
        return await archive.catalog.read(_holder_of_job_token, archive.settings, secret, to_write)
    if not (admin_key or state.keys_required or (key and not key.revoked)):
        return None
    if not secret:
        raise Unauthorized(
            "Writing needs a key. Give --key or ARKE_KEY, or send `Authorization: Bearer <key>`."
        )
    return holder(key, to_write)


def holder(key: Actor | None, to_write: bool) -> Author:
    if key is None or key.revoked:
        raise Unauthorized("That key is unknown or revoked. `arke key create` makes a new one.")
    if key.grant.expires is not None and not key.is_active(clock.now()):
        ended = clock.to_text(key.grant.expires)
        raise Unauthorized(f"This access ended at {ended}. Ask an administrator for more time.")
    if to_write and not key.grant.allows(Permission.WRITE_DRAFTS):
        takes = who_may(Permission.WRITE_DRAFTS)
        if key.kind == "person":
            raise Forbidden(f"You may not write. Your role is {key.grant.role}. {takes}")
        raise Forbidden(f"This key is read-only. Writing needs another. {takes}")
    return Author(key.grant, key.id)


def _holder_of_job_token(sql: Sql, settings: Settings, token: str, to_write: bool) -> Author:
    job = jobs.by_token(sql, tokens.digest_of_token(token))
    if job is None or job.asker is None:
        raise Unauthorized("That token is not one of a job that is running.")
    return replace(_asker_of(sql, settings, job, to_write), is_job=True)


def _asker_of(sql: Sql, settings: Settings, job: jobs.Job, to_write: bool) -> Author:
    """The asker of a job, with the rights that they have now. Raise if they have none."""
    if job.asker == jobs.LOCAL_USER:
        if settings.admin_key or read_state(sql).keys_required:
            raise Unauthorized("This job was sent without a key, and the archive needs one now.")
        return Author()
    if job.asker == ADMIN_KEY_ID:
        if settings.admin_key and slow_hash(settings.admin_key, job.id) == job.admin_key_hash:
            return Author(actor=ADMIN_KEY_ID)
    elif job.asker and (key := actors.by_id(sql, [job.asker]).get(job.asker)) and not key.revoked:
        if key.grant.rights != job.asker_rights:
            raise Unauthorized("The role of whoever asked for this job has changed. Send it again.")
        return holder(key, to_write)
    raise Unauthorized("The key that asked for this job has been revoked.")


def revocation_of_job(settings: Settings, sql: Sql, job: jobs.Job) -> ArkeError | None:
    """Why the job's asker may not have it run any longer, if that is so."""
    try:
        if job.asker is not None:
            _asker_of(sql, settings, job, to_write=False)  # each write is checked as it comes
    except (Unauthorized, Forbidden) as refusal:
        return refusal
    return None


@lru_cache(4 * limits.UNFINISHED_JOBS)
def slow_hash(secret: str, salt: str) -> str:
    """A person may have chosen ARKE_ADMIN_KEY, so a fast hash of it could be guessed."""
    password = secret.encode(errors="replace")
    return hashlib.scrypt(password, salt=salt.encode(), n=1 << 14, r=8, p=1, dklen=32).hex()


def _state_and_keys(sql: Sql, digests: list[str]) -> list[tuple[ArchiveState, Actor | None]]:
    state, found = read_state(sql), actors.by_digest(sql, set(digests))
    return [(state, found.get(digest)) for digest in digests]


async def add_actor(archive: Archive, add: Callable[[Tx], T]) -> T:
    """Run a write that adds a key or a person, from a command on the store.

    The first one makes keys required, which is a change in the log. This function publishes
    that change, or waits until a running server has.
    """
    catalog = archive.catalog
    async with cross_process_lock(catalog.database):
        is_first = not (await catalog.read(read_state)).keys_required
        must_publish = is_first and not await archive.lacks_its_node()
        publishes = must_publish and await archive.publisher.lead()
        if publishes:
            await bucket_store.claim(archive.settings, catalog)
            await reconcile(catalog, archive.node, archive.files)
            await archive.publisher.publish()
        made = await catalog.write(add)
        if publishes:
            await archive.publisher.publish()
    if must_publish and not publishes:
        try:
            await archive.publisher.wait_for_leader()
        except NodeError as error:  # the secret is shown only once, so this must not fail
            logger.warning("Keys are now required, but that is not yet on the node. %s", error)
    return made


async def is_guarded(archive: Archive) -> bool:
    """Whether writing takes more than being on this machine."""
    state = await archive.state()
    return bool(archive.settings.admin_key or state.keys_required or state.mirror_of)


def require_keys(tx: Tx) -> None:
    if not (tx.state.keys_required or tx.state.mirror_of):  # a mirror's log is its source's
        holds.require(tx.state, Act.WRITE)
        record(tx, ArchiveSettings(keys_required=True))


def add_key(tx: Tx, grant: Grant, name: str = "", by: str | None = None) -> tuple[Actor, str]:
    """Return the key's record and its secret, which is not stored. `by` is the giver's id."""
    require_keys(tx)
    key_id = secrets.token_hex(4)
    secret = f"arke_{key_id}_{secrets.token_hex(32)}"
    created = clock.to_text(clock.now())
    key = Actor(key_id, "key", digest_of(secret), checked_name(name), created, None, grant)
    actors.add(tx.sql, key)
    activity.record(tx.sql, "given", key_id, by)
    return key, secret


def every(sql: Sql) -> list[Actor]:
    return actors.every(sql, "key")


def name_key(tx: Tx, id_or_secret: str, name: str) -> str:
    actors.rename(tx.sql, key_id := find(tx.sql, id_or_secret).id, checked_name(name))
    return key_id


def checked_name(name: str) -> str | None:
    name = " ".join(name.split())
    if len(name) > _LONGEST_NAME or any(category(letter) in ("Cc", "Cs") for letter in name):
        raise Invalid(f"A name is plain text of at most {_LONGEST_NAME} characters.")
    return name or None


def revoke_key(tx: Tx, id_or_secret: str, by: str | None = None) -> str:
    if not (key := find(tx.sql, id_or_secret)).revoked:
        actors.revoke(tx.sql, key.id, clock.to_text(clock.now()))
        activity.record(tx.sql, "revoked", key.id, by)
    return key.id


def find(sql: Sql, id_or_secret: str) -> Actor:
    for key in actors.every(sql, "key"):
        if key.id == id_or_secret or key.digest == digest_of(id_or_secret):
            return key
    raise NotFound("There is no such key. `arke key list` shows their ids.")
