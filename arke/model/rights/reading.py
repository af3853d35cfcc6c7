"""Which statement or licence a text gives.

A text is read only if every word of it is understood. So "not CC BY 4.0" and "CC BY 4.0, except
the photographs" give nothing, and no list of the ways to say "but" is needed.
"""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from arke.model.rights import KINDS, STATEMENTS, TOOLS, Rights, licence
from arke.model.rights.ports import PORTS

_LONGEST, _LONGEST_NOTE, _SENTENCES = 500, 5000, 30
_ASKS_PERMISSION = ("InC", "CNE", "UND")

_ADDRESS = re.compile(
    r"(?<![^\s(\[<\"'|,;])(?:https?://)?(?:www\.)?"
    r"((?:creativecommons|rightsstatements)\.org/[^\s<>()\[\]\"'|,;]*)"
)
_OF_CREATIVE_COMMONS = re.compile(
    r"creativecommons\.org/(licenses|publicdomain)/([a-z-]+)/([0-9]\.[0-9])"
    r"(?:/(?!deed|legalcode|rdf)([a-z]+))?(?:/(?:deed|legalcode|rdf)(?:\.[\w.-]+)?)?/?"
)
_OF_STATEMENT = re.compile(r"rightsstatements\.org/(?:vocab|page|data)/([a-z-]+)/1\.0/?")
_WORD = re.compile(r"[0-9]+(?:\.[0-9]+)?|[^\W\d_]+|[^\s\-\u2010-\u2015_.,:;/&()\[\]<>\"'“”]")
_SENTENCE_END = re.compile(r"(?<=\.)\s+|\n")


class Mention(NamedTuple):
    kind: str
    rights: Rights | None
    """None for a licence whose version is not given."""


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text.lower().replace("(s)", "s")))


def _any_of(phrases: Collection[str]) -> str:
    return "|".join(map(re.escape, sorted(phrases, key=len, reverse=True)))


_ZERO, _MARK = TOOLS
_BY_KIND = {x.kind.lower(): x for x in (*STATEMENTS, *TOOLS)}
_NAMED = {_words(text): x for x in STATEMENTS for text in (x.name, x.kind)}
_NAMED |= {name.replace("non commercial", "noncommercial"): x for name, x in _NAMED.items()}
_NAMED |= dict.fromkeys(("cc 0", "cc zero", "creative commons zero"), _ZERO)
_NAMED |= dict.fromkeys(("public domain mark", "pdm", "cc pdm"), _MARK)
_PORTS = {_words(text): code for code, name in PORTS.items() for text in (code, name)}
_TERMS = {
    "nc": "nc|non ?commercial",
    "nd": "nd|no ?deriv(?:ative works|atives|s)",
    "sa": "sa|share ?alike",
}
_TERM = "|".join(_TERMS.values())
_BEFORE = (
    "(?:(?:this|these|the) (?:work|item|collection|material|image|record|resource)s? (?:is|are) )?"
    "(?:(?:licen[cs]ed|released|published|distributed|(?:made )?available) under "
    "(?:the terms of )?(?:an? |the )?)"
    "|(?:licen[cs]e|rights statement|rights) "
)
_NAME = (
    rf"(?:creative commons )?(?P<name>{_any_of(_NAMED)})(?: (?:v )?1\.0)?(?: universal)?"
    r"|(?:(?:(?:creative commons|cc) (?:licen[cs]e )?){1,2}(?:by|attribution)|ccby|attribution)"
    rf"(?P<terms>(?: (?:{_TERM}))*)(?: licen[cs]e)?(?: (?:v |version )?(?P<version>[0-9]\.[0-9])"
    rf"(?: (?:international|unported|generic|(?P<port>{_any_of(_PORTS)})))?)?"
)
_AFTER = "(?: public domain dedication)?(?: (?:public )?licen[cs]e| deed)?"
_PHRASE = re.compile(f"(?:{_BEFORE})?(?:{_NAME}){_AFTER}(?: |$)")
_LEAD_TO_ADDRESS = re.compile(
    f"(?:{_BEFORE}|to view a copy of this licen[cs]e visit |see |for more information see )?"
)


def read_rights(text: str) -> Rights | None:
    """What a URI, a name or a code stands for. A text may give all of these, if they agree."""
    return agreed(mentions(text))


def agreed(said: Collection[Mention]) -> Rights | None:
    """The one thing that these say. Every licence implies "In Copyright", so that gives way."""
    if any(x.kind in KINDS and x.rights for x in said):
        said = [x for x in said if x.kind != "InC"]
    found = {x.rights for x in said if x.rights}
    return found.pop() if len(found) == 1 == len({x.kind for x in said}) else None


def mentions(text: str) -> tuple[Mention, ...]:
    """All that a text names, or nothing if it has other words too."""
    return _mentions(text.lower()) if len(text) <= _LONGEST else ()


def in_note(text: str) -> Rights | None:
    """A statement that is one sentence of a longer note.

    The other sentences may limit it, so it counts only if it gives no freedom.
    """
    pieces = _SENTENCE_END.split(text, _SENTENCES) if len(text) <= _LONGEST_NOTE else []
    sentences = (x for x in pieces if len(x) >= len("In Copyright"))  # not a firm's "Inc."
    found = agreed([x for sentence in sentences for x in mentions(sentence)])
    return found if found and found.kind in _ASKS_PERMISSION else None


@lru_cache(1024)
def _mentions(text: str) -> tuple[Mention, ...]:
    addresses = [_at_address(address) for address in _ADDRESS.findall(text)]
    found = [Mention(x.kind, x) for x in addresses if x]
    if len(found) < len(addresses):
        return ()
    rest = _words(_ADDRESS.sub(" ", text))
    while phrase := _PHRASE.match(rest):
        if not (mention := _named(phrase)):
            return ()
        found.append(mention)
        rest = rest[phrase.end() :]
    is_understood = not rest or (addresses and _LEAD_TO_ADDRESS.fullmatch(f"{rest} "))
    return tuple(found) if is_understood else ()


def _at_address(address: str) -> Rights | None:
    path = re.split("[?#]", address)[0].rstrip(".")
    if match := _OF_STATEMENT.fullmatch(path):
        return found if (found := _BY_KIND.get(match[1])) in STATEMENTS else None
    if not (match := _OF_CREATIVE_COMMONS.fullmatch(path)):
        return None
    group, kind, version, port = match.groups("")
    if group == "licenses":
        return licence(kind.replace("nd-nc", "nc-nd"), version, port)
    return found if (found := _BY_KIND.get(kind)) in TOOLS and version + port == "1.0" else None


def _named(phrase: re.Match[str]) -> Mention | None:
    if phrase["name"]:
        return Mention((known := _NAMED[phrase["name"]]).kind, known)
    terms = (code for code, words in _TERMS.items() if re.search(f" (?:{words})", phrase["terms"]))
    kind = "-".join(["by", *terms])
    if not phrase["version"]:
        return Mention(kind, None)
    found = licence(kind, phrase["version"], _PORTS.get(phrase["port"], ""))
    return found and Mention(kind, found)
