"""Restating a form that began with an earlier version, so that it applies to the newest."""

import asyncio
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from arke.archive.entities import contents, file_list
from arke.archive.entities.file_list import Listed
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile, in_order
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import stored
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import is_staff_only
from arke.model.api.curating import Curate
from arke.model.description import METADATA
from arke.model.description.editing import read_json, spell_json
from arke.model.description.sides import Sides
from arke.model.errors import Conflict, Invalid
from arke.model.form_merge import ABSENT, FormMerge, Name
from arke.model.pi import Pi
from arke.model.staff_component import staff_only_among
from arke.model.three_way import merge_fields


async def onto(
    archive: GatedArchive, today: Snapshot, began: Snapshot, form: Curate, described: Sides | None
) -> tuple[Curate, bytes]:
    """The form to apply to `today`, and the JSON that spells its fields.

    `described` has the fields that the form would have made of the version that it `began` with.
    Raise Conflict if there are clashes that the form does not settle.
    """
    merge, fields, staff_only = FormMerge(form.prefer), dict[str, Any](), dict[str, bool]()
    if described is not None:
        fields, staff_only = await _fields(archive, merge, began, described, today, form.staff_only)
    changes = {"description": {}, "fields": fields, "staff_only": staff_only}
    changes |= await _files(archive, merge, began, form, today)
    if asked := form.child_positions:
        then, now = [await archive.read(_children, snapshot) for snapshot in (began, today)]
        order = await asyncio.to_thread(merge.order, "child_position", then, asked, now)
        changes["child_positions"] = _positions(order)
    if merge.clashes:
        raise Conflict(
            f"Version {today.version.ver} has changed the same values, so nothing was saved. "
            "Choose between yours and theirs.",
            ver=today.version.ver,
            clashes=merge.clashes[: limits.AFFECTED_ITEMS],
        )
    sent = spell_json({"fields": fields}).encode(errors="backslashreplace")
    return form.model_copy(update=changes), sent


async def _fields(
    archive: GatedArchive,
    merge: FormMerge,
    began: Snapshot,
    described: Sides,
    today: Snapshot,
    switches: dict[str, bool],
) -> tuple[dict[str, Any], dict[str, bool]]:
    """Today's fields to change, where None removes one, and which of them are staff-only.

    Values merge whichever side they are on. A field is staff-only if either writer has it so,
    unless this form makes it public.
    """
    cids = [snapshot.manifest.components.get(METADATA) for snapshot in (began, today)]
    then, now = [await file_list.read_object(archive, cid, limits.METADATA_BYTES) for cid in cids]
    if then is None or now is None:
        raise Conflict(
            "Someone has replaced the description with a file that the form cannot read, so "
            "nothing was saved. Load the page again to see it."
        )

    was, staff = [
        (await stored.read(archive.files, x.manifest.components)).component.fields
        for x in (began, today)
    ]

    def changed() -> tuple[dict[str, Any], dict[str, bool]]:
        sides = Sides(then.encode(), was), described, Sides(now.encode(), staff)
        base, yours, theirs = (read_json(side.joined()) for side in sides)
        withheld = read_json(staff)
        for key in staff_only_among(withheld, (x for x, is_on in switches.items() if not is_on)):
            if _differ(base.get(key, ABSENT), withheld[key]):
                raise _changed_unseen(key)
        merged = merge.value((), base, yours, theirs)
        fields = {
            key: merged.get(key)
            for key in theirs | merged
            if _differ(merged.get(key, ABSENT), theirs.get(key, ABSENT))
        }
        return fields, dict.fromkeys(withheld.keys() & fields, True) | switches

    try:
        return await asyncio.to_thread(changed)
    except RecursionError:
        raise Invalid("The metadata is nested too deeply to merge. Load the page again.") from None


def _changed_unseen(name: str) -> Conflict:
    return Conflict(
        f"Someone has changed {name[:255]!r}, which you are making public, so nothing was saved. "
        "Leave it staff-only for now, or load the page again to see it."
    )


