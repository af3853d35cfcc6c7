"""A bar with an estimate, for work that learns its size as it goes."""

from collections.abc import Iterator
from contextlib import contextmanager

from arke.cli.output import progress
from arke.jobs.progress import Progress


@contextmanager
def tally(unit: str) -> Iterator[Progress]:
    with progress(unit) as bar:

        def count(done: int, due: int) -> None:
            bar.total = max((bar.total or 0) + due, bar.n + done)
            bar.update(done)

        yield count
