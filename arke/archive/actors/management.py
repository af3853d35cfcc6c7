"""What an administrator does with people and keys. Nobody touches more than they have."""

import asyncio
import math
import re
import secrets
from typing import Literal, NamedTuple

from arke.archive.access.author import Author
from arke.archive.actors import grants, issued, keys
from arke.archive.archive import Archive
from arke.archive.removal.eraser import wipe_old_catalogs
from arke.catalog import activity
from arke.catalog.access import accounts, actors, sessions
from arke.catalog.access.accounts import Account
from arke.catalog.access.actors import Actor
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.email_address import normal_email
from arke.model.errors import Conflict, NotFound
from arke.model.roles import NO_GRANT, Grant, Permission
from arke.settings import Settings

INVITATION_DAYS = 7

State = Literal["active", "invited", "invitation expired", "ended", "removed", "erased"]

_ID = re.compile("[0-9a-f]+")


class Person(NamedTuple):
    actor: Actor
    account: Account | None
    """None once the person has been erased."""

    @property
    def email(self) -> str | None:
        return self.account.email if self.account else None

    @property
    def state(self) -> State:
        if not self.account:
            return "erased"
        if not self.actor.is_active(now := clock.now()):
            return "removed" if self.actor.revoked else "ended"
        if self.account.password_hash or self.account.subject:
            return "active"
        return "invited" if now < (self.account.invitation_expires or 0) else "invitation expired"


class Invitation(NamedTuple):
    person: Person
    secret: str
    expires: int

    def link(self, site_url: str) -> str:
        """A browser sends a fragment to no server, so the secret is in no log and no Referer."""
        return f"{site_url}/invitation#{self.secret}"


class Removal(NamedTuple):
    person: Person
    made: list[issued.Credential]
    """Their keys and share links that worked until now. These are revoked, unless kept."""


def everyone(sql: Sql) -> list[Person]:
    known = {account.actor: account for account in accounts.every(sql)}
    return [Person(actor, known.get(actor.id)) for actor in actors.every(sql, "person")]


def find(sql: Sql, who: str) -> Person:
    """`who` is a person's address or id."""
    if "@" in who and (account := accounts.by_email(sql, normal_email(who))):
        who = account.actor
    actor = actors.by_id(sql, [who]).get(who) if _ID.fullmatch(who) else None
    if not actor or actor.kind != "person":
        raise NotFound("There is no such person. `arke user list` shows everyone.")
    return Person(actor, accounts.by_actor(sql, who))


def changeable(sql: Sql, author: Author, who: str) -> Person:
    grants.must_cover(sql, author, (person := find(sql, who)).actor.grant)
    if person.actor.revoked:
        raise Conflict("That person has been removed. Invite them again to bring them back.")
    return person


def invite(
    tx: Tx, _settings: Settings, author: Author, email: str, grant: Grant, name: str = ""
) -> Invitation:
    """Someone who was removed comes back under their old id."""
    email, checked_name = normal_email(email), keys.checked_name(name)
    grants.must_cover(tx.sql, author, grant)
    keys.require_keys(tx)
    if account := accounts.by_email(tx.sql, email):
        actor = find(tx.sql, account.actor).actor
        if not actor.revoked:
            raise Conflict(f"{email} has an account already. A reset gives them a new link.")
        grants.must_cover(tx.sql, author, actor.grant)
        actor = actor._replace(name=checked_name or actor.name, revoked=None, grant=grant)
        actors.remove(tx.sql, actor.id)
    else:
        created = clock.to_text(clock.now())
        shown = checked_name or email
        actor = Actor(secrets.token_hex(8), "person", None, shown, created, None, grant)
    actors.add(tx.sql, actor)
    activity.record(tx.sql, "given", actor.id, author.actor)
    return _new_link(tx.sql, actor, email)


def reset(tx: Tx, _settings: Settings, author: Author, who: str) -> Invitation:
    """Whoever has stolen the account loses it now, and not only when the new link is used."""
    person = changeable(tx.sql, author, who)
    if person.actor.id == author.actor:
        raise Conflict("A reset would sign you out. Change your password on your own page.")
    if person.state == "ended":
        raise Conflict("That person's role has ended, so a link would not work. Give a later end.")
    activity.record(tx.sql, "reset", person.actor.id, author.actor)
    return _new_link(tx.sql, person.actor, str(person.email))


def _new_link(sql: Sql, actor: Actor, email: str) -> Invitation:
    secret, expires = secrets.token_hex(32), clock.now() + INVITATION_DAYS * 86_400_000
    account = Account(
        actor.id, email, invitation=keys.digest_of(secret), invitation_expires=expires
    )
    accounts.save(sql, account)
    sessions.remove_all_of(sql, actor.id)
    return Invitation(Person(actor, account), secret, min(expires, actor.grant.expires or expires))


