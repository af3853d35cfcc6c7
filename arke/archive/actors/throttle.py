"""Slowing those who guess passwords, on every server, without shutting out the owner.

Each counter allows a few failures, and forgets them one by one. An attempt is counted before its
password is checked, so that attempts made together get no more tries, and is taken back if it
succeeds. One that must wait is not counted. Nothing here knows whether an account exists.
"""

import math
from typing import NamedTuple

from arke.archive.actors.keys import digest_of
from arke.catalog.access import failed_attempts
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Busy
from arke.settings import Settings


class Counter(NamedTuple):
    name: str
    allowed: int
    """How many failures it takes without a wait."""
    millis: int
    """How long it takes to forget one."""


Limits = list[list[Counter]]
"""An attempt may go ahead if, in each of these lists, some counter has room."""


def for_stranger(email: str, address: str) -> Limits:
    """Failures on an account hold up only the addresses that have themselves failed on it."""
    account = _counter("account", email, 5, 30)
    account_from_here = _counter("pair", f"{email} {address}", 3, 600)
    return [[_counter("address", address, 20, 10)], [account, account_from_here]]


def for_known_browser(browser: str) -> Limits:
    """A browser in which the owner has signed in before waits for nobody else's failures."""
    return [[_counter("browser", browser, 5, 30)]]


def _counter(kind: str, subject: str, allowed: int, seconds: int) -> Counter:
    # So short a hash bounds the table, and confirms no guess at an address.
    return Counter(f"{kind} {digest_of(subject)[:5]}", allowed, seconds * 1000)


def check(sql: Sql, limits: Limits) -> None:
    """Raise if the attempt must wait."""
    owed = _owed(sql, limits, clock.now())
    wait = max(min(owed[c] - (c.allowed - 1) * c.millis for c in some) for some in limits)
    if (seconds := math.ceil(wait / 1000)) > 0:
        raise Busy(
            f"There have been too many wrong passwords. Try again in {seconds} "
            f"second{'s' * (seconds > 1)}.",
            seconds=seconds,
        )


def count(tx: Tx, _settings: Settings, limits: Limits) -> None:
    check(tx.sql, limits)
    _add(tx.sql, limits, 1)


def take_back(sql: Sql, limits: Limits) -> None:
    _add(sql, limits, -1)


def _add(sql: Sql, limits: Limits, failures: int) -> None:
    now = clock.now()
    ends = {
        c.name: now + min(owed + failures * c.millis, c.allowed * c.millis)
        for c, owed in _owed(sql, limits, now).items()
    }
    failed_attempts.save(sql, ends, now)


def _owed(sql: Sql, limits: Limits, now: int) -> dict[Counter, int]:
    """How long each counter will take to run down."""
    counters = [counter for some in limits for counter in some]
    ends = failed_attempts.read(sql, [counter.name for counter in counters])
    return {counter: max(ends.get(counter.name, 0) - now, 0) for counter in counters}
