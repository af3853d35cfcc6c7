"""What a process remembers of files, which holds only until any file is removed."""

from collections.abc import Callable, Iterable

from cachetools import TTLCache

from arke.ipld.cid import Cid


class Recent:
    """The uploads that are whole and pinned, by the organization that sent each."""

    def __init__(self) -> None:
        self.removals = 0
        self._uploads: TTLCache[str, bool] = TTLCache(50_000, ttl=3600)  # 17 MiB when full
        self._caches: list[Callable[[], object]] = [self._uploads.clear]

    def has(self, org: str, file: Cid) -> bool:
        return org + file in self._uploads

    def add(self, org: str, files: Iterable[Cid], removals: int) -> None:
        """`removals` is the catalog's count from before the files were seen to be whole."""
        self.note_removals(removals)
        if removals == self.removals:
            self._uploads.update((org + file, True) for file in files)

    def also_clear(self, *caches: Callable[[], object]) -> None:
        self._caches += caches

    def note_removals(self, removals: int) -> None:
        if removals > self.removals:
            self.removals = removals
            for clear in self._caches:
                clear()
