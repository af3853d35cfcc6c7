"""The values that a component's elements give, each with the name of its field."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from arke.ead import fields
from arke.ead.component import Dao
from arke.ead.dates import unit_dates
from arke.ead.element import Element
from arke.ead.fields import FIELDS, Field
from arke.ead.text import DAOS, line, paragraphs

_HEADER = ("eadheader", "control", "filedesc", "titlestmt", "publicationstmt")
_GROUPS = frozenset(
    {*_HEADER, "did", "descgrp", "admininfo", "add", "dsc", "controlaccess", "physdescset"}
)
_HEADER_FIELDS = {(f.parent, f.element): f for f in FIELDS if f.parent in _HEADER}
_HEADER_FIELDS["control", "recordid"] = fields.BY_NAME["finding_aid_id"]
# Outside the header an element is read wherever it stands, so a misplaced one is not lost.
_FIELDS = {f.element: f for f in FIELDS if f.parent not in _HEADER and not f.type}
_FIELDS |= dict.fromkeys(("note", "didnote"), fields.BY_NAME["notes"])
_FIELDS["organization"] = fields.BY_NAME["arrangement"]  # of EAD 1.0
_PROSE = frozenset({"p", "list", "chronlist", "table", "blockquote"})
_NAMES = frozenset({*fields.NAME_TYPES, "name"})
_OTHER_IDENTIFIERS = ("other", "aspace_uri", "ark-superseded")
_AUTHORITY, _ROLES = ("authfilenumber", "identifier"), ("role", "relator")
_OF_CONTAINER = ("label", "containerid")  # ArchivesSpace puts a barcode in these
_LONGEST_SHARED = 500  # of a text that a group gives to each of its members
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_ARK = re.compile(r"(?<![^\s/(])ark:/?[0-9a-z]{5,}/[^\s?#)]+", re.IGNORECASE)


class Creator(NamedTuple):
    name: str
    type: str
    role: str


class Values:
    """One reading of a component, of all of it or of its public part."""

    def __init__(self, component: Element) -> None:
        self.found = list[tuple[str, Hashable]]()
        self.daos = list[Dao]()
        self.unread = Counter[str]()
        self.ark: str | None = None
        self._has_ark_element = False
        self.is_unpublished = False
        level = component.get("level").lower()
        self._add(
            fields.LEVEL, component.get("otherlevel") if level in ("", "otherlevel") else level
        )
        self._group(component)
        for dao in component.find(DAOS):
            self._dao(dao, "")

    def _add(self, name: str, value: Hashable) -> None:
        if value:
            self.found.append((name, value))

    def _count(self, element: Element) -> None:
        if element.without(DAOS).has_text() or element.get("href"):
            self.unread[element.name] += 1

    def _count_attributes(self, element: Element, *names: str) -> None:
        if element.attributes:
            self.unread.update(f"{element.name} {name}" for name in names if element.get(name))

    def _group(self, group: Element) -> None:
        if group.has_own_words():
            self.unread[group.name] += 1
        for child in group.children():
            name = child.name
            if name in _GROUPS:
                self._group(child)
            elif group.name in _HEADER:
                self._header(child, _HEADER_FIELDS.get((group.name, name)))
            elif name in ("physdesc", "physdescstructured"):
                self._physical_description(child)
            elif name in ("unitdate", "unitdatestructured"):
                self.found += [("date", date) for date in unit_dates(child)]
            elif name in _FIELDS:
                self._field(child, _FIELDS[name])
            elif name in _PROSE:
                self._note(Element("odd", {}, [child]), _FIELDS["odd"])
            elif name not in DAOS:
                self._count(child)

    def _header(self, element: Element, field: Field | None) -> None:
        if field is None:
            self._count(element)
            return
        self._add(field.name, line(Element(element.name, {}, element.content)))
        if field.name == "finding_aid_id":
            self._add(fields.FINDING_AID_URL, element.get("url", "instanceurl"))

    def _field(self, element: Element, field: Field) -> None:
        match element.name:
            case "unitid":
                self._identifier(element)
            case "unittitle":
                self._add("other_titles" if element.type == "other" else "title", line(element))
                for date in element.find({"unitdate"}):
                    self.found += [("date", each) for each in unit_dates(date)]
            case "origination":
                self._creators(element)
            case "container":
                self._add(field.name, _container(element))
                self._count_attributes(element, *_OF_CONTAINER)
            case "langmaterial":
                self._languages(element)
            case "repository" if name := line(element.without({"address"})):
                self._add(field.name, name)
                for address in element.named("address"):
                    self._count(address)
            case "extent" | "dimensions":
                text, unit = line(element), element.get("unit")
                has_unit = not text or unit.lower() in text.lower()
                self._add(field.name, text if has_unit else f"{text} {unit}")
            case _ if field.kind == "note":
                self._note(element, field)
            case _:
                self._add(field.name, line(element))
                self._count_attributes(element, *_AUTHORITY, *_ROLES)

    def _note(self, element: Element, field: Field) -> None:
        name, body = field.name, element.without({"head"})
        heading = " ".join(map(line, element.named("head")))
        if element.name == "odd" and element.type == fields.OTHER_FIELD_TYPE and heading:
            name, heading = heading, ""
        elif element.name == "userestrict" and element.type == "rights":
            name = "rights"
        elif [child.name for child in body.children()] == [
            "legalstatus"
        ] and not body.has_own_words():
            name = "legal_status"
        texts = paragraphs(body)
        if heading and texts and not _is_usual(heading, fields.BY_NAME[name]):
            texts.insert(0, heading)
        elif heading:
            self.unread["head"] += 1
        elif name == "notes" and texts and (label := _atom_label(element)):
            self.is_unpublished |= label == "Publication status" and texts[0].lower() == "draft"
            texts[0] = f"{label}: {texts[0]}"
        self.found += [(name, text) for text in texts]

    def _identifier(self, element: Element) -> None:
        text = line(element)
        ark = _ark_in(f"{text} {element.get('identifier')}")
        if element.type in _OTHER_IDENTIFIERS:
            self._add("other_identifiers", text)
        elif element.type != fields.ARK_TYPE:
            self._add("reference_code", text)
            self.ark = self.ark or ark
        elif ark and not self._has_ark_element:
            self.ark, self._has_ark_element = ark, True
        else:
            self._add("other_identifiers", text)

    def _creators(self, origination: Element) -> None:
        names = origination.children()
        label = origination.get("label")[:_LONGEST_SHARED].lower().rstrip(":")
        if origination.has_own_words() or any(name.name not in _NAMES for name in names):
            # Words around one name are a part of it, such as its dates.
            one = names[0] if len(names) == 1 else origination
            names = [Element(one.name, one.attributes, origination.content)]
        for name in names:
            self._count_attributes(name, *_AUTHORITY)
            role = name.get("role", "relator") or label
            role = "" if role.lower() in ("creator", "creators", "creator (cre)", "cre") else role
            if text := line(name):
                self._add("creator", Creator(text, fields.NAME_TYPES.get(name.name, ""), role))

    def _physical_description(self, element: Element) -> None:
        if element.has_own_words():
            self._add("extent", line(element))
            return
        amount = (line(child) for child in element.find({"quantity", "unittype"}))
        self._add("extent", " ".join(filter(None, amount)))
        for child in element.without({"quantity", "unittype"}).children():
            if child.name in ("extent", "dimensions", "genreform"):
                self._field(child, _FIELDS[child.name])
            else:
                self._add("physical_details", line(child))

    def _languages(self, element: Element) -> None:
        for language in dict.fromkeys(map(line, element.find({"language"}))):
            self._add("language", language)
        if element.has_own_words():
            self._note(element, _FIELDS["langmaterial"])
            return
        for child in element.without({"language"}).children():
            rest = child.without({"language"}) if child.name == "languageset" else child
            self.found += [("language_note", text) for text in paragraphs(rest)]

    def _dao(self, element: Element, group_title: str) -> None:
        members = [c for c in element.children() if c.name in DAOS or c.name == "daoloc"]
        words = line(Element("p", {}, element.without({*DAOS, "daoloc"}).content))
        title = words or element.get("title", "linktitle") or group_title
        address = element.get("href")
        before = len(self.daos)
        if address:
            self.daos.append(Dao(address, title, element.get("role", "linkrole", "label")))
        for member in members:
            self._dao(member, title if len(title) <= _LONGEST_SHARED else "")
        if title != group_title and all(dao.title != title for dao in self.daos[before:]):
            self.unread[element.name] += 1


def _ark_in(text: str) -> str | None:
    found = _ARK.search(text)
    return found[0] if found else None


def _container(element: Element) -> str:
    text, kind = line(element), element.get("type", "localtype").replace("_", " ")
    if not text or text.lower().startswith(f"{kind.lower()} "):
        return text
    return f"{kind[:1].upper()}{kind[1:]} {text}".strip()


def _atom_label(note: Element) -> str:
    """AtoM has no `head` in its notes, and says what each is in a type such as `levelOfDetail`."""
    words = _CAMEL_CASE.split(kind := note.get("type"))
    return " ".join(words).capitalize() if len(words) > 1 and kind != "generalNote" else ""


def _is_usual(heading: str, field: Field) -> bool:
    words = " ".join(re.findall(r"\w+", heading.lower())).removesuffix(" note")
    return words == field.name.replace("_", " ") or words in field.headings
