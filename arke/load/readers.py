"""Telling readers from writers, and giving each their own threads."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")

is_reader = ContextVar("is_reader", default=False)
"""Whether this task serves a request that only reads, or was started by one.

Anyone can send such requests, in any number. All other work counts as a writer's.
"""


class SplitThreadPool(ThreadPoolExecutor):
    """Runs readers' work on threads of their own, so that no writer queues behind it."""

    def __init__(self, name: str, *, writers: int, readers: int) -> None:
        super().__init__(writers, name)
        self.for_readers = ThreadPoolExecutor(readers, f"{name}-for-readers")

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        if is_reader.get():
            return self.for_readers.submit(fn, *args, **kwargs)
        return super().submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.for_readers.shutdown(wait, cancel_futures=cancel_futures)
        super().shutdown(wait, cancel_futures=cancel_futures)
