"""What an export adds to a description, and so is no news to the archive that wrote it."""

from collections.abc import Callable, Mapping
from typing import Any

from arke.ead.closures import is_restriction_note
from arke.ead.fields import DATE_NORMALIZED, INTERNAL_PREFIX, LINKS
from arke.ead.plain_text import texts_of
from arke.ingest.sources.ead.entries import Entry
from arke.ingest.target_archive import EntityVersion
from arke.model.dates.reading import read_dates

_CONDITIONS = "access_conditions"


def remove(entry: Entry, entity: EntityVersion, stored: Mapping[str, Any]) -> None:
    """A stored closure would outlast its restriction as a note, and a file would gain a link."""
    public, staff = entry.component.fields, entry.component.staff_fields
    files = tuple(f"/cat/{cid}" for cid in entity.components.values())
    arks = [ark for ark in (entity.ark, entry.ark) if ark]  # the primary may have changed since
    notes = "\n\n".join(
        str(stored.get(x, "")) for x in (_CONDITIONS, INTERNAL_PREFIX + _CONDITIONS)
    )

    def is_closure(paragraph: str) -> bool:
        return is_restriction_note(paragraph) and paragraph not in notes

    def is_own_file(link: object) -> bool:
        url = link.get("url", "") if isinstance(link, dict) else ""
        is_own = url.endswith(files) or any(f"/{ark}/" in url for ark in arks)
        return is_own and url not in str([stored.get(LINKS), stored.get(INTERNAL_PREFIX + LINKS)])

    for fields in (public, staff):
        for prefix in ("", INTERNAL_PREFIX):
            _drop(fields, prefix + _CONDITIONS, is_closure)
            _drop(fields, prefix + LINKS, is_own_file)
        dates = texts_of(fields.get("date"))
        normals = [normal for text in dates if (normal := read_dates(text).normal)]
        if DATE_NORMALIZED not in stored and texts_of(fields.get(DATE_NORMALIZED)) == normals:
            fields.pop(DATE_NORMALIZED, None)
    if _CONDITIONS not in public | staff and INTERNAL_PREFIX + _CONDITIONS in staff.keys() - stored:
        staff[_CONDITIONS] = staff.pop(INTERNAL_PREFIX + _CONDITIONS)
    for name, default in (
        *(("finding_aid_id", ark) for ark in arks),
        ("finding_aid_title", stored.get("title")),
    ):
        if name not in stored and public.get(name) == default:
            public.pop(name, None)


def _drop(fields: dict[str, Any], name: str, is_added: Callable[[Any], bool]) -> None:
    if isinstance(value := fields.get(name), str):
        fields[name] = "\n\n".join(x for x in value.split("\n\n") if not is_added(x))
    elif isinstance(value, list):
        fields[name] = [x for x in value if not is_added(x)]
    if not fields.get(name):
        fields.pop(name, None)
