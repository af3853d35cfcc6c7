"""The restriction that an edited `access` or `embargo` cell sets. It counts as a curator's."""

from collections.abc import Iterable
from dataclasses import dataclass

from arke.ingest.sources.edited_table.fields import FieldEdit, Fields
from arke.ingest.sources.edited_table.rows import EditedSheet
from arke.model import clock
from arke.model.access import Restriction
from arke.model.api.restrictions import Restrictions
from arke.tables.access import meanings_of, restriction_of, role_of, unclear_cells


@dataclass(slots=True)
class AccessEdit:
    """`own` replaces all of the entity's restrictions that are not inherited."""

    own: Restriction | None
    unclear: list[tuple[str, str]]


def access_edit(
    sheet: EditedSheet, edits: Iterable[FieldEdit], fields: Fields, restrictions: Restrictions
) -> AccessEdit | None:
    """None unless the edits change the entity's access."""
    typed = {e.key: e.new for e in edits if role_of(e.key) and e.key not in sheet.only_text}
    if not typed:
        return None
    before = {key: value for key, value in fields.items() if key not in sheet.only_text}
    access_meanings = meanings_of(cells := before | typed)
    own = restriction_of(access_meanings, clock.now())
    had = [r for r in restrictions if not r.inherited_from]
    if not any(cell and role_of(key) != "embargo" for key, cell in typed.items()):
        # No level was typed, so a draft stays a draft unless its cells made it one.
        was = restriction_of(meanings_of(before), clock.now())
        is_draft = any(r.level == "hidden" for r in had) and not (was and was.level == "hidden")
        if access_meanings == meanings_of(before) or (
            is_draft and not (own and own.level == "hidden")
        ):
            return None
    if own and (alike := [r for r in had if r.level == own.level]):
        own = own.model_copy(update={"reason": alike[0].reason})
    return AccessEdit(own, unclear_cells(cells)) if own or had else None


def restrictions_after(restrictions: Restrictions, edit: AccessEdit | None) -> Restrictions:
    if edit is None:
        return restrictions
    return (*filter(None, [edit.own]), *(r for r in restrictions if r.inherited_from))
