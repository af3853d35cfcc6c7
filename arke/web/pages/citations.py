"""Ways to cite one version of an entity."""

import re
from dataclasses import dataclass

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
    ts: str
    url: str

    def __post_init__(self) -> None:
        for field, value in vars(self).items():
            if isinstance(value, str):
                setattr(self, field, " ".join(value.split()))

    @property
    def year(self) -> str:
        found = re.search(r"\b[0-9]{4}\b", self.date or "")
        return found[0] if found else self.ts[:4]

    @property
    def authors(self) -> list[str]:
        return [name.strip() for name in (self.creator or "").split(";") if name.strip()]

    def text(self) -> str:
        parts = [
            self.creator,
            self.title,
            self.date,
            f"Version {self.ver}, {self.ts[:10]}",
            self.publisher,
        ]
        return " ".join(f"{part.rstrip('.')}." for part in parts if part) + f" {self.url}"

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
        fields = [("TY", "GEN"), *(("AU", name) for name in self.authors), ("TI", self.title)]
        fields += [
            ("PY", self.year),
            ("ET", str(self.ver)),
            ("PB", self.publisher),
            ("UR", self.url),
            ("ER", ""),
        ]
        return "".join(f"{tag}  - {value}\r\n" for tag, value in fields)
