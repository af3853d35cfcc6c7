"""Reading an ARK, and its normal form."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from arke.model import limits
from arke.model.errors import Invalid
from arke.model.phrases import _

BETANUMERIC = "0123456789bcdfghjkmnpqrstvwxz"
CONSONANTS = BETANUMERIC[10:]

_NAAN = re.compile(f"[{BETANUMERIC}]+")
_PLAIN = re.compile(f"/?ark:/?([{BETANUMERIC}]+)/([0-9A-Za-z]+)(?:[.](v[0-9]+))?")
_LABEL = re.compile(
    r"(?:[a-z][a-z0-9+.-]*://[^?#]*?/|/|(?!ark:)[a-z0-9.:-]+/)?(ark(?::|%3A))", re.I
)
_ESCAPED_WHOLE = re.compile(r"https?%3A|/?ark:(?=[^/]*$)[^/]*%2F", re.I)
_SEGMENT = re.compile(r"([/.]*)([^/.]+)")
_IGNORED = {"%2D", "%20", "%09", "%0A", "%0B", "%0C", "%0D", "%C2%A0"} | {
    f"%E2%80%9{n}" for n in range(6)
}
_SPACE = re.compile(r"\s")
_ESCAPE = re.compile("(%[0-9A-Fa-f]{2})")
_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff]")
_SHOULDER = re.compile("[A-Za-z]+[0-9]")
_UNESCAPED = "!$%&'()*+,/:;=@[]~"


class Segment(NamedTuple):
    """A part of a name between separators (`/` or `.`), with the separator before it."""

    separator: str
    written: str
    normal: str


class Ark(NamedTuple):
    """`name` is normalized.

    `segments` also keep each part as written, since a qualifier's hyphens may matter.
    """

    naan: str
    name: str
    segments: tuple[Segment, ...]

    def __str__(self) -> str:
        return f"ark:{self.naan}/{self.name}"

    @property
    def base(self) -> str:
        """The name before any qualifier."""
        return self.segments[0].normal if self.segments else ""

    @property
    def shoulder(self) -> str | None:
        found = _SHOULDER.match(self.base)
        return found[0] if found else None

    def prefixes(self) -> dict[str, int]:
        """Map this ARK, and each ARK that is a prefix of it, to its number of segments.

        Shortest first.
        """
        if len(self.segments) == 1:
            return {f"ark:{self.naan}/{self.name}": 1}
        prefixes, text = {}, f"ark:{self.naan}/"
        for count, segment in enumerate(self.segments, 1):
            if segment.normal:
                text += segment.separator + segment.normal
                prefixes[text] = count
        return prefixes


def written(segments: tuple[Segment, ...]) -> str:
    return "".join(segment.separator + segment.written for segment in segments)


def with_slash(ark: str) -> str:
    """Convert the normal form to the older `ark:/NAAN/name`, which EZID and arklet write."""
    return ark.replace("ark:", "ark:/", 1)


def parse_naan(text: str) -> str:
    naan = text.strip().lower()
    if not _NAAN.fullmatch(naan):
        raise Invalid(
            _(
                "The NAAN %(text)s must be digits and consonants other than 'l'.",
                text=repr(text[:80]),
            )
        )
    return naan


def is_shoulder(text: str) -> bool:
    return _SHOULDER.fullmatch(text) is not None


def parse_ark(text: str) -> Ark:
    """Read an ARK in any spelling. `ark:NAAN/` alone gives an empty name."""
    if len(text) > limits.ARK_CHARACTERS:
        raise _too_long()
    if plain := _PLAIN.fullmatch(text):
        naan, base, version = plain.groups()
        if version is None:
            return Ark(naan, base, (Segment("", base, base),))
        return Ark(
            naan, f"{base}.{version}", (Segment("", base, base), Segment(".", version, version))
        )
    content = _after_label(text.strip())
    if _CONTROL.search(content):
        raise Invalid(_("An ARK cannot hold a control character."))
    if _STRAY_PERCENT.search(content):
        raise Invalid(
            _("A '%%' in an ARK must be followed by two hex digits. Write '%%' itself as %%25.")
        )
    naan, _slash, name = quote(content, safe=_UNESCAPED).lstrip("/").partition("/")
    segments = _split(name)
    base = segments[0].normal if segments else ""
    if "ark:" in f"{naan}/{base}".lower() or re.search(r"ark:/?\d{5}/", name, re.I):
        raise Invalid(_("The label 'ark:' stands twice. Remove the doubled prefix."))
    if not naan:
        raise Invalid(_("The NAAN is missing: an ARK is written ark:NAAN/name."))
    normal = "".join(part.separator + part.normal for part in segments if part.normal)
    ark = Ark(parse_naan(_normalize(naan).strip(".")), normal, segments)
    if len(str(ark)) > limits.ARK_CHARACTERS:
        raise _too_long()
    return ark


def parse_named_ark(text: str) -> Ark:
    ark = parse_ark(text)
    if not ark.name:
        raise Invalid(_("The name is missing after %(ark)s", ark=str(ark)))
    return ark


def _too_long() -> Invalid:
    return Invalid(f"An ARK can be at most {limits.ARK_CHARACTERS:,} characters long.")


def _after_label(text: str) -> str:
    if _ESCAPED_WHOLE.match(text):
        text = unquote(text)
    label = _LABEL.match(text)
    if not label:
        raise Invalid(
            _("%(text)s is not an ARK: it does not start with 'ark:'.", text=repr(text[:80]))
        )
    content = text[label.end() :]
    if not label[1].endswith(":"):
        content = unquote(content)
    return _SPACE.sub(" ", re.split("[?#]", content, maxsplit=1)[0])


def _normalize(piece: str) -> str:
    if "%" not in piece:
        return piece.replace("-", "")
    kept: list[str] = []
    for part in filter(None, _ESCAPE.split(piece.replace("-", ""))):
        kept.append(part.upper() if part[0] == "%" else part)
        # Removing one escaped hyphen can join the bytes of another, so check after each part.
        for length in (1, 2, 3):
            if "".join(kept[-length:]) in _IGNORED:
                del kept[-length:]
                break
    return "".join(kept)


def _split(name: str) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    for run, piece in _SEGMENT.findall(name.rstrip("/.")):
        normal = _normalize(piece)
        if not segments:
            if normal:
                segments.append(Segment("", piece, normal))
        else:
            # A segment of only hyphens is dropped, so the separator before that segment counts.
            last = segments[-1]
            segments.append(Segment(run[0] if last.normal else last.separator, piece, normal))
    return tuple(segments)
