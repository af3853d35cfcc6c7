"""How work on one file tells of its bytes, since a single file can take minutes."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Watch = Callable[[int], AbstractContextManager[Callable[[int], object]]]
"""It is told the size, and gives what to call with the size of each piece."""


def unwatched(_size: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda _: None)
