"""32 clients on kept-alive connections, each sending its next request as the last is answered."""

import asyncio
import statistics
import time

import aiohttp
import uvloop
from yarl import URL

CLIENTS = 32


def drive(count, request):
    """Await `request(session, number)` for each number, and return the requests a second."""

    async def client(session, numbers):
        for number in numbers:
            await request(session, number)

    async def everyone():
        async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session:
            numbers, start = iter(range(count)), time.perf_counter()
            await asyncio.gather(*(client(session, numbers) for _ in range(CLIENTS)))
            return count / (time.perf_counter() - start)

    return uvloop.run(everyone())


async def send(session, method, url, status, **options):
    async with session.request(method, url, allow_redirects=False, **options) as reply:
        body = await reply.read()
        assert reply.status == status and "Arke-Published" not in reply.headers, body
        return body


def gets(urls, status, count):
    """A load that takes up the addresses where its last round left off."""
    parsed, done = [URL(url) for url in urls], [0]

    def run():
        start, done[0] = done[0], done[0] + count
        return drive(
            count,
            lambda session, n: send(session, "GET", parsed[(start + n) % len(parsed)], status),
        )

    return run


def posts(url, body, count):
    return lambda: drive(count, lambda session, _: send(session, "POST", url, 201, json=body))


def median_rates(*loads, rounds=5):
    """The loads take turns, so that a slow moment of the machine falls on all of them."""
    rates = [[load() for load in loads] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*rates, strict=True)]
