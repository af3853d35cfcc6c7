"""Finding the files that a cell names. Nothing outside the files folder is ever looked at."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from arke.ingest.sources.uploaded_files import UploadedFiles
from arke.model.errors import Invalid
from arke.model.files.system_files import is_hidden, is_litter

_URL = re.compile(r"(https?|ftp)://\S+", re.IGNORECASE)
_SEPARATORS = ("\n", "\n|", "\n|;", "\n|;,")


class NamedFile(NamedTuple):
    written: str
    """The file's name or path, as the cell has it."""
    path: Path | None
    """None if the file is not supplied."""


class Attachments:
    """The files in a folder on the user's disk.

    The folder `is_chosen` if the user has named it. Otherwise it is only where the table lies.
    """

    def __init__(self, folder: Path, table: Path, is_chosen: bool) -> None:
        self.base, self._table, self._is_chosen = folder.resolve(), table, is_chosen
        self._listing = cache(_listing)

    def expect(self, cells: Iterable[str]) -> None:
        """Be told all the cells that name files, before any row's files are looked for."""

    def named_in(self, cell: str, is_known: Callable[[str], object]) -> list[NamedFile]:
        """The files that a cell names: the whole cell if that is a file, or else a list.

        A name that `is_known` counts as a file even if it is not supplied. A URL names no file,
        and stays in its cell as a link.
        """
        readings = []
        for separators in _SEPARATORS:
            named = [NamedFile(name, self._find(name)) for name in names_in(cell, separators)]
            if all(path or is_known(name) for name, path in named):
                return named
            readings.append(named)
        # A comma may be part of a name, so it separates only if that finds more files.
        return max(readings[2:], key=lambda named: sum(bool(p or is_known(n)) for n, p in named))

    def has_any(self, cell: str) -> bool:
        """A column that only says which table a row came from is no column of files."""
        with suppress(Invalid, OSError):
            named = self.named_in(cell, lambda _: False)
            return any(path and path != self._table for _, path in named)
        return False

    def is_table(self, written: str) -> bool:
        """Whether a name may be that of the table's own file, or of a copy of it."""
        return [folded(self._table.name)] == [folded(step) for step in steps_of(written)[-1:]]

    def others(self, named: Collection[Path]) -> list[str]:
        """The files that seem meant for the table, but are not among those that it has named.

        Anything may lie beside a table. So unless the folder is chosen, a file counts only if a
        named file has the same folder and the same suffix.
        """
        if self._is_chosen:
            found = list(_files_below(self.base))
        else:
            usual = {(path.parent, path.suffix.lower()) for path in named}
            beside = (path for folder in {f for f, _ in usual} for path in _entries_of(folder))
            found = [p for p in beside if (p.parent, p.suffix.lower()) in usual and p.is_file()]
        # On a disk that ignores letter case, a path is spelled as its cell has it.
        taken = {folded(os.path.normpath(path)) for path in (*named, self._table)}
        unnamed = (path for path in found if folded(os.path.normpath(path)) not in taken)
        return sorted(path.relative_to(self.base).as_posix() for path in unnamed)

    def _find(self, name: str) -> Path | None:
        """Find one file. An absolute path is read as a path within the files folder."""
        within = name.removeprefix(f"{self.base}{os.sep}")
        outside = Invalid(f"{name} lies outside {self.base}; --files-dir sets that folder")
        plain = self.base / within.lstrip("/\\")
        if not Path(os.path.abspath(plain)).is_relative_to(self.base):
            raise outside
        found = (self._follow(steps, name) for steps in self._places(steps_of(within)))
        path = plain if os.path.isfile(plain) else next(filter(None, found), None)
        if path and not path.resolve().is_relative_to(self.base):
            raise outside
        return path

    def _places(self, steps: list[str]) -> Iterator[list[str]]:
        """Where a file with this path may be. The path may name the chosen folder itself."""
        yield steps
        for at, step in enumerate(steps[:-1] if self._is_chosen else (), 1):
            if folded(step) == folded(self.base.name):
                yield steps[at:]

    def _follow(self, steps: list[str], name: str) -> Path | None:
        path = self.base
        for step in steps:
            alike = self._listing(path).get(folded(step), []) if os.path.isdir(path) else []
            fitting = [found for found in alike if nfc(found) == nfc(step)] or alike
            if len(fitting) > 1 and nfc(fitting[0]) != nfc(step):
                raise Invalid(f"{name} could be any of {' and '.join(sorted(fitting))}")
            if not fitting:
                return None
            path /= fitting[0]
        return path if os.path.isfile(path) else None


class SentAttachments(Attachments):
    """The files that came with a form.

    A browser sends a chosen folder under its own name, and a chosen file under no folder. So a
    cell's path may begin below that folder, or above it.
    """

    def __init__(self, folder: Path, table: Path, uploaded: UploadedFiles) -> None:
        super().__init__(folder, table, is_chosen=True)
        self._uploaded = uploaded
        self._paths_with_ending = Counter[tuple[str, ...]]()

    def expect(self, cells: Iterable[str]) -> None:
        paths = {tuple(steps_of(folded(name))) for c in cells for name in names_in(c, "\n|;,")}
        self._paths_with_ending.update(path[at:] for path in paths for at in range(len(path)))

    def _find(self, name: str) -> Path | None:
        path = super()._find(name)
        return path and self._uploaded.file_at(path.resolve())

    @cached_property
    def _only_folder(self) -> str | None:
        folders = [path.name for path in self.base.iterdir() if path.is_dir()]
        return folders[0] if len(folders) == 1 else None

    def _places(self, steps: list[str]) -> Iterator[list[str]]:
        yield steps
        if self._only_folder:
            yield [self._only_folder, *steps]
        for at in range(1, len(steps)):
            # A file p1.tif is neither box1/p1.tif nor box2/p1.tif, if the table names both.
            if self._paths_with_ending[tuple(map(folded, steps[at:]))] < 2:
                yield steps[at:]


def names_in(cell: str, separators: str) -> list[str]:
    names = (name.strip() for name in re.split(f"[{separators}]", cell))
    # A URL with a bar in it may be a URL followed by file names, so it is kept for a later split.
    return [name for name in names if name and not (_URL.fullmatch(name) and "|" not in name)]


def steps_of(path: str) -> list[str]:
    return [step for step in re.split(r"[/\\]", path) if step not in ("", ".")]


def _entries_of(folder: Path) -> list[Path]:
    """A folder's entries, without hidden and system files. An unreadable folder has none."""
    with suppress(OSError):
        return [p for p in folder.iterdir() if not (is_hidden(p.name) or is_litter(p.name))]
    return []


def _files_below(folder: Path) -> Iterator[Path]:
    for path in _entries_of(folder):
        if os.path.isfile(path):
            yield path
        elif not os.path.islink(path):
            yield from _files_below(path)


def _listing(folder: Path) -> dict[str, list[str]]:
    names = defaultdict(list)
    for path in folder.iterdir():
        names[folded(path.name)].append(path.name)
    return names


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    return nfc(text).casefold()
