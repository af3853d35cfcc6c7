"""Where metadata states its title, creator, date and the rest, in columns or in nested JSON."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from arke.model.description import vocabulary as words
from arke.model.description.vocabulary import KeyMeaning
from arke.model.names import NameKind, without_code

_DEEPEST, _PLACES, _MOST = 4, 200, 1000
_DEPENDENT = {*words.BESIDE, *words.ROLE_COLUMNS, *words.MIXED_LISTS}
# ArchivesSpace calls a donor a source.
_NOT_CREATORS = ("publisher", "printer", "addressee", "depicted", "depositor", "source", "dnr")
_MOMENT = re.compile(r"[0-9-]{10}T[0-9:.]+Z")


class Statement(NamedTuple):
    """One value of a field. It is in `holder[at]`, somewhere under the top-level `key`."""

    text: str
    key: str
    holder: Any
    at: str | int
    trail: tuple[str, ...] = ()
    """The keys that lead from the entry to the text."""
    piece: int | None = None
    """Its place, if the text is one of a list in a cell."""
    language: str = ""
    role: str = ""
    kind: NameKind | None = None
    """What a code in front of a name said that it is."""


class _FieldLocation(NamedTuple):
    sense: KeyMeaning
    key: str
    holder: Any
    at: str | int


_Graph = dict[str, Any]


def statements(metadata: dict[str, Any]) -> dict[str, list[Statement]]:
    """By field, the values under its most preferred key. `false` there means that it has none."""
    found: dict[str, list[Statement]] = {}
    graph = _graph(metadata)
    for places in _records(metadata, None, 0, words.sense):
        places.sort(key=lambda place: place.sense)
        ranks: dict[str, int] = {}
        for place in places[:_PLACES]:
            field, rank = place.sense[:2]
            if field in found and (field != "creator" or ranks.get(field) != rank):
                continue
            if field == "description" and place.holder is not metadata:
                continue
            if said := _said(place, graph):
                found.setdefault(field, []).extend(said)
                ranks[field] = rank
            elif place.holder[place.at] is False and place.at == field:
                found[field] = []
    return {field: _in_one_language(field, said) for field, said in found.items() if said}


def translations(metadata: dict[str, Any], title: list[Statement]) -> list[Statement]:
    """The title in other languages than the one that `statements` chose."""
    graph = _graph(metadata)
    for places in _records(metadata, None, 0, words.sense):
        titles = sorted((x for x in places if x.sense.field == "title"), key=lambda x: x.sense)
        said = [(place.sense.rank, s) for place in titles[:_PLACES] for s in _values(place, graph)]
        if said and title:
            return [
                s
                for rank, s in said
                if (rank == said[0][0] and s.role in ("", "translatedtitle"))
                and s.language not in ("", title[0].language)
                and _is_public(s)
            ]
    return []


def further_statements(
    metadata: dict[str, Any], sense_of: Callable[[str], KeyMeaning | None] = words.further_sense
) -> dict[str, list[Statement]]:
    """For the other elements of Dublin Core, the values under all their keys, in any language.

    The keys of a wrapper around a record are ignored: JSON:API's `type` is not the work's.
    """
    found: dict[str, list[Statement]] = {}
    graph = _graph(metadata)
    for places in _records(metadata, None, 0, sense_of):
        for place in sorted(places, key=lambda place: place.sense)[:_PLACES]:
            if not (place.at == "type" and place.holder.keys() & {"attributes", "metadata"}):
                said = [*_said(place, graph), *_addresses(place)]
                found.setdefault(place.sense.field, []).extend(filter(_is_public, said))
    return found


def _addresses(place: _FieldLocation) -> Iterator[Statement]:
    """The URI of a value that has no text, and of any rights: aggregators know those by it."""
    value = place.holder[place.at]
    entries = value[:_MOST] if isinstance(value, list) else [value]
    for at, entry in enumerate(entries):
        if isinstance(entry, dict) and (
            place.sense.field == "rights" or not _text_in(entry, {}, 0)
        ):
            for uri in map(_text, map(entry.get, words.ADDRESS_KEYS)):
                if uri.startswith(("http://", "https://")):
                    yield Statement(uri, place.key, entries, at)
            if (
                place.sense.field == "rights"
                and (code := _text(entry.get("id")))
                and len(entry) == 1
            ):
                yield Statement(code, place.key, entries, at)  # as Zenodo names a licence


def _is_public(said: Statement) -> bool:
    """Omeka S can mark a single value as private."""
    entry = said.holder[said.at]
    return not (isinstance(entry, dict) and entry.get("is_public") is False)


def of_value(value: object) -> list[Statement]:
    return _in_one_language("", list(islice(_entries("", [value], 0, {}, 0), _MOST)))


def pieces(cell: str, sense: KeyMeaning | None) -> tuple[list[str], str]:
    """The entries of a list in a cell, and their separator. A title may hold a single bar."""
    is_double = "|" not in cell.replace("||", "") and not (
        sense and sense.name in words.ROLE_COLUMNS
    )
    mark = "||" if is_double or (sense and sense.field == "title") else "|"
    return cell.split(mark), mark


def _records(
    value: Any, key: str | None, depth: int, sense_of: Callable[[str], KeyMeaning | None]
) -> Iterator[list[_FieldLocation]]:
    """The places with known names: in the object itself, and then in each that it wraps."""
    if isinstance(value, list):
        named = ((at, sense_of(_name_of(item))) for at, item in enumerate(value[:_MOST]))
        yield [_FieldLocation(sense, key or "", value, at) for at, sense in named if sense]
    elif isinstance(value, dict) and depth < _DEEPEST:
        known = _known(tuple(value), sense_of)
        yield [_FieldLocation(sense, key or x, value, x) for x, sense in known]
        for wrapper in filter(value.__contains__, words.WRAPPERS):
            if inner := value.get(wrapper):
                inner = _work_in(inner) if wrapper == "@graph" else inner
                yield from _records(inner, key or wrapper, depth + 1, sense_of)


def _known(
    keys: tuple[str, ...], sense_of: Callable[[str], KeyMeaning | None]
) -> list[tuple[str, KeyMeaning]]:
    """The keys that have a meaning. The answer is cached, since all rows have the same keys."""
    is_small = len(keys) <= _PLACES and len("".join(keys)) <= 20 * _PLACES
    return (_remembered if is_small else _senses)(keys, sense_of)


def _senses(
    keys: tuple[str, ...], sense_of: Callable[[str], KeyMeaning | None]
) -> list[tuple[str, KeyMeaning]]:
    return [(key, sense) for key in keys if (sense := sense_of(key))]


_remembered = lru_cache(32)(_senses)


def _name_of(item: object) -> str:
    """Omeka Classic and DSpace 6 list a record's fields as objects that name themselves."""
    match item:
        case {"element": {"name": str(name)}} | {"key": str(name), "value": _}:
            return name
    return ""


