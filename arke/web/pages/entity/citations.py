"""Ways to cite one version of an entity."""

import re
from dataclasses import dataclass
from typing import Any

from arke.model.dates.days import is_iso_date
from arke.model.dates.years import cited_year
from arke.model.description import dublin_core

_TEX = {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
_TEX |= {special: f"\\{special}" for special in "#$%&_"}


@dataclass
class Citation:
    title: str
    creator: str | None
    date: str | None
    publisher: str
    ver: int
    url: str

    def __post_init__(self) -> None:
        for field, value in vars(self).items():
            if isinstance(value, str):
                setattr(self, field, " ".join(value.split()))

    @property
    def year(self) -> str | None:
        return cited_year(self.date or "")

    @property
    def iso_date(self) -> str | None:
        return self.date if is_iso_date(self.date or "") else self.year and self.year.zfill(4)

    @property
    def authors(self) -> list[str]:
        return [name.strip() for name in (self.creator or "").split(";") if name.strip()]

    def text(self) -> str:
        parts = [
            self.creator,
            self.title,
            self.date,
            f"Version {self.ver}",
            self.publisher,
        ]
        return " ".join(f"{part.rstrip('.')}." for part in parts if part) + f" {self.url}"

    def tags(self, metadata: dict[str, Any], pdf_url: str | None) -> list[tuple[str, str]]:
        """The `meta` tags for Zotero and Google Scholar, whose date is a year or a full date."""
        summary, publisher = dublin_core.first_of(metadata, "description", "publisher")
        day = (self.iso_date or "")[:10]
        tags = [
            ("title", self.title),
            *(("author", name) for name in self.authors),
            ("publication_date", day.replace("-", "/") if len(day) == 10 else self.year),
            ("publisher", (publisher or self.publisher)[:2000]),
            ("abstract", summary and summary[:2000]),
            ("public_url", self.url),
            ("pdf_url", pdf_url),
        ]
        return [(f"citation_{name}", value) for name, value in tags if value]

    def bibtex(self) -> str:
        def tex(text: str) -> str:
            return text.translate(str.maketrans(_TEX))

        fields = {
            "author": " and ".join(tex(a) if "," in a else f"{{{tex(a)}}}" for a in self.authors),
            "title": tex(self.title),
            "year": self.year,
            "publisher": tex(self.publisher),
            "version": str(self.ver),
            "url": self.url,
        }
        key = re.sub("[^A-Za-z0-9]+", "_", self.url.rpartition("ark:")[2].rpartition("://")[2])
        lines = (f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@misc{{ark_{key},\n{''.join(lines)}}}\n"

    def ris(self) -> str:
        fields = [
            ("TY", "GEN"),
            *(("AU", name) for name in self.authors),
            ("TI", self.title),
            ("PY", self.year),
            ("ET", str(self.ver)),
            ("PB", self.publisher),
            ("UR", self.url),
            ("ER", ""),
        ]
        return "".join(f"{tag}  - {value}\r\n" for tag, value in fields if value is not None)
