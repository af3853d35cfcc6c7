"""A component's description, parted into public and staff-only fields."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from arke.ead.component import Component
from arke.ead.dates import UnitDate, in_order
from arke.ead.element import Element
from arke.ead.fields import BY_NAME, DATE_NORMALIZED, INTERNAL_PREFIX, LEVEL
from arke.ead.values import Creator, Values

_ATTRIBUTES = (LEVEL, DATE_NORMALIZED)
_FURTHER = {"title": "other_titles", "reference_code": "other_identifiers"}


def describe(component: Component, element: Element) -> Counter[str]:
    """Fill in the component, and count the elements that have no field.

    The public fields are read from a copy that lacks everything internal. Whatever value that
    reading does not give, such as a paragraph with an internal phrase, is staff-only in full.
    """
    whole = Values(element)
    public = Values(element.public()) if element.holds_internal else whole
    component.ark, component.daos = public.ark, tuple(public.daos)
    component.fields = _fields(public.found)
    component.is_internal |= whole.is_unpublished
    if public is not whole:
        internal = _beyond(whole.found, public.found)
        if whole.ark and whole.ark != public.ark:
            internal.append(("other_identifiers", whole.ark))
        shown = {dao.address for dao in public.daos}
        for dao in _beyond(whole.daos, public.daos):
            if dao.address in shown:
                internal.append(
                    ("notes", f"{dao.title} ({dao.address})" if dao.title else dao.address)
                )
            else:
                component.daos += (dao._replace(is_internal=True),)
        component.staff_fields = _named_apart(_fields(internal), component.fields)
    return whole.unread


def _beyond(whole: Iterable[Any], public: Iterable[Any]) -> list[Any]:
    left, rest = Counter(public), []
    for value in whole:
        left[value] -= 1
        if left[value] < 0:
            rest.append(value)
    return rest


def _fields(found: list[tuple[str, Hashable]]) -> dict[str, Any]:
    values = dict[str, list[Any]]()
    for name, value in found:
        values.setdefault(_FURTHER.get(name, name) if name in values else name, []).append(value)
    if dates := values.get("date"):
        dates = in_order(
            [d if isinstance(d, UnitDate) else UnitDate(d, "", False, False) for d in dates]
        )
        values["date"] = [date.words for date in dates]
        if normals := [date.normal for date in dates if date.normal]:
            values[DATE_NORMALIZED] = normals
    places = {name: place for place, name in enumerate(values)}
    places[DATE_NORMALIZED] = places.get("date", len(places))
    names = sorted(values, key=places.__getitem__)  # the document's order
    return {name: _value(name, values[name]) for name in names}


def _value(name: str, values: list[Any]) -> Any:
    kind = BY_NAME[name].kind if name in BY_NAME else "text" if name in _ATTRIBUTES else "note"
    if name == "language":  # each `langmaterial` may name it again
        distinct = dict[str, str]()
        for value in values:
            distinct.setdefault(value.casefold().rstrip("."), value)
        values = list(distinct.values())
    if kind == "note":
        return "\n\n".join(values)
    if kind == "creator":
        creators = (v if isinstance(v, Creator) else Creator(v, "", "") for v in values)
        return [{key: v for key, v in creator._asdict().items() if v} for creator in creators]
    return values[0] if len(values) == 1 and kind in ("text", "date") else values


def _named_apart(staff: dict[str, Any], public: dict[str, Any]) -> dict[str, Any]:
    """A field that is wholly internal keeps its name, but for the title, which is always public."""
    taken, named = {"title", *map(_compared, public)}, {}
    if "date" in taken:
        taken.add(_compared(DATE_NORMALIZED))
    for name, value in staff.items():
        while _compared(name) in taken:
            name = INTERNAL_PREFIX + name
        taken.add(_compared(name))
        named[name] = value
    return named


def _compared(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.casefold())
