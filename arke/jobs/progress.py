"""How long work says how far it has come. A terminal shows that as bars, and a job records it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[int], object]
"""What to call with each amount that is done."""


class Progress:
    """Work goes through stages, one at a time. This base class shows nothing."""

    def begin(self, unit: str, total: int = 0) -> Advance:
        """Start a stage that counts `unit`, such as "files", and return `advance`."""
        return self.advance

    def advance(self, done: int) -> None:
        """That many more of the stage's units are done."""

    def expect(self, more: int) -> None:
        """Add to the stage's total, for work that learns its size as it goes."""

    def file(self, size: int) -> AbstractContextManager[Advance]:
        """Count the bytes of one file beside the stage, since a single file can take minutes."""
        return nullcontext(lambda _: None)


SILENT = Progress()


def positions(advance: Advance) -> Callable[[int], None]:
    """What to call with the amount that is done in all, for work that can be set back."""
    shown = 0

    def show(position: int) -> None:
        nonlocal shown
        advance(position - shown)
        shown = position

    return show
