"""Which of the containers that are named above an item are its own. The outermost comes first."""

import re
from functools import lru_cache
from itertools import takewhile

_INNER = ("folder", "item")
_KIND = re.compile(r"[^\W\d]{3,}(?: [^\W\d]{3,})*")
_SEVERAL = re.compile(r"\d[a-z]?\s*(?:[-–—,;&+]|to|and|through)\s*(?:box |folder |[a-z]{1,2}-?)?\d")


def within(own: tuple[str, ...], held: tuple[str, ...]) -> tuple[str, ...]:
    """What names no container is in those that are `held`, and a bare folder is in their box."""
    if not (own and held):
        return own or held
    depth = min(map(_depth, own))
    return (*takewhile(lambda text: _depth(text) < depth, held), *own)


@lru_cache(1024)
def passed_down(containers: tuple[str, ...]) -> tuple[str, ...]:
    """Those that hold all of a level. Of "Box 3, Folders 1-9" that is the box."""
    named = list(dict.fromkeys(containers))
    kinds = [_kind(text) for text in named]
    for n, (text, kind) in enumerate(zip(named, kinds, strict=True)):
        if kinds.count(kind) > 1 or kind.endswith("s") or _SEVERAL.search(text.lower()):
            return tuple(named[:n])
    return tuple(named)


def _kind(text: str) -> str:
    """An oversize box beside a box is a second box."""
    kind = found[0] if (found := _KIND.match(text.lower())) else ""
    return "box" if kind.endswith("box") else kind


def _depth(text: str) -> int:
    return next((n for n, kind in enumerate(_INNER, 1) if text.lower().startswith(kind)), 0)
