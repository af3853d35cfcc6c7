"""Ways to cite one version of an entity."""

import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from arke.archive.entities.paths import Placed
from arke.model.dates.spans import Date
from arke.model.description import Description, dublin_core
from arke.model.description.dates_and_names import creators_and_date
from arke.model.names import Name
from arke.model.parsing.encodings import storable

_TEX = {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
_TEX |= {special: f"\\{special}" for special in "#$%&_"}
_TEX_TABLE = str.maketrans(_TEX)
_SPLITS_IN_BIBTEX = re.compile(r",|(?:\A| )and(?: |\Z)", re.IGNORECASE)
_LONGEST = 2000
_NOWHERE = Placed()


def authors_and_date(metadata: dict[str, Any], known: Description) -> tuple[list[Name], Date]:
    """As many authors as a page has room for. `known` stands in for unreadable metadata."""
    names, date = creators_and_date(metadata or known._asdict())
    ends = accumulate(len(name.name) for name in names)
    authors = [name for name, end in zip(names, ends, strict=True) if end <= _LONGEST]
    if names and not authors:
        authors = [Name(cut := names[0].name[:_LONGEST], cut)]
    return authors, date._replace(text=" ".join(storable(date.text[:_LONGEST]).split()))


@dataclass
class Citation:
    title: str
    authors: list[Name]
    date: Date
    publisher: str
    ver: int
    url: str
    placed: Placed = _NOWHERE

    def __post_init__(self) -> None:
        for field, value in vars(self).items():
            if isinstance(value, str):
                setattr(self, field, " ".join(value.split()))

    @property
    def year(self) -> str | None:
        return str(self.date.cited.year) if self.date.cited else None

    def text(self, version: str | None = None) -> str:
        """`version` names the version in the reader's language."""
        parts = [
            "; ".join(author.name for author in self.authors),
            self.title,
            self.date.text if self.date.text != self.title else "",
            str(self.placed),
            version or f"Version {self.ver}",
            self.publisher,
        ]
        return " ".join(f"{part.rstrip('.,;')}." for part in parts if part) + f" {self.url}"

    def tags(self, metadata: dict[str, Any], pdf_url: str | None) -> list[tuple[str, str]]:
        """The `meta` tags for Zotero and Google Scholar, whose date is a year or a full date."""
        summary, publisher = dublin_core.first_of(metadata, "description", "publisher")
        day = self.date.cited.iso if self.date.cited else ""
        tags = [
            ("title", self.title),
            *(("author", _inverted(author)) for author in self.authors),
            ("publication_date", day.replace("-", "/") if len(day) == 10 else self.year),
            ("publisher", (publisher or self.publisher)[:2000]),
            ("abstract", summary and summary[:2000]),
            ("public_url", self.url),
            ("pdf_url", pdf_url),
        ]
        return [(f"citation_{name}", value) for name, value in tags if value]

    def bibtex(self) -> str:
        fields = {
            "author": " and ".join(map(_bibtex_name, self.authors)),
            "title": _tex(self.title),
            "year": self.year,
            "series": _tex(self.placed.collection or ""),
            "number": _tex(self.placed.code or ""),
            "note": _tex(str(self.placed)),  # the standard styles print neither of those for @misc
            "publisher": _tex(self.publisher),
            "version": str(self.ver),
            "url": self.url,
        }
        key = re.sub("[^A-Za-z0-9]+", "_", self.url.rpartition("ark:")[2].rpartition("://")[2])
        lines = (f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@misc{{ark_{key},\n{''.join(lines)}}}\n"

    def ris(self) -> str:
        fields = [
            ("TY", "GEN"),
            *(("AU", _inverted(author)) for author in self.authors),
            ("TI", self.title),
            ("PY", self.year),
            ("T2", self.placed.collection),
            ("CN", self.placed.code),
            ("AV", self.placed.location or None),
            ("ET", str(self.ver)),
            ("PB", self.publisher),
            ("UR", self.url),
            ("ER", ""),
        ]
        return "".join(f"{tag}  - {value}\r\n" for tag, value in fields if value is not None)


def _tex(text: str) -> str:
    return text.translate(_TEX_TABLE)


def _bibtex_name(author: Name) -> str:
    """BibTeX reads `Family, Suffix, Given`, and takes what is in braces for one word."""
    if not author.family:
        return f"{{{_tex(author.name)}}}"
    parts = filter(None, (author.family, author.suffix, author.given))
    return ", ".join(f"{{{_tex(x)}}}" if _SPLITS_IN_BIBTEX.search(x) else _tex(x) for x in parts)


def _inverted(author: Name) -> str:
    """RIS and Google Scholar read `Family, Given, Suffix`."""
    parts = filter(None, (author.family, author.given, author.suffix))
    return ", ".join(parts) or author.name
