"""Scanning all tips on the node, to find the few that disagree with the catalog."""

from collections.abc import AsyncIterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.catalog import comparison
from arke.jobs.progress import Progress
from arke.model.log import tips as layout
from arke.model.pi import Pi

_AT_ONCE = 1000


class ScannedTip(NamedTuple):
    pi: Pi
    path: str
    content: bytes


class TipScan(AbstractContextManager["TipScan"]):
    def __init__(self, archive: Archive) -> None:
        self._archive, self._listed = archive, Scratch()

    def __exit__(self, *_: object) -> None:
        self._listed.__exit__()

    async def mismatched(self, progress: Progress) -> AsyncIterator[ScannedTip]:
        """The tips that do not name their entity's newest version in the catalog."""
        advance = progress.begin("tips", (await self._archive.state()).entities)
        async for tips in self._tips():
            newest = await self._archive.catalog.read(
                comparison.newest_of, [tip.pi for tip in tips]
            )
            self._listed.add_new(tip.pi for tip in tips if tip.path == layout.tip_path(tip.pi))
            for tip in tips:
                if tip.pi not in newest or tip.content != layout.encode_tip(newest[tip.pi]):
                    yield tip
            advance(len(tips))

    async def without_tip(self) -> AsyncIterator[list[Pi]]:
        """In batches, the entities for which `mismatched` found no tip at the usual path."""
        after = ""
        while page := await self._archive.catalog.read(comparison.pis_after, after, _AT_ONCE):
            listed = self._listed.among(page)
            if absent := [pi for pi in page if pi not in listed]:
                yield absent
            after = page[-1]

    async def _tips(self) -> AsyncIterator[list[ScannedTip]]:
        some = []
        async for path, content in self._archive.node.list_tips():
            if pi := layout.pi_of(path):
                some.append(ScannedTip(pi, path, content))
            if len(some) == _AT_ONCE:
                yield some
                some = []
        yield some
