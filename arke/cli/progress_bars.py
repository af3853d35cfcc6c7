"""Progress at a terminal: a bar for each stage in turn, with an estimate of the time left."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, Self

from tqdm import tqdm

from arke.jobs.progress import Advance, Progress

_LARGE_FILE = 4 << 20


class ProgressBars(Progress):
    def __init__(self) -> None:
        self._bar: tqdm[NoReturn] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Clear the bar from the terminal, as before a question or a report."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def begin(self, unit: str, total: int = 0) -> Advance:
        self.close()
        self._bar = _new_bar(unit, total)
        return self.advance

    def advance(self, done: int) -> None:
        if (bar := self._bar) is not None:
            if bar.total:
                bar.total = max(bar.total, bar.n + done)
            bar.update(done)

    def expect(self, more: int) -> None:
        if (bar := self._bar) is not None:
            bar.total = (bar.total or 0) + more

    @contextmanager
    def file(self, size: int) -> Iterator[Advance]:
        if size < _LARGE_FILE:
            yield lambda _: None
            return
        with _new_bar("B of a large file", size) as bar:
            yield bar.update


def _new_bar(unit: str, total: int) -> "tqdm[NoReturn]":
    """It shows only at a terminal, and only once the work has taken half a second."""
    is_bytes = unit.partition(" ")[0] == "B"
    return tqdm(
        total=total or None,
        unit=f" {unit}",
        unit_scale=is_bytes,
        disable=None,
        delay=0.5,
        leave=False,
    )
