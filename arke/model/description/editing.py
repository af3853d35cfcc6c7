"""Editing a field of a description in the place where the metadata has it, and nothing else."""

import json
import re
import secrets
from collections.abc import Collection, Iterable
from copy import deepcopy
from itertools import chain, count
from typing import Any

from arke.model.description import rights, vocabulary
from arke.model.description.statements import Statement, pieces, statements
from arke.model.parsing.exact_json import ExactObject
from arke.model.rights.reading import read_rights
from arke.model.staff_component import staff_only_among

_LIKE_KEYS = (*vocabulary.SILENT_KEYS, *vocabulary.ROLE_KEYS, "element", "element_set", "key")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,99})(\.[0-9]+)?")
_GONE = object()


class JsonNumber(str):
    """A number as it was spelled."""

    __slots__ = ()


def edit_description(
    metadata: ExactObject, fields: Iterable[tuple[str, str]], taken: Collection[str] = ()
) -> bytes:
    """Set fields, each given as its name and text. An empty text clears its field.

    `taken` are the names of the staff-only fields.
    """
    tree = read_json(metadata.encode())
    changed = list[str]()
    for field, text in fields:
        is_rights = field == "rights"
        changed += _put_rights(tree, text, taken) if is_rights else _put(tree, field, text.strip())
    # Encoding a value would round its numbers, so a placeholder is put in and then replaced.
    marks = {key: secrets.token_hex(16) for key in changed}
    for key, mark in marks.items():
        if key in tree:
            metadata.put(key, mark)
        else:
            metadata.remove(key)
    spelled = metadata.encode()
    for key, mark in marks.items():
        value = spell_json(tree.get(key)).encode(errors="backslashreplace")
        spelled = spelled.replace(f'"{mark}"'.encode(), value)
    return spelled


def read_json(spelled: bytes) -> Any:
    """The value, with each number as a JsonNumber."""
    return json.loads(
        spelled,
        parse_int=JsonNumber,
        parse_float=JsonNumber,
        parse_constant=JsonNumber,
        strict=False,
    )


def spell_json(value: object) -> str:
    """As JSON text, in which each JsonNumber keeps its spelling."""
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{spell_json(k)}: {spell_json(item)}" for k, item in value.items())
            + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(spell_json, value)) + "]"
    return str(value) if isinstance(value, JsonNumber) else json.dumps(value, ensure_ascii=False)


def _put(tree: dict[str, Any], field: str, text: str) -> list[str]:
    """Return the keys that have changed."""
    said = statements(tree).get(field, [])
    if not said:
        if text:  # a list there may hold others, such as a donor
            others = tree.get(field)
            tree[field] = [text, *others] if others and isinstance(others, list) else text
        elif tree.get(field) == "":
            del tree[field]
        return [field] if text or field not in tree else []
    first = said[0]
    here = [s for s in said if s.holder is first.holder]
    if isinstance(first.holder, dict):
        here = [s for s in here if s.at == first.at]
    kept = set(map(id, here))
    _remove([s for s in said if id(s) not in kept])
    if isinstance(first.holder, list):
        _put_in_list(here, field, text)
    else:
        _put_in_member(here, text)
    keys = [s.key for s in said]
    for key in keys:
        if tree.get(key) in ([], {}):
            del tree[key]
    if not text and field not in tree and field in statements(tree):
        tree[field] = False  # otherwise a less preferred key would supply the field
        keys.append(field)
    return keys


def _put_rights(tree: dict[str, Any], text: str, taken: Collection[str]) -> list[str]:
    """Replace whatever names a statement or licence. Other rights text stays."""
    said, keys = rights.naming(tree), list[str]()
    for statement in said:
        _mark_as_gone(statement)
    for key in dict.fromkeys(s.key for s in said):
        keys.append(key)
        if key in tree and (value := _without_gone(tree[key])) not in (_GONE, [], {}):
            tree[key] = value
        else:
            tree.pop(key, None)
    if chosen := read_rights(text):
        plain = (s.key for s in said if s.holder is tree and s.key not in tree)
        numbered = (f"rights_statement_{n}" for n in count(2))
        names = chain(plain, ("rights", "rights_statement"), numbered)
        key = next(x for x in names if not (tree.get(x) or staff_only_among([x], taken)))
        tree[key] = chosen.uri
        keys.append(key)
    return keys


