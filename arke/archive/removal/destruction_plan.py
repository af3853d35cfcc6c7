"""What a destruction would take, and what it would leave, in the words that a person knows."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from arke.archive.copies.standing import before_destroying
from arke.archive.entities import file_names, history
from arke.archive.files.reader import Absent, Damaged
from arke.archive.files.validation import Malformed, as_file
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, parts
from arke.catalog.access import scan_texts
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.ipld.cid import RAW, Cid
from arke.model import bare_titles, limits
from arke.model.access import DESCRIPTION, EMPTY_FILES, STAFF, is_staff_only
from arke.model.api.access import Destroy, DestroyReply
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object
from arke.model.errors import Conflict, NotFound
from arke.model.files.names import label_for
from arke.model.files.page_texts import is_text_of, stems_of_scans, stems_of_text
from arke.model.folder_component import FolderComponent, read_folder_component
from arke.model.pi import Pi
from arke.model.site import SITE_PI

OWN_COMPONENTS = {
    METADATA: "The description",
    FILE_LIST: "The list of file names",
    FOLDER: "The record of its source",
    STAFF: "The staff-only fields, and the names of the staff-only files",
}

_OTHERS_NAMED, _SIZES_READ, _NAME_CHARACTERS = 20, 200, 100


@dataclass
class FileUses:
    labels: list[str]
    others: list[Pi]


def with_parts(sql: Sql, pi: Pi) -> set[Pi]:
    return {pi, *parts.of_each(sql, history.current(sql, pi).entity.org, [pi])[pi]}


def labels_left(sql: Sql, pi: Pi) -> set[str]:
    """The labels under which the entity or its parts have a file that can be destroyed."""
    every = uses.of_entities(sql, with_parts(sql, pi))
    return {u.label for u in every if u.closed_until < uses.DESTROYED and u.file not in EMPTY_FILES}


def files_of(sql: Sql, pi: Pi, labels: list[str] | None) -> dict[Cid, FileUses]:
    """The files of those components, in every version and part. `metadata` brings `_folder`."""
    every = uses.of_entities(sql, own := with_parts(sql, pi))
    if absent := set(labels or ()).difference(use.label for use in every):
        raise NotFound(
            f"No version of {pi} has a component {min(absent)!r}. `arke show` lists the labels.",
            label=min(absent),
        )
    wanted = {*labels, *([FOLDER] if METADATA in labels else [])} if labels else None
    named = defaultdict[Cid, set[str]](set)
    for use in every:
        if use.closed_until != uses.DESTROYED:
            named[use.file].add(use.label)
    return {
        cid: FileUses(sorted(under), uses.others(sql, cid, own, _OTHERS_NAMED))
        for cid, under in named.items()
        if wanted is None or under & wanted
    }


async def make(
    archive: GatedArchive, pi: Pi, body: Destroy, found: dict[Cid, FileUses]
) -> DestroyReply:
    """The reply of a dry run."""
    labels = {label for file in found.values() for label in file.labels}
    names = OWN_COMPONENTS | {x.label: x.name for x in await file_names.of(archive, pi, labels)}
    plan: DestroyReply = {
        "pi": pi,
        "files": [],
        "spared": [],
        "tombstone": body.components is None,
        "dry_run": body.dry_run,
        "erased": False,
    }
    for cid, file in found.items():
        its_names = [names.get(label, label) for label in file.labels]
        size, cause = None, None
        if body.components is not None and set(file.labels).isdisjoint(body.components):
            folder = read_folder_component(await _read(archive, cid, limits.FILE_LIST_BYTES))
            if not _holds_a_description(folder):
                if not (name := folder.get("name")):
                    continue
                cause = f"it has no copy of the description, but has the name {_quoted(name)}"
        if not cause:
            is_worth_a_read = len(found) <= _SIZES_READ
            size = await size_if_destroyable(archive, cid, its_names[0], file, is_worth_a_read)
            cause = await _why_it_stays(archive, cid, file, size, is_whole=plan["tombstone"])
        if cause:
            plan["spared"].append(
                {"cid": cid, "labels": file.labels, "names": its_names, "cause": cause}
            )
        else:
            plan["files"].append(
                {
                    "cid": cid,
                    "labels": file.labels,
                    "names": its_names,
                    "size": size,
                    "others": list(file.others),
                }
            )
    pis = {pi, *(Pi(other) for file in plan["files"] for other in file["others"])}
    known = await archive.read(entities.current_of_each, pis)
    plan["entities"] = {
        other: {"ark": entity.ark, "title": version.description.title}
        for other, (entity, version) in known.items()
    }
    if SITE_PI in pis:
        plan["entities"][SITE_PI] = {"ark": "/site/logo", "title": "The site's logo"}
    plan["warnings"] = list(_warnings(plan, known[pi].entity.source_id))
    plan["warnings"] += await _texts_that_remain(archive, pi, plan)
    plan["warnings"] += await _finding_aid_remains(archive, found, plan)
    doomed = [Cid(file["cid"]) for file in plan["files"]]
    plan["warnings"] += await archive.read(before_destroying, doomed)
    return plan


async def _texts_that_remain(archive: GatedArchive, pi: Pi, plan: DestroyReply) -> list[str]:
    going = {label for file in plan["files"] for label in file["labels"]}
    left = await archive.read(labels_left, pi) - going
    if not any(map(stems_of_text, left)):
        return []
    scans = stems_of_scans([*going, *(label_for(x) for f in plan["files"] for x in f["names"])])
    warnings = []
    if texts := {label for label in left if is_text_of(label, scans)}:
        names = {x.label: x.name for x in await file_names.of(archive, pi, texts)}
        some = ", ".join(_quoted(names.get(x, x)) for x in sorted(texts)[:_OTHERS_NAMED])
        more = f" and {len(texts) - _OTHERS_NAMED:,} more" * (len(texts) > _OTHERS_NAMED)
        warnings.append(
            f"The text of a scan remains, and can still be searched, unless you destroy it too: "
            f"{some}{more}."
        )
    kept = await archive.read(scan_texts.kept_for_staff, [pi]) if STAFF in going else ()
    if any(label in left for _, label, _ in kept):
        warnings.append(
            "Without the names of the staff-only scans, a rebuild would make their texts public. "
            "Close or destroy those texts too."
        )
    return warnings


async def _read(archive: GatedArchive, cid: Cid, limit: int) -> bytes:
    """An unreadable file reads as empty, since that must not keep it from being destroyed."""
    with suppress(Absent, Damaged, Malformed):
        return await archive.files.read_small(cid, limit) or b""
    return b""


def _holds_a_description(folder: FolderComponent) -> bool:
    """Ingest keeps the source's description in `_folder` once a curator has changed it."""
    return any(cid != folder.get("files") for cid in folder.get("texts", ()))


