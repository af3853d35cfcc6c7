"""Changing a copy. Packs are written first, then the head, and only then is anything deleted."""

import asyncio
import dataclasses
import io
import secrets
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from typing import Any, BinaryIO, NamedTuple

from arke import packs
from arke.copies import head as heads
from arke.copies import private, twins
from arke.copies.cache import RECENT, Stale
from arke.copies.contents import Contents
from arke.copies.head import Head, Position
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock
from arke.objects.errors import Changed, Full, Refused
from arke.objects.protocol import Guard
from arke.packs import Pack, index, records
from arke.packs.errors import NotOurs
from arke.packs.pack_reader import PackReader
from arke.packs.pack_writer import PackWriter

LIST_PACKS = 500
_UNFINISHED = "unfinished"
"""An object that is there while the copy may hold leftovers."""
_SUPPLIED_AT_ONCE = 32
Supply = Callable[[list[Cid]], Awaitable[Mapping[Cid, bytes]]]


class Replaced(NamedTuple):
    lost: list[Cid]
    remains: bool


class Writer:
    """One task uses it at a time, and none after a call has failed."""

    head: Head

    def __init__(self, contents: Contents, store: str, to: records.Recipients, guard: Guard):
        self._contents, self._objects, self._cache = contents, contents.objects, contents.cache
        self._store, self._recipients, self._guard = store, to, guard
        self._open: dict[str, tuple[PackWriter, set[bytes]]] = {}
        self._finished: dict[str, Pack] = {}
        self._is_flagged = self._has_leftovers = False

    async def begin(self) -> None:
        await self._require_ours()
        self.head = await self._contents.read_head()
        if await self._objects.get(_UNFINISHED) is not None:
            self._is_flagged = True
            await self._mend_spares()
            await self.clear_leftovers()
        if self.head.discarded and not self._has_leftovers:
            await self._delete(self.head.discarded)
            await self.commit()

    async def end(self) -> None:
        if self._is_flagged and not (self._finished or self._has_leftovers):
            with suppress(Refused):
                await self._objects.delete(_UNFINISHED)

    async def abandon(self) -> None:
        while self._open:
            await self._open.popitem()[1][0].abandon()

    async def add(self, blocks: Sequence[Block], kind: str = "files") -> None:
        """Store the blocks that the copy lacks. The caller vouches for their hashes."""
        await self._add(blocks, kind, leaving=())

    async def commit(
        self,
        *,
        log: Position | None = None,
        files: Position | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> Head:
        """What is left out stays as it was. Notes are merged by key, and None deletes one."""
        merged = {k: v for k, v in {**self.head.notes, **(notes or {})}.items() if v is not None}
        log, files = log or self.head.log, files or self.head.files
        return await self._commit((), log=log, files=files, notes=merged)

    async def replace(
        self, old: Iterable[Pack], drop: Iterable[Cid] = (), supply: Supply | None = None
    ) -> Replaced:
        """Write the packs' blocks anew, but for those to drop. This merges, destroys and mends."""
        names, dropped = [pack.name for pack in old], {cid.multihash for cid in drop}
        present = await self._contents.ask(lambda head: self._cache.packs(head, names))
        if not present:
            return Replaced([], False)
        leaving, lost = {pack.name for pack in present}, []
        for pack in present:
            damaged = await self._carry_over(pack, dropped, leaving)
            for at in range(0, len(damaged), _SUPPLIED_AT_ONCE):
                wanted = damaged[at : at + _SUPPLIED_AT_ONCE]
                given = await supply(wanted) if supply else {}
                good = [Block(c, given[c]) for c in wanted if c in given and c.matches(given[c])]
                await self._add(good, pack.kind, leaving)
            lost += damaged
        await self._commit(leaving)
        remains = await self._delete(leaving)
        if not self._has_leftovers:
            with suppress(Full):
                await self.commit()
        held = await self._held(lost, ())
        return Replaced([cid for cid in dict.fromkeys(lost) if cid not in held], remains)

    async def put_private(self, source: bytes | BinaryIO) -> None:
        await self._require_ours()
        await self._flag()
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        await private.put(self._objects, file, self._contents.keys)

    async def mend_records(self) -> list[str]:
        """Return the names of what stays damaged, which can only be the newest private state."""
        damaged = await twins.check(self._contents)
        lost = [name for name in damaged if twins.twin(name) in damaged]
        for name in set(damaged) - set(lost):
            await twins.mend_from_twin(self._contents, name)
        if heads.MARK in lost:
            await heads.write_mark(self._objects, self._store)
        if lost or self.head.recovered:
            await self._commit((), unlisting=lost)
        newest = [state.name for state in await private.states(self._objects)][:1]
        kept = [name for name in lost if name.removesuffix(records.SPARE) in newest]
        for name in lost:
            if name not in kept and not name.startswith(heads.MARK):
                await self._objects.delete(name)
        return kept

    async def clear_leftovers(self, old_versions: bool = False) -> bool:
        """Delete what no head names. Return whether any of its bytes may remain."""
        folders = ("packs", "indexes", "lists")
        there = [entry.name for folder in folders for entry in await self._objects.entries(folder)]
        if old_versions:
            try:
                there += [
                    name for folder in folders for name in await self._objects.deleted(folder)
                ]
            except Refused:
                return True
        head, held = await self._contents.ask(lambda head: (head, self._cache.packs(head)))
        named = [pack.name for pack in held]
        named += [*self._finished, *(writer.name for writer, _ in self._open.values())]
        wanted = {*map(packs.object_name, named), *map(index.object_name, named)}
        wanted |= {*self.head.lists, *map(twins.twin, self.head.lists)}
        # Only now that all is listed: what another writer made since is then not among it.
        if (await self._contents.read_head()).number != self.head.number:
            raise Changed(f"Another writer has moved the head of {self._contents.place}.")
        if head.recovered:
            return True
        self._has_leftovers = False
        return await self._delete_objects([x for x in there if x not in wanted], old_versions)

    async def _carry_over(self, pack: Pack, dropped: set[bytes], leaving: set[str]) -> list[Cid]:
        """Return the blocks that are damaged."""
        known = await index.read(self._objects, pack.name, self._contents.keys.identities)
        known = known or await self._contents.ask(lambda head: self._cache.index(head, pack))
        damaged: list[Cid] = []
        if known:
            kept = [extent for extent in known.extents if extent.cid.multihash not in dropped]
            reader = PackReader(self._objects, pack.name, known.layout)
            async with aclosing(reader.read(kept)) as runs:
                async for run in runs:
                    await self._add(run.good, pack.kind, leaving)
                    damaged += run.damaged
        return damaged

    async def _add(self, blocks: Sequence[Block], kind: str, leaving: Collection[str]) -> None:
        held = await self._held([block.cid for block in blocks], leaving)
        seen = {cid.multihash for cid in held}
        for block in blocks:
            if (key := block.cid.multihash) in seen:
                continue
            seen.add(key)
            if kind not in self._open:
                await self._flag()
                self._open[kind] = PackWriter(self._objects, kind, self._recipients), set()
            writer, keys = self._open[kind]
            keys.add(key)
            await writer.add(block)
            if writer.is_full:
                await self._finish(kind)

    async def _held(self, cids: list[Cid], leaving: Collection[str]) -> set[Cid]:
        """While packs are leaving, only new ones count: a block's twin elsewhere may be damaged."""
        found = await self._contents.ask(lambda head: self._cache.find(head, cids, self._finished))
        counted = (part for p, part in found.items() if not leaving or p.name in self._finished)
        held = {extent.cid for part in counted for extent in part.extents}
        for _, keys in self._open.values():
            held.update(cid for cid in cids if cid.multihash in keys)
        return held

    async def _finish(self, kind: str) -> None:
        pack, made = await self._open[kind][0].finish()
        del self._open[kind]
        self._finished[pack.name] = pack
        with suppress(Stale):
            await asyncio.to_thread(self._cache.add, pack, made)

    async def _commit(
        self, leaving: Collection[str], unlisting: Collection[str] = (), **changes: Any
    ) -> Head:
        for kind in list(self._open):
            await self._finish(kind)
        head, gone = await self._contents.ask(lambda at: (at, self._cache.packs(at, leaving)))
        if head.number != self.head.number:
            raise Changed(f"Another writer has moved the head of {self._contents.place}.")
        opened = ({*gone.values(), *unlisting} - {RECENT}) & set(head.lists)
        loose = [pack for name in opened for pack in await self._listed(name)]
        adopted = {pack.name for pack in head.recent}  # a recovered head names all that is there
        new = [pack for pack in self._finished.values() if pack.name not in adopted]
        loose += [*head.recent, *new]
        loose = [pack for pack in loose if pack.name not in leaving]
        lists = [name for name in head.lists if name not in opened]
        await self._flag()
        while len(loose) > LIST_PACKS:
            lists.append(f"lists/{secrets.token_hex(16)}")
            data = records.encode([p._asdict() for p in loose[:LIST_PACKS]], self._recipients)
            await records.put_twice(self._objects, lists[-1], data)
            del loose[:LIST_PACKS]
        head = dataclasses.replace(
            head,
            number=head.number + 1,
            id=secrets.token_hex(16),
            at=clock.now(),
            size=head.size + _size(new) - _size(gone),
            pack_count=head.pack_count + len(new) - len(gone),
            lists=tuple(lists),
            recent=tuple(loose),
            discarded=(*(head.discarded if self._has_leftovers else ()), *leaving),
            recovered=False,
            **changes,
        )
        await self._require_ours()
        await heads.write(self._objects, head, self._recipients)
        self.head = self._contents.head = head
        self._finished.clear()
        with suppress(Stale):
            await self._contents.follow(head)
        await self._delete_objects([each for name in opened for each in (name, twins.twin(name))])
        return head

    async def _listed(self, name: str) -> list[Pack]:
        return await self._contents.ask(lambda head: self._cache.listed(head, name))

    async def _mend_spares(self) -> None:
        """A kill between two twins is no damage."""
        for folder in ("heads", "private"):
            names = {entry.name for entry in await self._objects.entries(folder)}
            for name in {twins.twin(name) for name in names} - names:
                with suppress(Full):
                    await twins.mend_from_twin(self._contents, name)

    async def _delete(self, names: Collection[str]) -> bool:
        objects = [*map(packs.object_name, names), *map(index.object_name, names)]
        return await self._delete_objects(objects)

    async def _delete_objects(self, names: Sequence[str], old_versions: bool = False) -> bool:
        remains, delete = False, self._objects.erase if old_versions else self._objects.delete
        for name in names:
            await self._guard()
            try:
                remains |= await delete(name)
            except Refused:
                remains = self._has_leftovers = True
        return remains

    async def _flag(self) -> None:
        if not self._is_flagged:
            await self._objects.put(_UNFINISHED, b"")
            self._is_flagged = True

    async def _require_ours(self) -> None:
        await self._guard()
        mark = await heads.read_mark(self._objects)
        if mark and mark.store != self._store:
            message = f"Another store took over {self._contents.place} at {clock.to_text(mark.at)}."
            raise NotOurs(message, store=mark.store)


def _size(some: Iterable[Pack]) -> int:
    return sum(pack.size for pack in some)
