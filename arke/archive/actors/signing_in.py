"""What people do with their own accounts: choosing a password, signing in, and changing it."""

import hmac
import secrets
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from arke.archive.access.author import Author
from arke.archive.actors import grants, keys, management, passwords, sessions, throttle
from arke.archive.archive import refuse_if_mirror
from arke.archive.gate.archive import GatedArchive
from arke.catalog import activity
from arke.catalog.access import accounts
from arke.catalog.access.accounts import Account
from arke.catalog.access.sessions import remove_all_of
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.email_address import normal_email
from arke.model.errors import Conflict, Forbidden, NotFound, Unauthorized
from arke.model.roles import FULL_GRANT
from arke.settings import Settings

_WRONG = "That address or password is wrong."


class SignedIn(NamedTuple):
    token: str
    browser: str
    """With this a browser shows later that the owner has signed in there. It signs nobody in."""


async def with_password(
    archive: GatedArchive, email: str, password: str, address: str, browser: str
) -> SignedIn:
    """The reply and the work are the same whether or not the address has an account."""
    account = await archive.read(accounts.by_email, email := normal_email(email))
    hashed = account.password_hash if account else None
    is_known = _is_known(browser, hashed)
    limits = (
        throttle.for_known_browser(browser) if is_known else throttle.for_stranger(email, address)
    )
    if not await _attempt(archive, limits, is_known, hashed, password) or not account:
        raise Unauthorized(_WRONG)
    return await archive.write_actors(_sign_in, account, limits)


async def _attempt(
    archive: GatedArchive, limits: throttle.Limits, is_known: bool, hashed: str | None, typed: str
) -> bool:
    await archive.read(throttle.check, limits)  # so that one who must wait takes no turn
    async with passwords.turn(goes_first=is_known):
        await archive.write_actors(throttle.count, limits)
        return await passwords.matches(hashed, typed)


def _sign_in(tx: Tx, settings: Settings, checked: Account, limits: throttle.Limits) -> SignedIn:
    _still_valid(tx.sql, checked)
    throttle.take_back(tx.sql, limits)
    return SignedIn(sessions.sign_in(tx, settings, checked.actor), _mark(checked.password_hash))


def _still_valid(sql: Sql, checked: Account) -> Account:
    """A reset or a removal may have come while the password was being checked."""
    actor, account = management.find(sql, checked.actor)
    if not account or account.password_hash != checked.password_hash:
        raise Unauthorized(_WRONG)
    if not actor.is_active(clock.now()):
        ended = grants.end_in_words(actor.grant.expires or 0)
        raise Unauthorized(f"Your account ended on {ended}. An administrator can extend it.")
    return account


def invited(sql: Sql, secret: str) -> Account:
    """The account that an invitation is for. Asking does not use it up."""
    account = accounts.by_invitation(sql, keys.digest_of(secret), now := clock.now())
    if not (account and management.find(sql, account.actor).actor.is_active(now)):
        raise NotFound(
            "This link has been used, has expired or is not whole. "
            "An administrator can give you a new one."
        )
    return account


async def accept_invitation(archive: GatedArchive, secret: str, password: str) -> SignedIn:
    passwords.check_new(password, (await archive.read(invited, secret)).email)
    return await archive.write_actors(_accept, secret, await passwords.hash_of(password))


def _accept(tx: Tx, settings: Settings, secret: str, hashed: str) -> SignedIn:
    return _set_password(tx, settings, invited(tx.sql, secret), hashed)


def _set_password(tx: Tx, settings: Settings, account: Account, hashed: str) -> SignedIn:
    """Every session, link and known browser that came before the new password ends with it."""
    new = account._replace(password_hash=hashed, invitation=None, invitation_expires=None)
    accounts.save(tx.sql, new)
    remove_all_of(tx.sql, account.actor)
    return SignedIn(sessions.sign_in(tx, settings, account.actor), _mark(hashed))


async def change_password(archive: GatedArchive, author: Author, old: str, new: str) -> SignedIn:
    account = await archive.read(accounts.by_actor, author.actor or "")
    if not (account and account.password_hash):
        raise Forbidden("You have no password. An administrator can give you a link to choose one.")
    passwords.check_new(new, account.email)
    limits = throttle.for_known_browser(account.actor)
    if not await _attempt(archive, limits, True, account.password_hash, old):
        raise Forbidden("Your present password is not that.")
    return await archive.write_actors(_change, account, limits, await passwords.hash_of(new))


def _change(
    tx: Tx, settings: Settings, checked: Account, limits: throttle.Limits, hashed: str
) -> SignedIn:
    account = _still_valid(tx.sql, checked)
    throttle.take_back(tx.sql, limits)
    activity.record(tx.sql, "password", account.actor, account.actor)
    return _set_password(tx, settings, account, hashed)


async def first_administrator(
    author: Author, email: str, name: str, password: str
) -> Callable[[Tx, Settings], SignedIn]:
    """The rule that makes one, for the local user of an archive with no key and no person."""
    passwords.check_new(password, normal_email(email))
    keys.checked_name(name)
    return partial(_make_first, author, email, name, await passwords.hash_of(password))


def _make_first(
    author: Author, email: str, name: str, hashed: str, tx: Tx, settings: Settings
) -> SignedIn:
    refuse_if_mirror(tx.state)
    if author.actor or tx.state.keys_required:
        raise Conflict("This archive has keys or people already. Sign in as an administrator.")
    invitation = management.invite(tx, settings, author, email, FULL_GRANT, name)
    return _accept(tx, settings, invitation.secret, hashed)


def _mark(hashed: str | None, nonce: str = "") -> str:
    """Signed with the password's hash, whose salt is secret. So it needs no table."""
    nonce = nonce or secrets.token_hex(16)
    signature = hmac.digest((hashed or "").encode(), nonce.encode(errors="replace"), "sha256")
    return f"{nonce}.{signature.hex()}"


def _is_known(browser: str, hashed: str | None) -> bool:
    due = _mark(hashed, browser.partition(".")[0])
    return browser.isascii() and hmac.compare_digest(browser, due) and hashed is not None