def _mark_as_gone(said: Statement) -> None:
    """Deleting at once would move the other entries of a list."""
    cell = said.holder[said.at]
    if said.piece is not None and isinstance(cell, str):
        entries, mark = pieces(cell, None)
        said.holder[said.at] = mark.join(x for x in entries if x.strip() != said.text) or _GONE
    elif isinstance(cell, dict):
        cell.clear()  # the holder may be a list that only stands in for a single object
        cell[_GONE] = True
    else:
        said.holder[said.at] = _GONE


def _without_gone(value: Any) -> Any:
    if isinstance(value, list):
        return [x for x in map(_without_gone, value) if x is not _GONE]
    if not isinstance(value, dict):
        return value
    if _GONE in value:
        return _GONE
    return {key: x for key, item in value.items() if (x := _without_gone(item)) is not _GONE}


def _put_in_member(said: list[Statement], text: str) -> None:
    first = said[0]
    cell = first.holder[first.at]
    if first.piece is not None and isinstance(cell, str):
        entries, mark = pieces(cell, sense := vocabulary.sense(str(first.at)))
        if len(said) < len(entries) or (sense and sense.name in vocabulary.ROLE_COLUMNS):
            # The other entries keep their places, which another column may refer to.
            names = [name.strip() for name in text.split(";", len(said) - 1)] + [""] * len(said)
            for statement, name in zip(said, names, strict=False):
                entries[statement.piece or 0] = name or "NULL"
            text = mark.join(entries)
        else:
            text = mark.join(_names(text))
    if text:
        first.holder[first.at] = _with_text(cell, first.trail, text)
    else:
        del first.holder[first.at]


def _put_in_list(said: list[Statement], field: str, text: str) -> None:
    """Set the names in a list. An entry that is kept or only corrected keeps its other keys."""
    first, items = said[0], said[0].holder
    places = sorted({int(s.at) for s in said})
    names = _names(text) if field == "creator" or len(places) > 1 else [text] * bool(text)
    whole = [s for s in said if s.piece is None]
    known = dict[str, list[Statement]]()
    for statement in whole:
        known.setdefault(statement.text, []).append(statement)
    replaced = iter([s for s in whole if s.text not in names and len(names) == len(places)])
    entries = []
    for name in names:
        if name in known:
            same = known[name]  # namesakes keep their own entries
            entries.append(items[(same.pop(0) if len(same) > 1 else same[0]).at])
        elif old := next(replaced, None):
            entries.append(_with_text(items[old.at], old.trail, name))
        else:
            model = items[first.at] if first.trail else {}
            like = {key: deepcopy(value) for key, value in model.items() if key in _LIKE_KEYS}
            entries.append(_with_text(like, first.trail, name))
    items[places[-1] + 1 : places[-1] + 1] = entries[len(places) :]
    for n, at in reversed(list(enumerate(places))):
        items[at : at + 1] = entries[n : n + 1]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(";") if name.strip()]


def _with_text(entry: Any, trail: tuple[str, ...], text: str) -> Any:
    if not trail:
        return (
            JsonNumber(text) if isinstance(entry, JsonNumber) and _NUMBER.fullmatch(text) else text
        )
    return entry | {trail[0]: _with_text(entry.get(trail[0], {}), trail[1:], text)}


def _remove(said: list[Statement]) -> None:
    for statement in reversed({(id(s.holder), s.at): s for s in said}.values()):
        del statement.holder[statement.at]
