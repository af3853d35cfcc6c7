"""What may follow an entity's ARK: a variant that picks a version, and a path into it."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote, unquote

from arke.ark.syntax import Segment
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.version_selector import At, Numbered, Selector, WithCid

_NUMBER = re.compile("v(0*[1-9][0-9]*)")
_TIME = re.compile("([0-9]{8}T[0-9]{6})([0-9]{0,9})Z")


class Qualifier(NamedTuple):
    selector: Selector | None
    path: tuple[str, ...]


_NONE = Qualifier(None, ())


def read_qualifier(segments: tuple[Segment, ...]) -> Qualifier | None:
    """Return None if the qualifier has a variant that Arke does not know."""
    if not segments:
        return _NONE
    selector = None
    path: list[str] = []
    for segment in segments:
        if segment.separator == "/":
            path.append(unquote(segment.written))
        elif variant := read_variant(segment.normal):
            if selector:
                raise Invalid("An ARK can name one version only. Remove one of its variants.")
            selector = variant
        elif len(path) > 1:
            path[-1] += "." + unquote(segment.written)
        elif segment.normal:
            return None
    return Qualifier(selector, tuple(path))


def read_variant(text: str) -> Selector | None:
    if number := _NUMBER.fullmatch(text):
        return Numbered.parse(number[1])
    if time := _TIME.fullmatch(text):
        return At(clock.from_text(f"{time[1]}Z") + int(time[2].ljust(3, "0")[:3]))
    with suppress(ValueError):
        return WithCid(Cid.parse(text))
    return None


def qualify(ark: str, ver: int | None = None, *path: str) -> str:
    """Write the ARK of a version, a component or a record."""
    if ver is None and not path:
        return ark
    steps = (quote(step, safe="").replace(".", "%2E") for step in path)
    return "/".join([ark if ver is None else f"{ark}.v{ver}", *steps])
