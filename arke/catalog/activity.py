"""The record of who did what. It holds ids, and whoever shows it looks up their names."""

import json
from typing import Any, Literal, NamedTuple

from arke.catalog.access import actors
from arke.catalog.engine.database import Sql, run_rows
from arke.model import clock
from arke.model.pi import Pi
from arke.model.roles import FULL_GRANT

ADD = "INSERT INTO activity VALUES {}"
FIRST_UNLOGGED = 1 << 60


class Event(NamedTuple):
    id: int
    """The number of its change in the log, or from FIRST_UNLOGGED up if the log does not hold it."""
    millis: int
    action: str
    actor: str | None
    """None for a command on the store, or the local user."""
    org: str | None
    pi: Pi | None
    is_minor: int
    """1 if it only follows from another event. It is then listed only under its own entity."""
    details: str | None
    """A JSON object."""


def record(
    sql: Sql, what: Literal["given", "changed", "revoked", "sign-in"], whom: str, by: str | None
) -> None:
    """Record what happened to the actor `whom`, with the grant that `actors` has for it now."""
    found = actors.by_id(sql, [whom]).get(whom)
    grant = found.grant if found else FULL_GRANT  # ARKE_ADMIN_KEY has no row
    if what == "sign-in":
        return add_unlogged(sql, "sign-in", whom, grant.org, None, {})
    expires = grant.expires and clock.to_text(grant.expires)
    terms = {"role": grant.role, "within": grant.within, "expires": expires}
    pi = grant.within[0] if len(grant.within) == 1 else None
    return add_unlogged(sql, "grant", by, grant.org, pi, {"change": what, "to": whom} | terms)


def add_unlogged(
    sql: Sql,
    action: str,
    actor: str | None,
    org: str | None,
    pi: Pi | None,
    details: dict[str, Any],
) -> None:
    [(last,)] = sql.run("SELECT max(id) FROM activity")
    number = max((last or 0) + 1, FIRST_UNLOGGED)
    text = json.dumps(details) if details else None
    run_rows(sql, ADD, [Event(number, clock.now(), action, actor, org, pi, 0, text)])
