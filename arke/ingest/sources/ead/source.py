"""Reading a finding aid as items, and adding what was found in it to the plan."""

import os
import shlex
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

from arke.ead import reading
from arke.ead.component import FindingAid
from arke.ead.fields import EXPORT_FILE, SOURCE_FILE
from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.planning.file_counts import FileCounts
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.sources.ead import arks, daos
from arke.ingest.sources.ead.audience import Audience
from arke.ingest.sources.ead.entries import Entry, entries_of, outline_of, some
from arke.ingest.sources.ead.matching import ComponentMatcher
from arke.ingest.sources.ead.new_ids import give_ids
from arke.ingest.sources.ead.outline import FINDING_AID, give_name, stored_outline
from arke.ingest.sources.protocol import IngestSource, SourceContents
from arke.ingest.sources.table import remembered
from arke.ingest.sources.table.attachments import Attachments, SentAttachments
from arke.ingest.sources.uploaded_files import UploadedFiles
from arke.ingest.target_archive import EntityVersion
from arke.model.description import FOLDER, METADATA
from arke.model.errors import Invalid, TooLarge
from arke.model.folder_component import SourceReading, reading_of
from arke.model.parsing.encodings import storable

_SHOWN = 5
_EXPOSED = "others can read this archive's storage, so nothing in it can be private"
_SAME_COLLECTION = ("title", "reference_code", "finding_aid_id")


