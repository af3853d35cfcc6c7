"""Marked-up text as plain text: paragraphs, lists, chronologies, tables and links."""

import re

from arke.ead.element import Element
from arke.ead.fields import FIELDS

DAOS = frozenset({"dao", "daogrp", "daoset"})
_LISTS = frozenset({"list", "chronlist", "table", "tgroup", "thead", "tbody"})
_ITEMS = frozenset({"item", "defitem", "chronitem", "row", "listhead", "indexentry"})
_BLOCKS = frozenset(
    {"p", "head", "blockquote", "note", "address", "descriptivenote", "daodesc", "controlnote"}
    | {field.element for field in FIELDS if field.kind == "note"}
)
_CITATIONS = frozenset({"bibref", "archref"})
_SUBDIVIDED = frozenset({"subject", "geogname", "genreform", "occupation", "function"})
# What stands between the children of elements that have no punctuation of their own.
_SEPARATORS = {
    **dict.fromkeys(("defitem", "chronitem", "listhead", "indexentry"), ": "),
    **dict.fromkeys(("eventgrp", "chronitemset", "namegrp", "ptrgrp"), "; "),
    **dict.fromkeys(("dateset", "address"), ", "),
    "row": " | ",
}
_SPACE = re.compile(r"[ \t\r\n]+")
_LINE_BREAK = re.compile(r" ?\n[ \n]*")
_LINK_ADDRESS = ("href", "url")


def line(element: Element) -> str:
    """All of an element's text on one line."""
    return _SPACE.sub(" ", _inline(element)).strip()


def paragraphs(element: Element) -> list[str]:
    """A list or a table is one paragraph, with a line for each item or row."""
    found, run = list[str](), list[str]()
    is_prose = element.name == "p" or element.has_own_words()

    def end_paragraph() -> None:
        if text := _tidy("".join(run)):
            found.append(text)
        run.clear()

    was_item = False
    for child in element.content:
        if isinstance(child, str):
            run.append(_SPACE.sub(" ", child))
        elif child.name in _LISTS or child.name in _ITEMS:
            end_paragraph()
            if lines := "\n".join(_list_lines(child, "")):
                is_item = child.name in _ITEMS
                found.append(lines)
                if is_item and was_item:
                    found[-1] = _CONTINUED + lines
                was_item = is_item
        elif child.name in _BLOCKS and child.name != "address":
            end_paragraph()
            found.extend(paragraphs(child))
            was_item = False
        elif child.name in _CITATIONS and not is_prose:
            end_paragraph()
            run.append(_inline(child))
            end_paragraph()
        else:
            _append(run, child)
    end_paragraph()
    return "\n\n".join(found).replace(f"\n{_CONTINUED}", "").split("\n\n") if found else []


_CONTINUED = "\0"  # starts an item that belongs to the list before it; XML has no such character


def _tidy(text: str) -> str:
    return _LINE_BREAK.sub("\n", re.sub("  +", " ", text)).strip()


def _list_lines(element: Element, indent: str) -> list[str]:
    if element.name in _LISTS:
        lines = list[str]()
        for child in element.content:
            if isinstance(child, str):
                lines += [indent + text] if (text := " ".join(child.split())) else []
            else:
                lines += _list_lines(child, indent)
        return lines
    nested = _LISTS | {"indexentry"}
    text = line(element.without(nested))
    mark = "" if element.name in ("head", "row", "listhead") else "- "
    lines = [indent + mark + text] if text else []
    for child in element.children():
        if child.name in nested:
            lines += _list_lines(child, indent + "  " * bool(text))
    return lines


def _append(run: list[str], child: Element) -> None:
    text = _inline(child)
    if child.name in _BLOCKS or child.name in _LISTS or child.name in _ITEMS:
        text = f" {text} "
    elif child.name in ("num", "unitdate", "date") and run and run[-1][-1:].isalpha():
        text = f" {text}"  # exports leave out the space before these
    run.append(text)


def _inline(element: Element) -> str:
    name, content = element.name, element.content
    if name == "lb":
        return "\n"
    if name in DAOS:
        return ""
    if name == "daterange":
        return _range(element)
    if len(content) == 1 and isinstance(content[0], str):
        text = _SPACE.sub(" ", content[0])
    elif (separator := _separator(element)) and not element.has_own_words():
        text = _joined([part for child in element.children() if (part := line(child))], separator)
    else:
        run = list[str]()
        for child in content:
            if isinstance(child, str):
                run.append(_SPACE.sub(" ", child))
            else:
                _append(run, child)
        text = "".join(run)
    if not element.attributes:
        return text
    if not text.strip():
        text = element.get("normal", "standarddate", "linktitle", "title", "langcode") or text
    if element.get("render").endswith("quote") and text.strip():
        text = text.replace(text.strip(), f'"{text.strip()}"')
    if (address := element.get(*_LINK_ADDRESS)) and address != text.strip():
        words = text.rstrip()
        return f"{words} ({address}){text[len(words) :]}" if words else f" {address} "
    return text


def _separator(element: Element) -> str | None:
    if element.name in _SEPARATORS:
        return _SEPARATORS[element.name]
    if element.name in _LISTS:
        return "; "
    if any(child.name == "part" for child in element.children()):
        return " -- " if element.name in _SUBDIVIDED else ", "
    return None


def _joined(parts: list[str], separator: str) -> str:
    """The parts may bring their own punctuation."""
    mark = separator.strip()
    ends = [part + (" " if part.endswith(mark) else separator) for part in parts[:-1]]
    return "".join(ends + parts[-1:])


def _range(element: Element) -> str:
    start, end = (" ".join(map(line, element.find({name}))) for name in ("fromdate", "todate"))
    if not (start or end):
        return line(Element("date", {}, element.content))
    if start == end:
        return start
    is_plain = (start + end).isdigit()
    return f"{start}{'-' if is_plain else ' - '}{end}".strip() if start else f"until {end}"
