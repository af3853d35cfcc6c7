"""When the indexer pauses: during a burst of writes, it would take a third of their time."""

import time
from collections.abc import Callable

_BURST = 200  # changes a second
_LULL, _AFTER_A_SEARCH, _LONGEST_PAUSE = 2, 60, 120  # seconds


class IndexerThrottle:
    """Pauses indexing during a burst, unless people are searching or the burst lasts too long."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._counted = now, (now(), 1 << 62)
        self._began = self._calm_at = self._wanted_until = float("-inf")

    def note_search(self) -> None:
        self._wanted_until = self._now() + _AFTER_A_SEARCH

    def should_pause(self, last_change: int) -> bool:
        now, (then, before) = self._now(), self._counted
        if last_change - before >= _BURST * max(now - then, _LULL):
            self._began = self._began if now < self._calm_at + _LULL else now
            self._calm_at, self._counted = now + _LULL, (now, last_change)
        elif now - then > _LULL or last_change < before:
            self._counted = now, last_change
        return self._wanted_until <= now < min(self._calm_at, self._began + _LONGEST_PAUSE)
