"""The restriction that an edited `access` or `embargo` cell sets. It counts as a curator's."""

from collections.abc import Iterable
from dataclasses import dataclass

from arke.ingest.planning.looser_cells import Loosening, loosening
from arke.ingest.sources.edited_table.fields import FieldEdit, Fields
from arke.ingest.sources.edited_table.rows import EditedSheet
from arke.model import clock
from arke.model.access import Restriction
from arke.model.api.restrictions import Restrictions
from arke.tables.access import changes_to_open, meanings_of, restriction_of, role_of, unclear_cells


@dataclass(slots=True)
class AccessEdit:
    """`own` replaces all of the entity's restrictions that are not inherited, unless `is_added`."""

    own: Restriction | None
    unclear: list[tuple[str, str]]
    says_open: bool = False
    loosening: Loosening | None = None
    """What it takes from the row, though no cell says open."""
    is_added: bool = False
    """The entity has a restriction that its cells did not set, and that `own` must not end."""


def access_edit(
    sheet: EditedSheet, edits: Iterable[FieldEdit], fields: Fields, restrictions: Restrictions
) -> AccessEdit | None:
    """None unless the edits change the entity's access."""
    typed = {e.key: e.new for e in edits if role_of(e.key) and e.key not in sheet.only_text}
    if not typed:
        return None
    before = {key: value for key, value in fields.items() if key not in sheet.only_text}
    said, says, now = meanings_of(before), meanings_of(cells := before | typed), clock.now()
    was, own = restriction_of(said, now), restriction_of(says, now)
    had = [r for r in restrictions if not r.inherited_from]
    levels = {key: cell for key, cell in typed.items() if cell and role_of(key) != "embargo"}
    if not levels:
        # No level was typed, so a draft stays a draft unless its cells made it one.
        is_draft = any(r.level == "hidden" for r in had) and not (was and was.level == "hidden")
        if says == said or (is_draft and not (own and own.level == "hidden")):
            return None
    if not (own or had):
        return None
    if own and (alike := [r for r in had if r.level == own.level]):
        own = own.model_copy(update={"reason": alike[0].reason})
    edit = AccessEdit(own, unclear_cells(cells))
    is_open_typed = any(not meanings_of({key: cell}) for key, cell in levels.items())
    edit.says_open = is_open_typed or changes_to_open(said, says)
    if not edit.says_open:
        from_cells = [r for r in had if was and was.is_as_strict_as(r) and r.is_as_strict_as(was)]
        staying = [r for r in restrictions if r.inherited_from]
        edit.loosening = loosening(from_cells if own else had, own, staying)
        if own and not edit.loosening:
            edit.is_added = not all(own.is_as_strict_as(r) for r in had if r not in from_cells)
    return edit


def restrictions_after(restrictions: Restrictions, edit: AccessEdit | None) -> Restrictions:
    if edit is None:
        return restrictions
    kept = (r for r in restrictions if r.inherited_from or edit.is_added)
    return (*filter(None, [edit.own]), *kept)
