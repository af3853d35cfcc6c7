"""An entity's fields on their two sides, public and staff-only, and a form's changes to them."""

from collections.abc import Iterable, Mapping
from itertools import filterfalse
from typing import NamedTuple

from arke.model.description.corrected_dates import without_outdated_date
from arke.model.description.editing import edit_description
from arke.model.parsing.exact_json import ExactObject
from arke.model.staff_component import normalized_with, staff_only_among


class Sides(NamedTuple):
    """Each is the text of a JSON object."""

    public: bytes
    staff: bytes

    def joined(self) -> bytes:
        staff = ExactObject.read(self.staff)
        return _with(self.public, staff, staff.names())


def edit_sides(
    before: Sides,
    fields: ExactObject,
    description: Iterable[tuple[str, str]],
    staff_only: Mapping[str, bool],
) -> Sides:
    """Set `fields`, of which a null removes one, and move those that `staff_only` names.

    A field is written to the public side unless `staff_only` says otherwise, and leaves the other
    side only if that says so too.
    """
    public, staff = before
    kept_in = [name for name, is_on in staff_only.items() if is_on]
    let_out = [name for name, is_on in staff_only.items() if not is_on]
    kept_in += [name for name in normalized_with(kept_in) if name not in let_out]
    for_staff = staff_only_among(fields.names(), kept_in)
    for_public = list(filterfalse(set(for_staff).__contains__, fields.names()))
    staff, public = _moved(staff, public, let_out)
    unedited = public
    public = _with(public, fields, for_public, null_removes=True)
    taken = [*ExactObject.read(staff).names(), *kept_in]
    public = edit_description(ExactObject.read(public), description, taken)
    public = without_outdated_date(unedited, public)
    public, staff = _moved(public, staff, kept_in)
    return Sides(public, _with(staff, fields, for_staff, null_removes=True))


def _moved(origin: bytes, target: bytes, names: list[str]) -> tuple[bytes, bytes]:
    if not names:
        return origin, target
    source = ExactObject.read(origin)
    moving = staff_only_among(source.names(), names)
    for name in moving:
        source.remove(name)
    return source.encode(), _with(target, source, moving)


def _with(
    target: bytes, source: ExactObject, names: list[str], null_removes: bool = False
) -> bytes:
    edited = ExactObject.read(target)
    for name in names:
        if null_removes and source.text_of(name) == "null":
            edited.remove(name)
        else:
            edited.take(source, name)
    return edited.encode()