class FindingAidSource(IngestSource):
    detach_hint = "Is this the whole finding aid?"
    uploaded: UploadedFiles | None = None
    """Only a file that came with a form has it."""
    _same_as: str | None = None

    def kinds(self) -> Collection[str]:
        return (FINDING_AID,)

    def read(self) -> SourceContents:
        context, report = self.context, self.context.report
        # The server looks up what is stored while this thread reads the file.
        with ThreadPoolExecutor(1) as thread:
            loading = context.previous and thread.submit(self._load, context.previous.entity)
            data, aid = self._open()
        if loading:
            loading.result()
        entries = entries_of(aid.top, top := self._top(aid))
        owners = arks.read_arks(entries, context)
        if is_export := entries[0] in owners:
            arks.check_top(entries[0], owners[entries[0]], context)
        self._entries = entries = arks.without_others(entries, owners, context)
        for entry in entries:
            daos.add_links(entry)
            context.reader.remember(entry.describe())
        doubtful = self._match(top.entity, owners) if top.entity else []
        give_ids(entries, set(doubtful), context)

        attachments, settings = self._find_attachments(top)
        files = daos.DaoFiles(attachments, context.tree, keeps_unnamed=is_export)
        files.attach(entries)
        allows_opening = context.options.allow_opening or context.options.access == "open"
        audience = Audience(context.tree, report, allows_opening, is_export)
        audience.apply(entries)
        self._count(aid)
        self._notes = list(arks.notes(entries, owners, context))
        if is_export:
            arks.keep_fields(entries, context)
            for entry in entries:
                entry.describe()
        self._keep_source(top, HashedFile.of(data), is_export)
        report.warnings += [
            *aid.warnings,
            *self._about_doubts(doubtful),
            *audience.warnings(),
            *files.warnings(),
            *self._about_same_collection(),
        ]
        present = {entry.item.pi for entry in entries}
        public = (entry.item for entry in entries[1:] if not entry.component.is_draft)
        return SourceContents(
            [*(arks.unseen(context.tree, present) if is_export else ()), *self._arrange()],
            is_matched=True,
            arks={entry.item: entry.ark for entry in entries if entry.ark},
            examples=[replace(item, name=item.where) for item in islice(public, _SHOWN)],
            files=FileCounts(
                not_found=files.not_found,
                not_named=attachments.others(files.supplied),
                in_rows=False,
            ),
            remembered=settings,
        )

    def review(self, planner: IngestPlanner, plan: IngestPlan) -> None:
        plan.finding_aid, plan.same_as = self._counts, self._same_as
        plan.notes += self._notes

    def _load(self, top: EntityVersion) -> None:
        self.context.tree.load(top, ())
        members = self.context.tree.members.values()
        self.context.reader.prefetch(entity.components.get(FOLDER) for entity in members)

    def _open(self) -> tuple[bytes, FindingAid]:
        path = self.context.path
        if self.context.options.title:
            raise Invalid("A finding aid has its own title. Change it there.", options=["title"])
        if not path.is_file():
            raise Invalid(f"{path} is not a file. --files-dir names a folder of files to attach.")
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, reading.MAX_BYTES) + 1)
        try:
            return data, reading.read(data)
        except (Invalid, TooLarge) as error:
            raise Invalid(f"{path}: {error.message}") from None

    def _top(self, aid: FindingAid) -> Item:
        path, last, fields = self.context.path, self.context.previous, aid.top.fields
        if "title" not in fields and isinstance(title := fields.get("finding_aid_title"), str):
            aid.top.fields = {"title": title} | fields
        name = (last and last.folder.get("name")) or storable(path.stem)
        top = Item(self.context.source_id, FINDING_AID, name, path.name)
        top.set_entity(last.entity if last else None)
        return top

    def _keep_source(self, top: Item, file: HashedFile, is_export: bool) -> None:
        """An export may lack something, so it does not take the place of the file that had it."""
        context = self.context
        if context.reader.archive.can_keep_private():
            last = context.previous.staff_record.files if context.previous else {}
            is_other = is_export and last.get(SOURCE_FILE, {}).get("cid") != file.cid
            top.staff_files[EXPORT_FILE if is_other else SOURCE_FILE] = file
        elif any(
            e.component.is_draft or e.item.staff_fields or e.item.staff_files for e in self._entries
        ):
            raise Invalid(f"{context.path} has internal parts, so nothing is stored: {_EXPOSED}.")
        else:
            context.report.caution(f"The file itself is not kept for staff: {_EXPOSED}.")

    def _match(self, top: EntityVersion, owners: dict[Entry, EntityVersion]) -> list[Entry]:
        """Give the entries their entities, and return those for which that would be a guess."""
        stored = stored_outline(top, self.context.tree, self.context.reader)
        nodes = outline_of(self._entries)
        by_pi = {node.entity.pi: node for node in stored.walk() if node.entity}
        for entry, node in islice(nodes.items(), 1, None):
            if owner := owners.get(entry):
                other = by_pi.get(owner.pi) or replace(node, children=[], entity=owner)
                if other.match is None:  # an entity may have several ARKs
                    node.match, other.match = other, node
        (matcher := ComponentMatcher(nodes[self._entries[0]], stored)).match()
        for entry, node in islice(nodes.items(), 1, None):
            if node.match and (entity := node.match.entity):
                entry.item.set_entity(entity)
                entry.item.source_id = entity.source_id or entity.pi
        doubtful = set(matcher.doubtful())
        return [entry for entry, node in nodes.items() if node in doubtful]

    def _arrange(self) -> list[Item]:
        """Name and link the items, and return each after all those beneath it, in order."""
        for entry in self._entries[1:]:
            item, component = entry.item, entry.component
            folder = self.context.reader.read_folder(item.entity) if item.entity else {}
            give_name(item, component.id, component.is_draft, folder.get("name", ""))
            item.lacks_id = not (component.id or entry.ark)
            assert entry.parent
            entry.parent.item.children.append(item)
        order, waiting = list[Item](), [self._entries[0].item]
        while waiting:
            order.append(item := waiting.pop())
            waiting += item.children
        return order[::-1]

    def _find_attachments(self, top: Item) -> tuple[Attachments, dict[str, str]]:
        """A job never follows the remembered way, which would lead about the server's disk."""
        context, settings = self.context, dict[str, str]()
        path, folder = context.path, context.options.files_dir
        last = reading_of(context.previous.settings).files_dir if context.previous else []
        top.reading = SourceReading(files_dir=last)
        if folder and self.uploaded:
            return SentAttachments(folder, path, self.uploaded), settings
        if folder:
            way = remembered.way_to(folder, path, context.source_id)
            top.reading, top.reading_is_new = SourceReading(files_dir=way), way != last
        elif last and (folder := remembered.follow(last, path, context.source_id)):
            settings["files_dir"] = os.path.relpath(folder, path.parent)
        return Attachments(folder or path.parent, path, is_chosen=bool(folder)), settings

    def _count(self, aid: FindingAid) -> None:
        components = [entry.component for entry in self._entries]
        self._counts = {
            "components": len(components) - 1,
            "drafts": sum(component.is_draft for component in components),
            "staff_only_fields": sum(len(component.staff_fields) for component in components),
            "no_field": dict(aid.unread.most_common()),
        }

    def _about_doubts(self, doubtful: list[Entry]) -> Iterator[str]:
        if doubtful:
            yield (
                "More than one stored component fits each of these, or one fits several, so they "
                f"become new entities: {some([entry.item.where for entry in doubtful])}. To keep "
                'a stored one, put its ARK in a <unitid type="ark">.'
            )

    def _about_same_collection(self) -> Iterator[str]:
        """A file that was renamed or moved has another default id."""
        reader, fields = self.context.reader, self._entries[0].component.fields
        if self.context.previous or not (title := fields.get("title")):
            return
        ids = (x.source_id for x in reader.archive.tables(reader.org) if x.title == title)
        for source_id, entity in reader.by_source_id(ids).items():
            stored = reader.read_object(entity.components.get(METADATA))
            is_same = all(stored.get(key) == fields.get(key) for key in _SAME_COLLECTION)
            if is_same and reader.read_folder(entity).get("kind") == FINDING_AID:
                self._same_as = source_id
                yield (
                    f"This seems to be the finding aid {entity.ark or entity.pi}, and would be "
                    f"stored a second time. To update that one, give --id {shlex.quote(source_id)}"
                )
                return


class SentFindingAidSource(FindingAidSource):
    uploaded: UploadedFiles

    def read(self) -> SourceContents:
        assert self.context.options.files_dir
        self.uploaded = UploadedFiles(self.context.reader.archive, self.context.options.files_dir)
        contents = super().read()
        self.uploaded.note_destroyed(contents.items)
        return contents
