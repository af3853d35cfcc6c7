"""Making a valid bag of a restored folder, in place."""

import os
import re
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from uuid import uuid4

from arke.bagit.checking import Findings, check
from arke.bagit.files import BagFile
from arke.bagit.folder import files_in
from arke.bagit.tags import ESCAPED_BREAK, MANIFEST, Tags
from arke.model.errors import Invalid

# No manifest can spell what is not Unicode, and other tools drop a space at the end of a line.
_NOT_IN_A_MANIFEST = re.compile(r"[\ud800-\udfff]|[^\S\r\n]\Z")
_OUTDATED_TAGS = {"payload-oxum", "bag-size", "bagging-date", "bag-software-agent"}

Say = Callable[[str], None]


def make_bag(folder: Path, ark: str | None, say: Say, more: Mapping[str, list[str]] = {}) -> None:
    """Make all that is in the folder the payload of a new bag, with `more` in its bag-info.txt."""
    _refuse_unlistable(folder)
    entries, payload = list(folder.iterdir()), folder / uuid4().hex
    payload.mkdir()
    for entry in entries:
        entry.rename(payload / entry.name)
    payload.rename(folder / "data")
    _renew_those_within(folder, say)
    _write_tag_files(folder, {**({"External-Identifier": ark} if ark else {}), **more})


def renew_bag(folder: Path, ark: str | None, say: Say, more: Mapping[str, list[str]] = {}) -> None:
    """Leave a stored bag as it is if it is valid, and else give it new tag files."""
    if (folder / "data").is_file():
        make_bag(folder, ark, say, more)
    else:
        _renew_those_within(folder, say)
        found = check(files_in(folder))
        if found.damage or not found.standard:
            _renew(folder, found, say, more)


def _renew_those_within(folder: Path, say: Say) -> None:
    """Renew the bags within a bag, but only those that an ingest would refuse."""
    for within, _, files in os.walk(folder, topdown=False):
        inner = Path(within)
        is_carried = inner.is_relative_to(folder / "data") and not (inner / "data").is_dir()
        if "bagit.txt" in files and inner != folder and not is_carried:
            found = check(files_in(inner))
            if found.damage or found.unknown_code_page:
                _renew(inner, found, say, {})


def _renew(folder: Path, found: Findings, say: Say, more: Mapping[str, list[str]]) -> None:
    files = files_in(folder)
    _refuse_unlistable(folder)
    why = f"has changed ({found.damage})" if found.damage else "departs from the standard"
    say(f"Note: the bag in {folder} {why}, so it gets new tag files. Omit --bag for those stored.")
    for name in files.by_path:
        if MANIFEST.fullmatch(name) or name == "fetch.txt":
            (folder / name).unlink()
    if "bag-info.txt" in files.by_path and not found.info:
        unread = folder / "bag-info.txt"
        unread.rename(folder / f"bag-info-{_sha256(files.by_path[unread.name])[:8]}.txt")
    (folder / "data").mkdir(exist_ok=True)
    info = {name.lstrip("\ufeff"): value for name, value in found.info.items()}
    _write_tag_files(folder, {**info, **more})


def _refuse_unlistable(folder: Path) -> None:
    for path in files_in(folder).by_path:
        if _NOT_IN_A_MANIFEST.search(path):
            raise Invalid(
                f"A bag's manifest cannot hold the name {path!r}. The files are in {folder}."
            )


def _write_tag_files(folder: Path, info: Tags) -> None:
    def write(name: str, lines: list[str]) -> None:
        (folder / name).write_bytes("".join(f"{line}\n" for line in lines).encode(errors="replace"))
        tag_files[name] = BagFile(0, lambda: (folder / name).open("rb"))

    def manifest(files: dict[str, BagFile]) -> list[str]:
        # A star or a space at the start of a name would be taken for part of the gap before it.
        names = {path: re.sub(r"\A(?=[*\s])", "./", path.translate(escapes)) for path in files}
        return [f"{_sha256(files[path])}  {names[path]}" for path in sorted(files)]

    tag_files = files_in(folder).by_path
    # Many tools never learned 1.0's %25, so it is used only for a name that 0.97 cannot spell.
    needs_percent = any(map(ESCAPED_BREAK.search, tag_files))
    escapes = str.maketrans({"\r": "%0D", "\n": "%0A", "%": "%25" if needs_percent else "%"})
    payload = {path: tag_files.pop(path) for path in list(tag_files) if path.startswith("data/")}
    info = {name: value for name, value in info.items() if name.lower() not in _OUTDATED_TAGS} | {
        "Bag-Software-Agent": "Arke",
        "Bagging-Date": date.today().isoformat(),
        "Payload-Oxum": f"{sum(file.size for file in payload.values())}.{len(payload)}",
    }
    version = "1.0" if needs_percent else "0.97"
    write("bagit.txt", [f"BagIt-Version: {version}", "Tag-File-Character-Encoding: UTF-8"])
    write(
        "bag-info.txt",
        [
            f"{name}: {' '.join(line.strip() for line in value.splitlines())}"
            for name, values in info.items()
            for value in (values if isinstance(values, list) else [values])
        ],
    )
    write("manifest-sha256.txt", manifest(payload))
    write("tagmanifest-sha256.txt", manifest(tag_files))


def _sha256(file: BagFile) -> str:
    return file.digests(["sha256"])["sha256"]
