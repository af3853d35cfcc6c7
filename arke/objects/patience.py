"""Calls to a disk that may never return, as on a network share whose server has gone."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from arke.objects.errors import Away

SECONDS = 120.0
T = TypeVar("T")

_stuck: dict[str, threading.Thread] = {}


async def call(place: str, work: Callable[[], T]) -> T:
    """Run `work` in a thread of its own, so that it holds up no pool and no exit if it hangs.

    While a call that ran out of time is still stuck, the place is away at once.
    """
    silent = Away(f"{place} does not answer. Check its disk.")
    if (earlier := _stuck.get(place)) and earlier.is_alive():
        raise silent
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        async with asyncio.timeout(SECONDS):
            return await asyncio.wrap_future(outcome)
    except TimeoutError:
        _stuck[place] = thread
        raise silent from None
