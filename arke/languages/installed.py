"""The languages that there are files for: Arke's own, and those in the data folder."""

import logging
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from arke.languages.language import ENGLISH, Language
from arke.model.errors import Invalid

SHIPPED = Path(__file__).with_name("po")
CODE = re.compile(r"[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,3}")
log = logging.getLogger(__name__)


def own_folder(data: Path) -> Path:
    return data / "languages"


def files(data: Path) -> dict[str, Path]:
    """By code. An operator's file takes the place of a shipped one."""
    found = [*sorted(SHIPPED.glob("*.po")), *sorted(own_folder(data).glob("*.po"))]
    return {x.stem: x for x in found if CODE.fullmatch(x.stem) and x.stem != ENGLISH.code}


def available(data: Path) -> dict[str, str]:
    """Each usable language's own name, by its code. It reads files, so call it in a thread."""
    return {x.code: x.name for x in among(data, [ENGLISH.code, *files(data)])}


def among(data: Path, codes: Sequence[str]) -> list[Language]:
    """Those of these languages that can be used, or else English. Call it in a thread."""
    found = (ENGLISH if code == ENGLISH.code else _find(data, code) for code in codes)
    return [language for language in found if language] or [ENGLISH]


def _find(data: Path, code: str) -> Language | None:
    for folder in (own_folder(data), SHIPPED) if CODE.fullmatch(code) else ():
        path = folder / f"{code}.po"
        try:
            stat = path.stat()
        except OSError:
            continue
        if language := _read(path, stat.st_mtime_ns, stat.st_size):
            return language
    return None


@lru_cache(maxsize=256)
def _read(path: Path, *_version: int) -> Language | None:
    from arke.languages.translation import Translation

    try:
        language = Translation(path)
    except Invalid as error:
        log.warning("%s", error.message)
        return None
    for fault in language.faults:
        log.warning("%s: %s", path, fault)
    return language
