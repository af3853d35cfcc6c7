"""One unit's fields as the elements of EAD 2002, which the reader gives back as those fields."""

import re
from collections.abc import Iterator
from typing import Any

from arke.archive.finding_aids.units import Unit
from arke.ead import fields as table
from arke.ead.component import Dao
from arke.ead.fields import BY_NAME, FIELDS, Field
from arke.ead.plain_fields import rank
from arke.ead.plain_text import Line, as_attribute, lines_of
from arke.web.protocols.xml import element, escaped, text_element

INTERNAL = {"audience": "internal"}

_Attributes = dict[str, str]
_IN_DID, _IN_HEADER = (
    ("did", "physdesc", "langmaterial"),
    ("eadheader", "titlestmt", "publicationstmt"),
)
_LEVELS = "class collection file fonds item recordgrp series subfonds subgrp subseries"
_LEVEL_CODES = {x: x for x in _LEVELS.split()} | {"recordgroup": "recordgrp", "subgroup": "subgrp"}
_TOKEN = re.compile("[A-Za-z0-9._À-ÖØ-öø-ıА-я-]+")
_CONTAINER = re.compile(r"([A-Z][A-Za-z-]*(?: [a-z]+)*) (?!(?i:\1) )((?:\S*[0-9]|[A-Z]+\b).*)")
_NAME_ELEMENTS = {kind: name for name, kind in table.NAME_TYPES.items()}


def header(top: Unit) -> str:
    """`eadid` and `titleproper` are required, so the ARK and the title stand in for them."""
    said = {name: "; ".join(x) for name, x in top.fields.items() if _is_in_header(name)}
    identity = {
        "identifier": top.ark or "",
        "url": as_attribute(said.get(table.FINDING_AID_URL, "")),
    }
    eadid = text_element("eadid", said.get("finding_aid_id", top.ark or ""), _given(identity))
    said.setdefault("finding_aid_title", "".join(top.fields.get("title", ())))
    statements = {
        parent: [
            text_element(f.element, said[f.name])
            for f in FIELDS
            if f.parent == parent and f.name in said
        ]
        for parent in _IN_HEADER[1:]
    }
    described = element("filedesc", (element(name, x) for name, x in statements.items() if x))
    return element("eadheader", [eadid, described]) + "\n"


def description(unit: Unit) -> tuple[_Attributes, str]:
    """The attributes of its `c` or `archdesc`, and all that it holds before its objects."""
    public = {name: x for name, x in unit.fields.items() if unit.depth or not _is_in_header(name)}
    level = _level(public.get(table.LEVEL, []))
    if level and level != {"level": "otherlevel"}:
        del public[table.LEVEL]
    every = [(*pair, _Attributes()) for pair in public.items()]
    every += [(*pair, INTERNAL) for pair in unit.staff_fields.items()]
    every.sort(key=lambda each: rank(each[0]))
    did, notes, terms = list[str](), list[str](), list[str]()
    for name, values, audience in every:
        field = BY_NAME.get(name)
        if field is None or field.parent in _IN_HEADER:
            content = [text_element("head", name), *map(_block, values)]
            notes.append(element("odd", content, {"type": table.OTHER_FIELD_TYPE} | audience))
        else:
            into = did if field.parent in _IN_DID else terms if field.kind == "list" else notes
            into += _elements(field, values, audience)
    if unit.ark:
        did.append(text_element("unitid", unit.ark, {"type": table.ARK_TYPE}))
    notes += [element("controlaccess", terms)] if terms else []
    content = [element("did", did or ["<unittitle/>"]), *notes]
    return level | (INTERNAL if unit.is_draft else {}), "\n".join(content) + "\n"


def digital_object(dao: Dao) -> str:
    link = {"type": "simple", "href": dao.address, "title": dao.title, "role": dao.role}
    attributes = {f"xlink:{name}": value for name, value in _given(link).items()}
    return element("dao", (), attributes | (INTERNAL if dao.is_internal else {})) + "\n"


def _is_in_header(name: str) -> bool:
    return name == table.FINDING_AID_URL or (name in BY_NAME and BY_NAME[name].parent in _IN_HEADER)


def _given(attributes: _Attributes) -> _Attributes:
    return {name: value for name, value in attributes.items() if value}


def _level(values: list[str]) -> _Attributes:
    """A level that `otherlevel` cannot hold either is written as a field."""
    if not values:
        return {}
    if len(values) == 1 and (code := _LEVEL_CODES.get(re.sub("[ _-]", "", values[0].lower()))):
        return {"level": code}
    is_token = len(values) == 1 and _TOKEN.fullmatch(values[0])
    return {"level": "otherlevel"} | ({"otherlevel": values[0]} if is_token else {})


def _elements(field: Field, values: list[Any], audience: _Attributes) -> Iterator[str]:
    name, attributes = field.element, _given({"type": field.type or ""}) | audience
    if not field.parent:
        yield element(name, _index(values) if name == "index" else map(_block, values), attributes)
    elif field.parent in ("physdesc", "langmaterial"):
        yield element(field.parent, (text_element(name, text) for text in values), attributes)
    elif field.parent == "accessrestrict":
        yield from (element(field.parent, [_prose(name, x, {})], attributes) for x in values)
    else:
        yield from (_element(field, value, attributes) for value in values)


def _element(field: Field, value: Any, attributes: _Attributes) -> str:
    if field.kind == "note":
        return _prose(field.element, value, attributes)
    if field.kind == "creator":
        kind = _NAME_ELEMENTS.get(value.type, "name")
        name = text_element(kind, value.name, _given({"role": value.role}))
        return element(field.element, [name], attributes)
    if field.kind == "date":
        value, attributes = value.words, _given({"normal": value.normal}) | attributes
    elif field.kind == "container" and (found := _CONTAINER.fullmatch(value)):
        value, attributes = found[2], {"type": found[1].replace(" ", "_")} | attributes
    return text_element(field.element, value, attributes)


def _prose(name: str, paragraph: str, attributes: _Attributes) -> str:
    between = "<lb/>" if name != "langmaterial" or re.search(r"\w", paragraph) else " "
    lines = (escaped(line.strip()) for line in paragraph.split("\n"))
    return element(name, [between.join(lines)], attributes)


def _block(paragraph: str) -> str:
    lines = lines_of(paragraph)
    return _list(lines) if lines[-1].depth else _prose("p", paragraph, {})


def _list(lines: list[Line]) -> str:
    head = [] if lines[0].depth else [text_element("head", lines[0].text)]
    items = list[tuple[Line, list[Line]]]()
    for line in lines[len(head) :]:
        if items and line.depth > items[-1][0].depth:
            items[-1][1].append(line)
        else:
            items.append((line, []))
    written = (
        element("item", [escaped(x.text), _list(below) if below else ""]) for x, below in items
    )
    return element("list", [*head, *written])


def _index(paragraphs: list[str]) -> list[str]:
    """An index must end in entries. They are its last list, or else one that is empty."""
    last = lines_of(paragraphs[-1])
    is_list = all(line.depth == 1 for line in last)
    names = [line.text for line in last] if is_list else [""]
    blocks = map(_block, paragraphs[:-1] if is_list else paragraphs)
    return [*blocks, *(element("indexentry", [text_element("name", name)]) for name in names)]