def change(
    tx: Tx,
    _settings: Settings,
    author: Author,
    who: str,
    grant: Grant,
    name: str | None = None,
    force: bool = False,
) -> Person:
    """A name of None leaves the name as it is."""
    person = changeable(tx.sql, author, who)
    grants.must_cover(tx.sql, author, grant)
    if name is not None:
        actors.rename(tx.sql, person.actor.id, keys.checked_name(name) or person.email)
    if grant != person.actor.grant:
        if not force:
            _keep_an_administrator(tx.sql, person, grant)
        actors.set_grant(tx.sql, person.actor.id, grant)
        activity.record(tx.sql, "changed", person.actor.id, author.actor)
    return find(tx.sql, who)


def remove(
    tx: Tx,
    settings: Settings,
    author: Author,
    who: str,
    force: bool = False,
    keep_keys: bool = False,
) -> Removal:
    """The name and the address stay, so that the record of activity can show them."""
    actor, account = person = find(tx.sql, who)
    grants.must_cover(tx.sql, author, actor.grant)
    if account and not actor.revoked:
        if not force:
            _keep_an_administrator(tx.sql, person, NO_GRANT)
        _revoke(tx, author, actor)
        accounts.save(tx.sql, Account(actor.id, account.email))
        sessions.remove_all_of(tx.sql, actor.id)
    made = issued.by(tx.sql, author.grant, actor.id).covered
    for credential, _ in () if keep_keys else made:
        if not force and _is_last_key(tx.sql, settings, credential):
            raise Conflict(
                f"They made the last administrator's key, {credential.id}. Keep their keys, or "
                "first make another administrator.",
                is_last_administrator=True,
            )
        _revoke(tx, author, credential)
    return Removal(find(tx.sql, actor.id), made)


def _revoke(tx: Tx, author: Author, actor: Actor) -> None:
    actors.revoke(tx.sql, actor.id, clock.to_text(clock.now()))
    activity.record(tx.sql, "revoked", actor.id, author.actor)


def erase(
    tx: Tx, settings: Settings, author: Author, who: str, force: bool, keep_keys: bool
) -> Removal:
    """Remove the person, and forget their name and address. `scrub` must follow."""
    (actor, _), made = remove(tx, settings, author, who, force, keep_keys)
    accounts.remove(tx.sql, actor.id)
    actors.rename(tx.sql, actor.id, None)
    return Removal(find(tx.sql, actor.id), made)


async def scrub(archive: Archive) -> None:
    await archive.catalog.scrub()
    await asyncio.to_thread(wipe_old_catalogs, archive.settings)


def make_key(
    tx: Tx, _settings: Settings, author: Author, grant: Grant, name: str
) -> tuple[Actor, str]:
    grants.must_cover(tx.sql, author, grant)
    return keys.add_key(tx, grant, name, author.actor)


def revoke_key(tx: Tx, settings: Settings, author: Author, key_id: str) -> None:
    key = keys.find(tx.sql, key_id)
    grants.must_cover(tx.sql, author, key.grant)
    if _is_last_key(tx.sql, settings, key):
        raise Conflict("That is the last administrator's key. Make another administrator first.")
    keys.revoke_key(tx, key.id, author.actor)


def _is_last_key(sql: Sql, settings: Settings, key: Actor) -> bool:
    if settings.admin_key or not key.grant.allows(Permission.ADMINISTER):
        return False
    others = [person.actor for person in everyone(sql) if person.state == "active"]
    others += [other for other in keys.every(sql) if other.id != key.id]
    return _outlasts(key, others, NO_GRANT)


def _keep_an_administrator(sql: Sql, person: Person, grant: Grant) -> None:
    """An invitation that nobody has taken up does not replace someone who can sign in."""
    counted = ("active",) if person.state == "active" else ("active", "invited")
    others = [p.actor for p in everyone(sql) if p.state in counted and p.actor != person.actor]
    if _outlasts(person.actor, others, grant):
        raise Conflict(
            f"{person.email} is the last administrator. First make another, of all organizations "
            "and with no end, and let them sign in.",
            is_last_administrator=True,
        )


def _outlasts(actor: Actor, others: list[Actor], new: Grant) -> bool:
    """Whether, if the actor had the new grant, the archive would lack an administrator sooner."""

    def until(grant: Grant) -> float:
        return (grant.expires or math.inf) if grant.allows(Permission.ADMINISTER) else 0

    remaining = [new, *(other.grant for other in others if not other.revoked)]
    return not actor.revoked and until(actor.grant) > max(clock.now(), *map(until, remaining))
