"""A bag that lies in a folder."""

import os
from collections.abc import Callable
from pathlib import Path

from arke.bagit.files import BagFile, BagFiles
from arke.bagit.tags import is_payload_manifest

FileAt = Callable[[Path], Path]
"""It gives the path by which a file in a folder is read."""


def is_bag(folder: Path) -> bool:
    return (folder / "bagit.txt").is_file() and not _is_mere_payload(folder)


def is_undeclared_bag(folder: Path) -> bool:
    with os.scandir(folder) as listing:
        has_manifest = any(is_payload_manifest(e.name) and e.is_file() for e in listing)
    return has_manifest and not (folder / "bagit.txt").is_file() and not _is_mere_payload(folder)


def _is_mere_payload(folder: Path) -> bool:
    """A bag may carry another's tag file, and that alone makes no bag within it."""
    return not (folder / "data").is_dir() and any(
        above.name == "data" and (above.parent / "bagit.txt").is_file()
        for above in (folder, *folder.parents)
    )


def files_in(folder: Path, file_at: FileAt = Path) -> BagFiles:
    files, top, waiting = BagFiles(), os.path.realpath(folder), [""]
    while waiting:
        within = waiting.pop()
        try:
            with os.scandir(os.path.join(top, within)) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            if not within:
                raise
            files.by_path[within] = BagFile.refused(error.strerror or str(error))
            continue
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                files.has_data_folder |= within + entry.name == "data"
                waiting.append(f"{within}{entry.name}/")
            elif not os.path.isdir(entry):
                files.by_path[within + entry.name] = _file(entry, top, file_at)
    return files


def _file(entry: os.DirEntry[str], top: str, file_at: FileAt) -> BagFile:
    if entry.is_symlink() and not Path(os.path.realpath(entry)).is_relative_to(top):
        return BagFile.refused("it is a link that leads out of the bag")
    if not os.path.isfile(entry):
        return BagFile.refused("it is not a regular file")
    path = file_at(Path(entry))
    return BagFile(path.stat().st_size, lambda: path.open("rb"))
