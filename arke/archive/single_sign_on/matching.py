"""Finding the invited person whom the provider has named, and beginning their session."""

from contextlib import suppress

from arke.archive.actors import sessions
from arke.archive.single_sign_on.attempt import Attempt
from arke.archive.single_sign_on.provider import Identity
from arke.catalog.access import accounts, actors, sign_on_attempts
from arke.catalog.access.accounts import Account
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.email_address import normal_email
from arke.model.errors import Forbidden, Invalid, Unauthorized
from arke.settings import Settings


def sign_in(tx: Tx, settings: Settings, attempt: Attempt, identity: Identity) -> str:
    """Return the session's token."""
    now = clock.now()
    if attempt.expires <= now or not sign_on_attempts.add_if_new(
        tx.sql, attempt.nonce, attempt.expires, now
    ):
        raise Unauthorized("This attempt to sign in is over. Try again.")
    account = accounts.by_subject(tx.sql, identity.issuer, identity.subject)
    account = account or _bind(tx.sql, identity)
    if not actors.by_id(tx.sql, [account.actor])[account.actor].is_active(now):
        raise Forbidden("Your account here has ended. Ask an administrator of this archive.")
    return sessions.sign_in(tx, settings, account.actor)


def _bind(sql: Sql, identity: Identity) -> Account:
    if not (email := identity.verified_email):
        raise Forbidden(
            "The sign-on provider gave no verified email address for you. "
            "Verify it there, or use your password."
        )
    account = None
    with suppress(Invalid):
        account = accounts.by_email(sql, email := normal_email(email))
    if not account:
        raise Forbidden(
            f"Nobody with the address {email[:254]} has been invited. "
            "Ask an administrator of this archive."
        )
    if account.issuer == identity.issuer:
        raise Forbidden(
            f"The account of {email} signs in as someone else at the sign-on provider. "
            "An administrator of this archive can reset it."
        )
    bound = account._replace(
        issuer=identity.issuer, subject=identity.subject, invitation=None, invitation_expires=None
    )
    accounts.save(sql, bound)
    return bound