def _graph(metadata: dict[str, Any]) -> _Graph:
    nodes = metadata.get("@graph")
    if not isinstance(nodes, list):
        return {}
    return {n["@id"]: n for n in nodes if isinstance(n, dict) and isinstance(n.get("@id"), str)}


def _work_in(graph: object) -> object:
    """The node that a graph is about: a crate's root, or else the first work with a title."""
    if not isinstance(graph, list):
        return graph
    works = [
        node
        for node in graph
        if isinstance(node, dict)
        and not words.NOT_WORKS.search(_type_of(node))
        and any(sense.field == "title" for sense in map(words.sense, node) if sense)
    ]
    return min(works, key=lambda n: (n.get("@id") != "./", "Page" in _type_of(n)), default=None)


def _type_of(node: dict[str, Any]) -> str:
    kinds = node.get("@type")
    return " ".join(x for x in (kinds if isinstance(kinds, list) else [kinds]) if type(x) is str)


def _said(place: _FieldLocation, graph: _Graph) -> list[Statement]:
    sense, key, holder, at = place
    field, name = sense.field, sense.name
    is_plain = type(cell := holder[at]) is str and "|" not in cell and "relators:" not in cell
    if is_plain and name not in _DEPENDENT:
        text = cell.strip()  # a shortcut for the usual case, with the same result as below
        is_void = field not in ("title", "description") and words.NO_VALUE.fullmatch(text)
        plain = Statement(text, key, holder, at, (), None, sense.language)
        return [plain] if text and not is_void else []
    if name in words.BESIDE and _beside(holder, words.BESIDE[name]) is None:
        return []
    said = _values(place, graph)
    if field == "description":
        return said
    if name in words.ROLE_COLUMNS and (cell := _beside(holder, words.ROLE_COLUMNS[name])):
        roles = dict(enumerate(str(cell).lower().replace("null", "").split("|")))
        said = [s._replace(role=roles.get(s.piece or 0, "").strip()) for s in said]
    if field == "title":
        return [s for s in said if not s.role] or said
    if field in ("creator", "contributor"):
        said = list(_decoded(field, said))
    said = [s for s in said if not (words.NO_VALUE.fullmatch(s.text) or _is_aside(s.role))]
    if field == "creator" and name in words.MIXED_LISTS:
        return [s for s in said if words.MAKING.search(s.role)]
    if len(said) > 1 and (field == "date" or name == "eventactors"):
        # DSpace's plain Dublin Core lists the moments of deposit among the dates.
        said = [s for s in said if not _MOMENT.fullmatch(s.text)] or said
        return [s for s in said if not s.role or words.MAKING.search(s.role)] or said
    return said


