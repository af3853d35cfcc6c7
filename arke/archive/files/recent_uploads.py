"""What a process remembers about files. All of it is forgotten when any file is removed."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable

from arke.ipld.cid import Cid

_MOST, _SECONDS = 50_000, 3600


class RecentUploads:
    """Recent uploads, known to be whole and pinned, by the actor that sent each."""

    def __init__(self) -> None:
        self.removals = 0
        self._uploads = OrderedDict[str, float]()
        """When each upload stops being trusted, the oldest first."""
        self._caches: list[Callable[[], object]] = [self._uploads.clear]

    def has(self, actor: str, file: Cid) -> bool:
        return self._uploads.get(actor + file, 0) > time.monotonic()

    def add(self, actor: str, files: Iterable[Cid], removals: int) -> None:
        """`removals` is the catalog's count of removals from before the files were checked."""
        self.note_removals(removals)
        if removals == self.removals:
            until = time.monotonic() + _SECONDS
            for file in files:
                self._uploads[actor + file] = until
                self._uploads.move_to_end(actor + file)
                if len(self._uploads) > _MOST:
                    self._uploads.popitem(last=False)

    def also_clear(self, *caches: Callable[[], object]) -> None:
        self._caches += caches

    def note_removals(self, removals: int) -> None:
        if removals > self.removals:
            self.removals = removals
            for clear in self._caches:
                clear()
