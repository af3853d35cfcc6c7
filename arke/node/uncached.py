"""Marking work that checks the node, so that no cache answers in the node's place."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

is_uncached = ContextVar("is_uncached", default=False)


@contextmanager
def uncached() -> Iterator[None]:
    """The mark follows the work into every task that it starts."""
    token = is_uncached.set(True)
    try:
        yield
    finally:
        is_uncached.reset(token)
