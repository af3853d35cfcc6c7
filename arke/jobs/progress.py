"""How long work says how far it is."""

from collections.abc import Callable

Progress = Callable[[int, int], object]
"""It is told how many more items are done, and how many more have turned out to be due."""


def unseen(_done: int, _due: int) -> None:
    pass
