"""Checking many links at once, following each through its redirects."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import dataclass, field, replace

from aiohttp.abc import AbstractResolver
from urllib3.util import Url

from arke.ark.target import is_target
from arke.preservation.link_check import addresses
from arke.preservation.link_check.addresses import as_sent, host_of, is_front_page, redirected
from arke.preservation.link_check.answers import (
    PERMANENT,
    PRIVATE,
    REDIRECTS,
    LinkAnswer,
    LinkFinding,
)
from arke.preservation.link_check.rate_limits import Host, RateLimits
from arke.preservation.link_check.requester import Requester
from arke.proxy import proxy_for as environment_proxy

OnResult = Callable[[str, LinkFinding], object]


@dataclass(frozen=True)
class LinkChecker:
    limits: RateLimits = field(default_factory=RateLimits)
    is_public: Callable[[str, int], bool] = addresses.is_public
    proxy_for: Callable[[str], Url | None] = environment_proxy
    resolver: AbstractResolver | None = None

    def check(self, urls: Iterable[str], on_result: OnResult) -> None:
        """`on_result` is called as each URL is decided, so an interruption loses nothing."""

        async def run() -> None:
            # Host names are resolved on threads, and a few slow ones would fill the default pool.
            threads = ThreadPoolExecutor(2 * self.limits.overall)
            asyncio.get_running_loop().set_default_executor(threads)
            async with aclosing(
                Requester(self.limits.deadline, self.is_public, self.resolver)
            ) as requester:
                await _LinkCheckRun(self, requester, on_result).run(urls)

        asyncio.run(run())


class _LinkCheckRun:
    def __init__(self, checker: LinkChecker, requester: Requester, on_result: OnResult) -> None:
        self._limits, self._proxy_for = checker.limits, checker.proxy_for
        self._requester, self._on_result = requester, on_result
        shared = asyncio.Semaphore(self._limits.overall)
        self._hosts: dict[object, Host] = defaultdict(lambda: Host(self._limits, shared))
        self._bound: dict[str, list[str]] = defaultdict(list)
        self._answers: dict[tuple[str, bool], asyncio.Task[LinkAnswer]] = {}
        self._running: dict[asyncio.Task[None], None] = {}
        self._ended: asyncio.Queue[asyncio.Task[None]] = asyncio.Queue()

    async def run(self, urls: Iterable[str]) -> None:
        for url in dict.fromkeys(urls):
            try:
                sent = as_sent(url)
            except ValueError:
                self._on_result(url, LinkFinding("unknown", "a URL that cannot be asked"))
            else:
                self._bound[sent].append(url)
        by_host = defaultdict(list)
        for sent in self._bound:
            by_host[host_of(sent)].append(sent)
        for some in by_host.values():
            queue = iter(some)
            for _ in some[: self._limits.per_host]:
                self._start(self._work(queue))
        try:
            while self._running:
                self._running.pop(task := await self._ended.get())
                task.result()
        finally:
            # Cancel in order, unlike a task group: a semaphore searches its queue for each waiter
            # that leaves.
            for task in self._running:
                task.cancel()
            await asyncio.gather(*self._running, return_exceptions=True)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._running[task := asyncio.create_task(work)] = None
        task.add_done_callback(self._ended.put_nowait)

    async def _work(self, queue: Iterator[str]) -> None:
        """Check one host's URLs. Redirects run apart, so that a slow target delays no others."""
        for sent in queue:
            await self._answer(sent, is_after_public=False)
            for url in self._bound[sent]:
                self._start(self._settle(url))

    async def _settle(self, url: str) -> None:
        self._on_result(url, await self._follow(url))

    async def _follow(self, url: str) -> LinkFinding:
        here, home, is_after_public = url, url, False
        seen: set[str] = set()
        while True:
            seen.add(sent := as_sent(here))
            answer = await self._answer(sent, is_after_public)
            if answer.status not in REDIRECTS or not answer.location:
                return _judge(url, home, here, answer)
            try:
                there = redirected(here, answer.location)
            except ValueError:
                return LinkFinding(
                    "unknown", f"redirects to {answer.location[:200]!a}: not http(s)"
                )
            if as_sent(there) in seen:  # it may only want a cookie
                return LinkFinding("unknown", "redirects in a loop")
            if len(seen) > self._limits.redirects:
                return LinkFinding("unknown", f"redirects more than {self._limits.redirects} times")
            if self._proxy_for(there):
                why = "not followed through a proxy, which hides its address"
                return LinkFinding("unknown", f"redirects to {there}: {why}")
            if answer.status in PERMANENT and home == here:
                home = there
            here, is_after_public = there, is_after_public or answer.is_public

    async def _answer(self, sent: str, is_after_public: bool) -> LinkAnswer:
        """The answer for a URL, which is requested once however many links lead to it.

        A URL that an ARK is bound to is requested in any case, so that request needs no guard
        against private addresses.
        """
        key = sent, is_after_public and sent not in self._bound
        if key not in self._answers:
            self._answers[key] = asyncio.create_task(self._ask(*key))
        answer = await self._answers[key]
        if is_after_public and answer.status and not answer.is_public:
            return LinkAnswer(fault=PRIVATE)
        return answer

    async def _ask(self, sent: str, is_guarded: bool) -> LinkAnswer:
        proxy = self._proxy_for(sent)

        async def request(method: str) -> LinkAnswer:
            nonlocal is_guarded
            answer = await self._requester.ask(
                method, sent, proxy.url if proxy else None, is_guarded
            )
            # the name may later resolve to another address
            is_guarded = is_guarded or answer.is_public
            return answer

        return await self._hosts[host_of(sent)].ask(request)


def _judge(url: str, home: str, end: str, answer: LinkAnswer) -> LinkFinding:
    """`home` is where the permanent redirects from `url` end, and `end` is what answered."""
    if answer.result != "alive" or home == url:
        detail = str(answer) if end == url else f"redirects to {end}: {answer}"
        return LinkFinding(answer.result, detail)
    moved = LinkFinding("moved", "a permanent redirect")
    if is_front_page(home) and not is_front_page(url):
        return replace(moved, detail=f"redirects to the front page {home}, so it may be gone")
    if not is_target(home):
        return replace(moved, detail=f"redirects to a URL that cannot be bound: {home[:200]}")
    return replace(moved, new_url=home)
