"""Accounts: how each person signs in. A person's name and role are in `actors`."""

from typing import NamedTuple

from arke.catalog.engine.database import Sql, marks


class Account(NamedTuple):
    actor: str
    email: str
    """As `normal_email` gives it."""
    password_hash: str | None = None
    issuer: str | None = None
    subject: str | None = None
    """With `issuer`, who this is to a provider of single sign-on."""
    invitation: str | None = None
    """The digest of the secret of the link with which the person may choose a password."""
    invitation_expires: int | None = None


_COLUMNS = ", ".join(Account._fields)


def save(sql: Sql, account: Account) -> None:
    remove(sql, account.actor)
    sql.run(f"INSERT INTO accounts ({_COLUMNS}) VALUES ({marks(account)})", *account)


def remove(sql: Sql, actor_id: str) -> None:
    sql.run("DELETE FROM accounts WHERE actor = ?", actor_id)


def every(sql: Sql) -> list[Account]:
    return [Account(*row) for row in sql.run(f"SELECT {_COLUMNS} FROM accounts ORDER BY email")]


def by_actor(sql: Sql, actor_id: str) -> Account | None:
    return _one(sql, "actor = ?", actor_id)


def by_email(sql: Sql, email: str) -> Account | None:
    return _one(sql, "email = ?", email)


def by_subject(sql: Sql, issuer: str, subject: str) -> Account | None:
    return _one(sql, "issuer = ? AND subject = ?", issuer, subject)


def by_invitation(sql: Sql, digest: str, now: int) -> Account | None:
    return _one(sql, "invitation = ? AND invitation_expires > ?", digest, now)


def _one(sql: Sql, condition: str, *values: object) -> Account | None:
    rows = sql.run(f"SELECT {_COLUMNS} FROM accounts WHERE {condition}", *values)
    return Account(*rows[0]) if rows else None
