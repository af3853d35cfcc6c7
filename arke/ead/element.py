"""The elements of one component, which are held only until it ends."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

_WORD = re.compile(r"\w")
# These say again what the element's words say.
_RESTATING = ("normal", "standarddate", "notbefore", "notafter", "langcode", "title", "linktitle")


@dataclass(slots=True, eq=False)
class Element:
    name: str
    attributes: dict[str, str]
    content: list["Element | str"] = field(default_factory=list)
    is_internal: bool = False
    holds_internal: bool = False

    def get(self, *names: str) -> str:
        """The first of these attributes that has a value."""
        for name in names:
            if name in self.attributes and (value := " ".join(self.attributes[name].split())):
                return value
        return ""

    @property
    def type(self) -> str:
        return self.get("type", "localtype", "unitdatetype").lower()

    def children(self) -> list["Element"]:
        return [child for child in self.content if not isinstance(child, str)]

    def named(self, name: str) -> list["Element"]:
        return [child for child in self.children() if child.name == name]

    def find(self, names: Container[str]) -> Iterator["Element"]:
        """The outermost elements within this one that have one of these names."""
        for child in self.children():
            if child.name in names:
                yield child
            else:
                yield from child.find(names)

    def without(self, names: Container[str]) -> "Element":
        kept = [c for c in self.content if isinstance(c, str) or c.name not in names]
        return Element(self.name, self.attributes, kept)

    def has_own_words(self) -> bool:
        """Whether it has text of its own, other than punctuation between its children."""
        texts = [child for child in self.content if isinstance(child, str)]
        if len(texts) == len(self.content):
            return any(map(str.strip, texts))
        return any(map(_WORD.search, texts))

    def has_text(self) -> bool:
        return any(c.strip() if isinstance(c, str) else c.has_text() for c in self.content)

    def public(self) -> "Element":
        """A copy from which everything internal is gone, so that no field can come from it."""
        if not self.holds_internal:
            return self
        kept = [
            child if isinstance(child, str) else child.public()
            for child in self.content
            if isinstance(child, str) or not child.is_internal
        ]
        dropped = () if self.name in ("daogrp", "daoset") else _RESTATING
        attributes = {name: v for name, v in self.attributes.items() if name not in dropped}
        copy = Element(self.name, attributes, kept)
        if self.name in ("ref", "extref", "archref", "bibref", "title") and not copy.has_text():
            attributes.clear()  # the address of a link whose words are all internal
        return copy