def _differ(one: Any, other: Any) -> bool:
    return one is not other and (ABSENT in (one, other) or spell_json(one) != spell_json(other))


async def _files(
    archive: GatedArchive, merge: FormMerge, began: Snapshot, form: Curate, today: Snapshot
) -> dict[str, Any]:
    """The form's files, removals, order of files and picture, as far as they still apply."""
    base, theirs = began.manifest.components, today.manifest.components
    was_listed, listed = [await stored.every_listed(archive.files, side) for side in (base, theirs)]
    withheld = {entry.name for label, entry in was_listed.items() if is_staff_only(label)}
    sent = (
        x.model_copy(update={"staff_only": True}) if x.name in withheld else x for x in form.files
    )
    put, gone = file_list.by_label(sent, was_listed | listed), set(form.remove)
    yours = {label: cid for label, cid in base.items() if label not in gone}
    yours |= {label: file.cid for label, file in put.items()}
    names = {label: entry.name for label, entry in (was_listed | listed).items()}
    names |= {label: file.name for label, file in put.items()}
    taken, conflicts = merge_fields(base, yours, theirs, prefer=None)
    kept = set(taken)
    for label in conflicts:
        if merge.is_yours_kept(
            "file", (names.get(label, label),), yours.get(label), theirs.get(label)
        ):
            kept.add(label)
    # A file that is sent again unchanged is still listed under the name that it came with.
    kept.update(label for label, file in put.items() if theirs.get(label) == file.cid)
    changes: dict[str, Any] = {
        "files": [file for label, file in put.items() if label in kept],
        "remove": [label for label in form.remove if label in kept],
        "staff_only_files": _switches(form, base, theirs, was_listed, listed),
    }
    if not form.file_positions and form.picture is None:
        return changes
    then = await asyncio.to_thread(in_order, base, was_listed, True)
    now = await asyncio.to_thread(in_order, theirs, listed, True)
    left = (theirs.keys() - changes["remove"]) | (put.keys() & kept)
    if asked := form.file_positions:
        before, after = (_labels(files, added=list(put)) for files in (then, now))
        known = len(merge.clashes)
        order = await asyncio.to_thread(merge.order, "file_position", before, asked, after)
        changes["file_positions"] = _positions([label for label in order if label in left])
        for clash in merge.clashes[known:]:
            clash["path"] = [names.get(str(label), label) for label in clash["path"]]
    if (picture := form.picture) is not None:
        was, chosen = (next((x.label for x in files if x.is_chosen), "") for files in (then, now))
        shown = (names.get(label, label) or None for label in (picture, chosen))
        if chosen not in (was, picture) and not merge.is_yours_kept("picture", (), *shown):
            changes["picture"] = None
        elif picture and picture not in left:
            raise Conflict(
                f"Someone has removed {names.get(picture, picture)[:255]!r}, so nothing was "
                "saved. Choose another picture."
            )
    return changes


def _switches(
    form: Curate, base: Mapping[str, Cid], theirs: Mapping[str, Cid], was: Listed, now: Listed
) -> dict[str, bool]:
    """The form's switches of files, by today's labels. Another switch may have changed a label."""
    by_name, found = {entry.name: label for label, entry in now.items()}, dict[str, bool]()
    for label, is_on in form.staff_only_files.items():
        name = was[label].name if label in was else label
        if (today := label if label in theirs else by_name.get(name)) is None:
            continue
        if not is_on and is_staff_only(today) and theirs[today] != base.get(label):
            raise _changed_unseen(name)
        found[today] = is_on
    return found


def _labels(files: Sequence[EntityFile], added: list[str]) -> list[str]:
    return list(dict.fromkeys([*(file.label for file in files), *added]))


def _children(sql: Sql, snapshot: Snapshot) -> list[Pi]:
    return list(dict.fromkeys(contents.of(sql, snapshot).children(sql, 0, sys.maxsize)))


def _positions(order: Sequence[Name]) -> dict[Name, int]:
    return {name: position for position, name in enumerate(order, 1)}
