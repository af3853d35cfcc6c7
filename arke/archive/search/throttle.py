"""When the indexer gives way: it would take a third of the time from a burst of writes."""

import time
from collections.abc import Callable

_BURST = 200  # changes a second
_LULL, _INTEREST, _LONGEST = 2, 60, 120  # seconds


class IndexerThrottle:
    """It rests during a burst, but not while people search, nor for long under a steady load."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._counted = now, (now(), 1 << 62)
        self._began = self._calm_at = self._wanted_until = float("-inf")

    def note_search(self) -> None:
        self._wanted_until = self._now() + _INTEREST

    def gives_way(self, last_change: int) -> bool:
        now, (then, before) = self._now(), self._counted
        if last_change - before >= _BURST * max(now - then, _LULL):
            self._began = self._began if now < self._calm_at + _LULL else now
            self._calm_at, self._counted = now + _LULL, (now, last_change)
        elif now - then > _LULL or last_change < before:
            self._counted = now, last_change
        return self._wanted_until <= now < min(self._calm_at, self._began + _LONGEST)
