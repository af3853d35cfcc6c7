"""Finding the files that a cell names. Nothing outside the files folder is ever looked at."""

import os
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from arke.model.errors import Invalid

_URL = re.compile(r"(https?|ftp)://\S+", re.IGNORECASE)


class Attachments:
    def __init__(self, folder: Path) -> None:
        self._base = folder.resolve()
        self._listing = cache(_listing)

    def named_in(self, cell: str) -> list[Path]:
        """The files that a cell names: the whole cell if that is a file, or else a list.

        A URL names no file, and stays in its cell as a link.
        """
        for separators in ("\n", "\n|", "\n|;", "\n|;,"):
            paths = [self._find(name) for name in _names(cell, separators)]
            if all(paths):
                return [path for path in paths if path]
        absent = next((name for name in _names(cell, "\n|;") if not self._find(name)), cell)
        hint = "" if "." in cell else " (if that column names no files, give --files-column '')"
        raise Invalid(f"there is no file {absent} in {self._base}{hint}")

    def has_any(self, cell: str) -> bool:
        with suppress(Invalid, OSError):
            return bool(self.named_in(cell))
        return False

    def _find(self, name: str) -> Path | None:
        """Find one file. An absolute path is read as a path within the files folder."""
        within = name.removeprefix(f"{self._base}{os.sep}")
        outside = Invalid(f"{name} lies outside {self._base}; --files-dir sets that folder")
        plain, steps = self._base / within.lstrip("/\\"), re.split(r"[/\\]", within)
        if not Path(os.path.abspath(plain)).is_relative_to(self._base):
            raise outside
        path = plain if os.path.isfile(plain) else self._follow(steps, name)
        if path and not path.resolve().is_relative_to(self._base):
            raise outside
        return path

    def _follow(self, steps: list[str], name: str) -> Path | None:
        path = self._base
        for step in (step for step in steps if step not in ("", ".")):
            alike = self._listing(path).get(_folded(step), []) if os.path.isdir(path) else []
            fitting = [found for found in alike if nfc(found) == nfc(step)] or alike
            if len(fitting) > 1 and nfc(fitting[0]) != nfc(step):
                raise Invalid(f"{name} could be any of {' and '.join(sorted(fitting))}")
            if not fitting:
                return None
            path /= fitting[0]
        return path if os.path.isfile(path) else None


def _names(cell: str, separators: str) -> list[str]:
    names = (name.strip() for name in re.split(f"[{separators}]", cell))
    # A URL with a bar in it may be a URL followed by file names, so it is kept for a later split.
    return [name for name in names if name and not (_URL.fullmatch(name) and "|" not in name)]


def _listing(folder: Path) -> dict[str, list[str]]:
    names = defaultdict(list)
    for path in folder.iterdir():
        names[_folded(path.name)].append(path.name)
    return names


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _folded(text: str) -> str:
    return nfc(text).casefold()


def attach(files: dict[str, Any], path: Path) -> None:
    """Add a file under its own name or, if that is taken, with its folder's in brackets."""
    marks = (f" ({path.parent.name}{f' {n}' if n > 1 else ''})" if n else "" for n in count())
    for mark in marks:
        if files.setdefault(f"{path.stem}{mark}{path.suffix}", path) == path:
            return
