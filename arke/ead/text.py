"""Marked-up text as plain text: paragraphs, lists, chronologies, tables and links."""

import re

from arke.ead.element import Element
from arke.ead.fields import FIELDS
from arke.ead.languages import LANGUAGES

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
_WHOLE_WORDS = frozenset(
    {"num", "date", "unitdate", "unittitle", "unitid", "extent", "title", "ref", "extref"}
    | {field.element for field in FIELDS if field.parent == "controlaccess"}
)
_ENDS_A_WORD = re.compile(r"[\w.,;:]")
_SPACE = re.compile(r"[ \t\r\n]+")
_LINE_BREAK = re.compile(r" ?\n[ \n]*")


def line(element: Element) -> str:
    """All of an element's text on one line."""
    return _SPACE.sub(" ", _inline(element)).strip()


def paragraphs(element: Element) -> list[str]:
    """A list or a table is one paragraph, with a line for each item or row."""
    found, run, items = list[str](), list[str](), list[str]()
    is_prose = element.name == "p" or element.has_own_words()

    def end_paragraph() -> None:
        found.extend(filter(None, ("\n".join(items), _tidy("".join(run)))))
        items.clear()
        run.clear()

    for child in element.content:
        if isinstance(child, str):
            run.append(_SPACE.sub(" ", child))
        elif child.name in _ITEMS:  # an index has its entries in no list
            if "".join(run).strip():
                end_paragraph()
            run.clear()
            items += _list_lines(child, "")
        elif child.name in _LISTS:
            end_paragraph()
            items += _list_lines(child, "")
            end_paragraph()
        elif child.name in _BLOCKS and child.name != "address":
            end_paragraph()
            found.extend(paragraphs(child))
        elif child.name in _CITATIONS and not is_prose:
            run.append("\n" + _inline(child))
        else:
            _append(run, child)
    end_paragraph()
    return found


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
    elif child.name in _WHOLE_WORDS and run and _ENDS_A_WORD.match(run[-1][-1:]):
        text = f" {text}"  # exports leave out the space before these
    run.append(text)


def _inline(element: Element) -> str:
    name, content = element.name, element.content
    if name == "lb":
        return "\n"
    if name in DAOS:
        return ""
    if name == "daterange" and {c.name for c in element.children()} & {"fromdate", "todate"}:
        return _range(element)
    if len(content) == 1 and isinstance(content[0], str):
        text = _SPACE.sub(" ", content[0])
    elif (separator := _separator(element)) and not element.has_own_words():
        parts = [line(child) for child in element.children()]
        is_row = name == "row" and any(parts)  # its empty cells keep the others in their columns
        text = _joined(parts if is_row else list(filter(None, parts)), separator)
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
        code, stated = (
            element.get("langcode"),
            element.get("normal", "standarddate", "linktitle", "title"),
        )
        text = stated or LANGUAGES.get(code.lower(), code) or text
    if element.get("render").endswith("quote") and text.strip():
        text = text.replace(text.strip(), f'"{text.strip()}"')
    if (address := element.get("href")) and address != text.strip():
        words = text.rstrip()
        return f"{words} ({address}){text[len(words) :]}" if words else f" {address} "
    return text


def _separator(element: Element) -> str | None:
    if element.name in _SEPARATORS:
        return _SEPARATORS[element.name]
    if element.name in _LISTS:
        return "; "
    if element.named("part"):
        return " -- " if element.name in _SUBDIVIDED else ", "
    return None


def _joined(parts: list[str], separator: str) -> str:
    """The parts may bring their own punctuation."""
    mark = separator.strip()
    ends = [part + (" " if part.endswith(mark) else separator) for part in parts[:-1]]
    return "".join(ends + parts[-1:])


def _range(element: Element) -> str:
    start, end = (" ".join(map(line, element.named(name))) for name in ("fromdate", "todate"))
    if rest := line(Element("p", {}, element.without({"fromdate", "todate"}).content)):
        return " ".join(filter(None, (start, rest, end)))
    if start == end:
        return start
    is_plain = (start + end).isdigit()
    return f"{start}{'-' if is_plain else ' - '}{end}".strip() if start else f"until {end}"
