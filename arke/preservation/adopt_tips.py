"""Adopting versions that tips name but the log lacks, such as those that an older server wrote."""

from dataclasses import dataclass, field
from functools import partial

from arke.archive.archive import Archive
from arke.archive.entities.versions import name_for
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.identifiers import organization_changes, organizations
from arke.archive.log.reader import LoggedVersion
from arke.catalog import entities, log
from arke.catalog.apply_changes import record, record_version
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Progress
from arke.model import clock
from arke.model.access import FOREVER
from arke.model.description import DescriptionReading
from arke.model.log import tips as layout
from arke.model.log.changes import NewVersion
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI
from arke.preservation.tip_scan import TipScan

_BYTES_PER_COMMIT = 1 << 19


@dataclass
class Adoption:
    archive: Archive
    progress: Progress
    adopted: int = 0
    broken: list[dict[str, str]] = field(default_factory=list)
    _waiting: list[tuple[Block, DescriptionReading]] = field(default_factory=list)
    _waiting_bytes: int = 0

    async def run(self) -> None:
        catalog = self.archive.catalog
        with TipScan(self.archive) as scan, Scratch() as tips, Scratch() as pinned:
            count = 0
            async for pi, path, content in scan.mismatched(self.progress):
                count += tips.add(f"{pi} {path}", content.decode(errors="replace"))
            last, advance = None, self.progress.begin("tips to adopt", count)
            for key, text in tips.items():
                pi, path = Pi(key[:26]), key[27:]
                if pi == last:  # an entity may have one tip for each way of sharding
                    await self._commit()
                last = pi
                try:
                    await self._adopt(pi, path, layout.decode_tip(text.encode()), pinned)
                except (ValueError, Damaged) as error:
                    self.broken.append(
                        {"pi": pi, "path": path, "cause": str(error).splitlines()[0]}
                    )
                advance(1)
            await self._commit()
            async for pis in scan.without_tip():
                await catalog.write(partial(log.ask_to_mend, paths=list(map(layout.tip_path, pis))))
        await self.archive.publisher.publish()

    async def _adopt(self, pi: Pi, path: str, tip: Cid, pinned: Scratch) -> None:
        catalog, files = self.archive.catalog, self.archive.files
        current = await catalog.read(entities.version_by_change, pi, FOREVER)
        known = current.cid if current else None
        if tip == known:
            return
        if (old := await catalog.read(entities.version_with_cid, tip)) and old.pi == pi:
            if path == layout.tip_path(pi):
                await catalog.write(partial(log.ask_to_mend, paths=[path]))
            return
        for cid in await self._chain(pi, tip, known, current.ver if current else 0, pinned):
            block = await files.fetch(cid)
            self._waiting.append((block, await files.reading_of(Manifest.decode(block))))
            self._waiting_bytes += len(block.data)
            if self._waiting_bytes > _BYTES_PER_COMMIT:
                await self._commit()
        self.adopted += 1

    async def _chain(
        self, pi: Pi, tip: Cid, known: Cid | None, known_ver: int, pinned: Scratch
    ) -> list[Cid]:
        """The versions to adopt, oldest first. Raises unless each is intact, with its files."""
        chain, cid, expected = list[Cid](), tip, None
        while True:
            block = await self.archive.files.fetch(cid)
            try:
                manifest = Manifest.decode(block)
                clock.to_text(clock.from_text(manifest.ts))
            except (ValueError, OverflowError):
                raise ValueError(f"{cid} is not a manifest") from None
            if manifest.pi != pi or expected not in (None, manifest.ver):
                raise ValueError(
                    f"{cid} is version {manifest.ver} of {manifest.pi}, out of its place"
                )
            await self._pin_files(block, manifest, pinned)
            await self.archive.files.reading_of(manifest)
            chain.append(cid)
            expected = manifest.ver - 1
            if (manifest.prev, expected) == (known, known_ver):
                return chain[::-1]
            if manifest.prev is None or expected <= known_ver:
                raise ValueError(
                    f"version {manifest.ver}, {cid}, does not follow the one before it"
                )
            cid = manifest.prev

    async def _pin_files(self, block: Block, manifest: Manifest, pinned: Scratch) -> None:
        new = await self.archive.files.unknown(manifest.components.values())
        for file in LoggedVersion(block, manifest).files():
            if pinned.get(file) is not None:
                continue
            if file in new and file.codec != RAW:
                await self.archive.files.check(file)
            if not await self.archive.node.keep(file):
                raise ValueError(f"the node lacks all or part of {file}, of version {manifest.ver}")
            pinned.add(file)

    async def _commit(self) -> None:
        if self._waiting:
            await self.archive.catalog.write(self._record)
            await self.archive.publisher.publish()
        self._waiting, self._waiting_bytes = [], 0

    def _record(self, tx: Tx) -> None:
        settings = self.archive.settings
        organization_changes.record_settings(tx, settings)
        org = organizations.known(tx.sql, organizations.DEFAULT_ORG)
        for block, about in self._waiting:
            manifest = Manifest.decode(block)
            owner = None if manifest.prev or manifest.pi == SITE_PI else org.slug
            files = list(dict.fromkeys(manifest.components.values()))
            record_version(
                tx,
                NewVersion(manifest=block.cid, org=owner, components=files),
                block,
                manifest,
                *about,
            )
            if owner:
                record(tx, name_for(tx, settings, org, manifest.pi, clock.to_text(clock.now())))
