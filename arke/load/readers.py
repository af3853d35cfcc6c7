"""Telling readers from writers, and making readers give way."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")

is_reader = ContextVar("is_reader", default=False)
"""Whether this task serves a request that only reads, or was started by one.

Anyone can send such requests, in any number. All other work counts as a writer's.
"""


no_writes = threading.Event()
"""Set while no request that writes is in progress."""
no_writes.set()
_writes = set[object]()

_REST_FACTOR, _LONGEST_REST_SECONDS = 16, 1
_this_thread = threading.local()


@contextmanager
def writing() -> Iterator[None]:
    """Readers give way for as long as this lasts. Use it on the event loop only."""
    _writes.add(write := object())
    no_writes.clear()
    try:
        yield
    finally:
        _writes.remove(write)
        if not _writes:
            no_writes.set()


def _after_resting(work: Callable[[], T]) -> T:
    """During a write, a readers' thread rests between jobs, in proportion to the last one's cost.

    A write gives up the GIL at every system call and every row, and must win it back from each
    busy thread. So separate threads alone would still leave it waiting for seconds.
    """
    if not no_writes.is_set():
        no_writes.wait(getattr(_this_thread, "rests_until", 0) - time.monotonic())
    start = time.thread_time()
    try:
        return work()
    finally:
        rest = min(_REST_FACTOR * (time.thread_time() - start), _LONGEST_REST_SECONDS)
        _this_thread.rests_until = time.monotonic() + rest


class SplitThreadPool(ThreadPoolExecutor):
    """Runs readers' work on threads of their own, so that no writer queues behind it."""

    def __init__(self, name: str, *, writers: int, readers: int) -> None:
        super().__init__(writers, name)
        self.for_readers = ThreadPoolExecutor(readers, f"{name}-for-readers")

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        if is_reader.get():
            return self.for_readers.submit(_after_resting, partial(fn, *args, **kwargs))
        return super().submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.for_readers.shutdown(wait, cancel_futures=cancel_futures)
        super().shutdown(wait, cancel_futures=cancel_futures)