async def size_if_destroyable(
    archive: GatedArchive, cid: Cid, name: str, file: FileUses, is_worth_a_read: bool
) -> int | None:
    """The file's size. Raise Conflict if some of its bytes are in blocks that the log needs."""
    if cid.codec == RAW and not cid.is_inline:
        with suppress(Damaged):
            if is_worth_a_read and (block := await archive.files.unrecorded.find(cid)):
                return len(block.data)
        return None
    try:
        outline, nodes = await archive.files.unrecorded.outline(cid), []
    except (Absent, Damaged):  # destroying a lost file is one way to clear it
        return None
    with suppress(Malformed):
        nodes = list(map(as_file, outline))
    is_inline = any(link.is_inline for block in outline for link in block.links())
    if cid.is_inline or is_inline or not nodes or any(not node or node.data for node in nodes):
        raise Conflict(
            f"The file {name!r} ({cid}) has leaves that are not raw, so its bytes "
            "cannot be taken from under the log. It can only be hidden or closed.",
            label=file.labels[0],
            cid=cid,
        )
    return nodes[0].size if nodes[0] else None


async def _why_it_stays(
    archive: GatedArchive, cid: Cid, file: FileUses, size: int | None, is_whole: bool
) -> str | None:
    if cid in EMPTY_FILES or size == 0:
        return "it is empty"
    if file.others and set(file.labels) <= {FILE_LIST, FOLDER}:
        return "other entities have the same"
    if file.others and is_whole and file.labels == [METADATA]:
        fields = json_object(await _read(archive, cid, bare_titles.MOST_BYTES))
        if bare_titles.is_bare_title(fields):
            return f"it is only the title {_quoted(fields['title'])}, which other entities have too"
    return None


async def _finding_aid_remains(
    archive: GatedArchive, found: dict[Cid, FileUses], plan: DestroyReply
) -> list[str]:
    """An ingest keeps a finding aid's file, which has the description of each component."""
    if not any(METADATA in file["labels"] for file in plan["files"]):
        return []
    for cid in (cid for cid, file in found.items() if FOLDER in file.labels):
        kind = read_folder_component(await _read(archive, cid, limits.FILE_LIST_BYTES)).get("kind")
        if kind == "component" or (kind == "finding-aid" and not plan["tombstone"]):
            return [
                "The description is also in the finding aid that it came from, a staff-only file "
                "of the top entity. Destroy that file too if its words must go."
            ]
    return []


def _warnings(plan: DestroyReply, source_id: str | None) -> Iterator[str]:
    labels = {label for file in plan["files"] for label in file["labels"]}
    if STAFF not in labels and any(map(is_staff_only, labels)):
        yield "The name of a staff-only file stays with the staff-only fields."
    if any(label not in DESCRIPTION and not is_staff_only(label) for label in labels):
        yield (
            "The names of the files stay in the archive's log, and stay public unless the entity "
            "is a draft."
        )
    if source_id and (plan["tombstone"] or METADATA in labels):
        yield f"The id that it was stored under, {_quoted(source_id)}, stays in the archive's log."


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _NAME_CHARACTERS else f"{text[:_NAME_CHARACTERS]}…")