def _values(place: _FieldLocation, graph: _Graph) -> list[Statement]:
    sense, key, holder, at = place
    said = list(islice(_entries(key, holder, at, graph, 0, sense.language), _MOST))
    if sense.field == "description":
        return said
    return list(islice((piece for whole in said for piece in _split(whole, sense)), _MOST))


def _decoded(field: str, said: list[Statement]) -> Iterator[Statement]:
    """Without relator codes. Islandora lists all agents in one column, and not only creators."""
    for one in said:
        text, kind, role = without_code(one.text)
        if field != "creator" or (role or one.role) not in _NOT_CREATORS:
            yield one._replace(text=text, kind=kind, role=role) if role else one


def _is_aside(role: str) -> bool:
    return bool(role and words.NOT_MAKING.search(role))


def _beside(holder: Any, name: str) -> str | None:
    if isinstance(holder, dict):
        for key, value in holder.items():
            if key[:1].lower() == name[0] and words.bare(key) == name:
                return value if isinstance(value, str) else ""
    return None


def _split(whole: Statement, sense: KeyMeaning) -> list[Statement]:
    if "|" not in whole.text:
        return [whole]
    texts = enumerate(text.strip() for text in pieces(whole.text, sense)[0][:_MOST])
    return [whole._replace(text=text, piece=n) for n, text in texts if text]


def _entries(
    key: str, holder: Any, at: str | int, graph: _Graph, depth: int, language: str = ""
) -> Iterator[Statement]:
    value = holder[at]
    if isinstance(value, list):
        for n in range(len(value) if depth < _DEEPEST else 0):
            yield from _entries(key, value, n, graph, depth + 1, language)
    elif not isinstance(value, dict):
        if text := _text(value):
            yield Statement(text, key, holder, at, language=language)
    elif found := _text_in(value, graph, 0):
        text, trail = found
        language, role = _first(value, words.LANGUAGE_KEYS)[:2] or language, _role(value)
        yield Statement(text, key, holder, at, trail, None, language, role)
    elif depth < _DEEPEST:
        for tag in sorted(filter(words.LANGUAGE.fullmatch, value), key=lambda x: x[:2] != "en"):
            yield from _entries(key, value, tag, graph, depth + 1, tag[:2])
        for inner in ("@list", "@set", *words.TEXT_KEYS):
            if isinstance(value.get(inner), list | dict):
                yield from _entries(key, value, inner, graph, depth + 1, language)


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    return str(value) if type(value) in (int, float) else ""


def _text_in(
    entry: dict[str, Any], graph: _Graph, depth: int
) -> tuple[str, tuple[str, ...]] | None:
    """An object's text, and the keys under which it is, or would be put."""
    for key in words.TEXT_KEYS:
        if text := _text(value := entry.get(key)):
            return text, (key,)
        if isinstance(value, dict) and not depth and (inner := _text_in(value, {}, 1)):
            return inner[0], (key, *inner[1])
    for keys in words.NAME_KEYS:
        if name := ", ".join(filter(None, (_text(entry.get(key)) for key in keys))):
            return name, ("name",)
    node = graph.get(_text(entry.get("@id")))
    return (inner[0], ("name",)) if node and (inner := _text_in(node, {}, 0)) else None


def _first(entry: dict[str, Any], keys: tuple[str, ...]) -> str:
    return next(filter(None, (_text(entry.get(key)) for key in keys)), "").lower()


def _role(entry: dict[str, Any]) -> str:
    match entry:
        case {"role": {"id": str(role)}} | {"type": {"id": str(role)}}:
            return role.lower()
        case {"date": _, "type": str(role)}:
            return role.lower()
    return _first(entry, words.ROLE_KEYS)


def _in_one_language(field: str, said: list[Statement]) -> list[Statement]:
    """Translations are left out. A name without a language is taken for no translation."""
    if len(said) < 2:
        return said
    if field != "creator":
        return [s for s in said if s.language == said[0].language]
    language = next((s.language for s in said if s.language), "")
    return [s for s in said if s.language in ("", language)]
