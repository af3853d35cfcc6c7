"""A finding aid whose components have ARKs, as one that an archive has exported does.

If the whole has an ARK of this archive, the file may be the public's version of what is stored. So
it removes nothing that such a version lacks, and what only repeats the archive changes nothing.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from arke.ark.syntax import parse_named_ark
from arke.ingest.items import Item
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.sources.ead import additions
from arke.ingest.sources.ead.audience import is_hidden
from arke.ingest.sources.ead.entries import Entry, some
from arke.ingest.sources.ead.outline import COMPONENT, FINDING_AID
from arke.ingest.sources.protocol import SourceContext, StoredUnderOtherId
from arke.ingest.staff_only.descriptions import fields_in
from arke.ingest.target_archive import EntityVersion
from arke.model.description import METADATA
from arke.model.errors import Conflict, Invalid


def read_arks(entries: Sequence[Entry], context: SourceContext) -> dict[Entry, EntityVersion]:
    """Give each entry its ARK, and return the entities that have those ARKs already."""
    unusable = list[str]()
    for entry in (entry for entry in entries if entry.component.ark):
        try:
            entry.ark = str(parse_named_ark(entry.component.ark or ""))
        except Invalid:
            unusable.append(entry.item.where)
    uses = Counter(entry.ark for entry in entries)
    for entry in (entry for entry in entries if entry.ark and uses[entry.ark] > 1):
        entry.ark = None
        unusable.append(entry.item.where)
    if unusable:
        context.report.warnings.append(
            f"An ARK that is malformed, or that several components have, is not used: "
            f"{some(unusable)}."
        )
    archive = context.reader.archive
    pis = archive.pis_of_arks(entry.ark for entry in entries if entry.ark)
    entities = archive.by_pi(pis.values())
    return {e: entities[pi] for e in entries if (pi := pis.get(e.ark or "")) and pi in entities}


def notes(
    entries: Sequence[Entry], owners: Collection[Entry], context: SourceContext
) -> Iterator[str]:
    """Which ARKs of the file will be cited."""
    adopted = [entry.ark for entry in entries if entry.ark and entry not in owners]
    if adopted and not context.reader.archive.write_limits().only_drafts:
        yield (
            f"These ARKs of the file become the primary ones, which citations give: {some(adopted)}"
            ". A public resolver sends each to whoever holds its NAAN. If that is another "
            "archive, take them out of the file."
        )
    top = entries[0]
    header = (str(top.all_fields.get(key)) for key in ("finding_aid_id", "finding_aid_url"))
    if not (top.ark or context.previous) and any("ark:" in text.lower() for text in header):
        yield (
            "The ARK in the header names the finding aid where it was published, so the collection "
            'gets an ARK of its own. To adopt that one, put it in a <unitid type="ark">.'
        )


def check_top(entry: Entry, owner: EntityVersion, context: SourceContext) -> None:
    """The ARK of the whole says which collection it is, whatever the file is called."""
    reader, source_id = context.reader, owner.source_id or ""
    if owner.pi == entry.item.pi:
        return
    if reader.read_folder(owner).get("kind") != FINDING_AID:
        raise Conflict(
            f"{entry.ark} is stored here, and is not the whole of a finding aid that was ingested. "
            "To edit what is below it, use `arke table apply`."
        )
    found = reader.by_source_id([source_id]).get(source_id)
    if context.previous or not found or found.pi != owner.pi:
        raise Conflict(
            f"The file describes {entry.ark}, which is another collection than the one with this "
            f"id in this organization. Its id is {source_id!r}.",
            options=["id"],
        )
    raise StoredUnderOtherId(source_id)


def without_others(
    entries: Sequence[Entry], owners: dict[Entry, EntityVersion], context: SourceContext
) -> list[Entry]:
    """Leave out each entry whose ARK names an entity from elsewhere, with all below it."""
    left_out, is_export = set[Entry](), entries[0] in owners
    for entry in entries[1:]:
        owner = owners.get(entry)
        if entry.parent in left_out:
            left_out.add(entry)
        elif owner and owner.pi not in context.tree.members:
            kind = context.reader.read_folder(owner).get("kind")
            if kind == COMPONENT and is_export and not owner.parents:
                continue  # it was removed, and comes back
            left_out.add(entry)
            tell = context.report.skip if is_export else context.report.fail
            cause = "did not come from this finding aid, so it is left out with all below it"
            tell(entry.item.where, f"{entry.ark} {cause}")
    return [entry for entry in entries if entry not in left_out]


def keep_fields(entries: Sequence[Entry], context: SourceContext) -> None:
    """Take a field that only repeats the archive, or is withheld, as the last run found it."""
    stored = [(entry, entity) for entry in entries if (entity := entry.item.entity)]
    context.reader.prefetch(entity.components.get(METADATA) for _, entity in stored)
    for entry, entity in stored:
        component, last = entry.component, context.tree.of(entity)
        record, public = last.whole.staff_record, fields_in(last.whole.source_bytes("metadata"))
        additions.remove(entry, entity, on_server := last.public_fields | last.staff.fields)
        said = entry.all_fields
        repeated = {key for key in (*said, *public) if said.get(key) == on_server.get(key)}
        withheld = {*last.staff.fields, *record.fields} - said.keys() - set(entry.item.unmarked)
        # A field that the file has on the other side than the archive says something new.
        switched = component.fields.keys() & last.staff.fields.keys()
        switched |= component.staff_fields.keys() & last.public_fields.keys()
        kept = (repeated - switched) | withheld
        news = {key: x for key, x in component.fields.items() if key not in kept}
        component.fields = {k: x for k, x in public.items() if k in kept or k in news} | news
        news = {key: x for key, x in component.staff_fields.items() if key not in kept}
        component.staff_fields = {k: x for k, x in record.fields.items() if k in kept} | news
        entry.item.held_fields = [key for key in record.held_fields if key in kept]


def unseen(tree: StoredTree, present: Collection[str]) -> Iterator[Item]:
    """Items that keep in place what an export may lack: drafts, and what curators have moved."""
    for branch in tree.branches.values():
        listed = set(branch.children)
        for pi in branch.child_folder_cids.keys() - present:
            if (entity := tree.members.get(pi)) and (is_hidden(entity) or pi not in listed):
                item = Item(entity.source_id or pi, COMPONENT, "", pi, is_excluded=True)
                item.set_entity(entity)
                yield item
