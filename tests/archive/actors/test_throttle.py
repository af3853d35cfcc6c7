"""Wrong passwords are slowed, and the owner still gets in."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp.test_utils import make_mocked_request

from arke.archive.actors import passwords, throttle
from arke.catalog.catalog import Catalog
from arke.catalog.engine.postgres import Postgres
from arke.catalog.engine.sqlite import Sqlite
from arke.model import clock
from arke.model.errors import Busy, Invalid
from arke.settings import Settings
from arke.web.http.client_address import client_address
from tests.support.people import (
    choose_password,
    cookies_of,
    in_catalog,
    invite,
    problem_in,
    try_password,
)
from tests.support.postgres import empty_database
from tests.support.rig import CATALOGS

OWNER, NOBODY = "owner@example.org", "nobody@example.org"


@pytest.mark.every_backend
@pytest.mark.parametrize("kind", CATALOGS)
def test_how_many_tries_each_has(rig, monkeypatch, kind):
    now = [1 << 40]
    monkeypatch.setattr(clock, "now", lambda: now[0])

    def tries(tx, each):
        """How many of these attempts are let through."""
        count = 0
        for limits in each:
            try:
                throttle.count(tx, None, limits)
                count += 1
            except Busy as refusal:
                assert 0 < refusal.details["seconds"] <= 30
        return count

    def guess(tx):
        stranger = throttle.for_stranger
        assert tries(tx, [stranger(OWNER, "a")] * 50) == 5
        assert tries(tx, [stranger(OWNER, "b")] * 50) == 3
        assert tries(tx, [throttle.for_known_browser("x")] * 50) == 5
        assert tries(tx, [stranger(f"{n}@example.org", "c") for n in range(50)]) == 20
        now[0] += 30_000
        assert tries(tx, [stranger(OWNER, "a"), stranger(OWNER, "b")] * 25) == 1
        for _ in range(50):
            right = stranger("other@example.org", "d")
            assert tries(tx, [right]) == 1
            throttle.take_back(tx.sql, right)
        now[0] += 30 * 60_000
        tries(tx, [throttle.for_known_browser("y")])
        return tx.sql.run("SELECT count(*) FROM failed_attempts")

    async def run():
        is_postgres = kind == "postgres"
        catalog = Catalog(
            Postgres(rig.enter_context(empty_database())) if is_postgres else Sqlite(rig.path("c"))
        )
        try:
            await catalog.migrate()
            return await catalog.write(guess)
        finally:
            await catalog.close()

    assert asyncio.run(run()) == [(1,)]


def test_guesses_are_slowed_on_every_server_alike_for_any_address_and_the_owner_gets_in(rig):
    one = rig.store(ARKE_TRUSTED_PROXIES="127.0.0.1")
    link = invite(one, OWNER, "curator")
    known = cookies_of(choose_password(one.start(), link), "arke_known_browser")
    two = rig.server(data=one.data)

    def seen(reply, email):
        page = re.sub(r"in \d+ seconds?", "", reply.text.replace(email, ""))
        return reply.status_code, sorted(reply.headers), page

    def guesses(email):
        with ThreadPoolExecutor(12) as pool:
            replies = pool.map(lambda api: try_password(api, email, "a guess"), [one, two] * 6)
        replies = [seen(reply, email) for reply in replies]
        # A slow machine may take long enough to earn one more try.
        assert [status for status, _, _ in replies].count(401) in (5, 6)
        return {status: rest for status, *rest in replies}

    assert (told := guesses(OWNER)) == guesses(NOBODY) and "Retry-After" in told[429][0]
    stop_the_clock = "UPDATE failed_attempts SET forgotten = forgotten + 3600000"
    in_catalog(one, f"{stop_the_clock} WHERE counter NOT LIKE 'address %'")

    elsewhere = {"X-Forwarded-For": "192.0.2.1"}
    forged = {"Cookie": known["Cookie"][:-4] + "fffg"}
    for api, email, headers in [
        (one, OWNER, {}),
        (two, OWNER, elsewhere),
        (one, OWNER, forged),
        (one, NOBODY, known),
    ]:
        assert "too many wrong" in problem_in(try_password(api, email, headers=headers))
    cookies_of(try_password(one, OWNER, headers=elsewhere))
    cookies_of(try_password(two, OWNER, headers=known))


def test_an_unknown_address_costs_the_hash_that_a_known_one_does(monkeypatch):
    from argon2 import _password_hasher, extract_parameters

    checked, verify = [], _password_hasher.verify_secret
    monkeypatch.setattr(
        _password_hasher,
        "verify_secret",
        lambda hashed, *rest: checked.append(hashed.decode()) or verify(hashed, *rest),
    )

    async def run():
        hashed = await passwords.hash_of("the right password")
        return [await passwords.matches(known, "a guess") for known in (hashed, None)]

    assert asyncio.run(run()) == [False, False]
    known, unknown = map(extract_parameters, checked)
    assert known == unknown


def test_strangers_fill_only_their_own_queue_and_a_known_browser_goes_first():
    async def run():
        order, release = [], asyncio.Event()

        async def attempt(name):
            async with passwords.turn(goes_first=name == "owner"):
                order.append(name)
                await release.wait()

        tasks = [asyncio.create_task(attempt(name)) for name in [*range(20), "owner"]]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        at_once = len(order)
        release.set()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        return at_once, order[:3], sum(isinstance(outcome, Busy) for outcome in outcomes)

    assert asyncio.run(run()) == (1, [0, "owner", 1], 3)


@pytest.mark.parametrize(
    ("peer", "forwarded", "address"),
    [
        ("192.0.2.1", "198.51.100.1", "192.0.2.1"),
        ("10.0.0.1", "203.0.113.9, 198.51.100.1", "198.51.100.1"),
        ("10.0.0.1", "203.0.113.9, 198.51.100.1:4711, 10.0.0.2", "198.51.100.1"),
        ("::ffff:10.0.0.1", "[2001:db8:1:2::3]:4711", "2001:db8:1::/48"),
        ("10.0.0.1", "198.51.100.1, unknown", "10.0.0.1"),
        ("10.0.0.1", "", "10.0.0.1"),
    ],
)
def test_only_a_trusted_proxy_is_believed_about_its_client(peer, forwarded, address):
    request = make_mocked_request("POST", "/", {"X-Forwarded-For": forwarded}).clone(remote=peer)
    assert client_address(request, Settings.load(trusted_proxies="10.0.0.0/8, ::1")) == address


def test_a_trusted_proxy_is_an_address_or_a_network():
    with pytest.raises(Invalid, match="trusted_proxies"):
        Settings.load(trusted_proxies="proxy.example.org")
