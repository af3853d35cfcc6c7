"""Writing an entity and all beneath it back into a folder."""

import os
import re
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from arke.client._client import Client
from arke.client._http import Unreachable
from arke.hashed_file import HashedFile
from arke.jobs.progress import Progress
from arke.model.access import STAFF, is_staff_only
from arke.model.api.entity import EntityState
from arke.model.api.restrictions import why_withheld
from arke.model.description import (
    FILE_LIST,
    FOLDER,
    METADATA,
    FileEntry,
    json_object,
    read_file_list,
)
from arke.model.errors import ArkeError, Conflict, Destroyed, Forbidden, NotFound
from arke.model.files.names import UniqueNames, is_valid_filename, label_for
from arke.model.files.page_texts import is_text_of, stems_of_scans, stems_of_text
from arke.model.files.system_files import STAFF_ONLY_FOLDER
from arke.model.folder_component import FolderComponent, read_folder_component
from arke.model.staff_component import StaffComponent, read_staff_component

STAFF_FIELDS = "staff-only.json"
_IS_TAKEN = "another file is there already; --force replaces it"
# There such a name is a device, a stream inside another file, another file's name, or an error.
_NOT_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"|?*]|[. ]\Z|\A(CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|(COM|LPT)[1-9¹²³]) *(\.|\Z)',
    re.IGNORECASE,
)


@dataclass
class FolderDownload:
    """`selector` picks the version of each child."""

    client: Client
    selector: str | None
    overwrite: bool
    say: Callable[[str], None]
    progress: Progress
    has_staff_only: bool = False
    """Whether to write staff-only files and fields too, in a folder of their own."""
    files: int = 0
    failed: int = 0
    left_out: list[dict[str, str]] = field(default_factory=list)
    """What the archive withholds, each with its `name` within the folder and the `cause`."""
    _taken: dict[Path, UniqueNames] = field(default_factory=dict)

    def folder_of(self, state: EntityState) -> FolderComponent:
        with suppress(Destroyed):
            if cid := state["components"].get(FOLDER):
                return read_folder_component(self.client.read(cid))
        return {}

    def run(self, top: EntityState, into: Path, only: str | None = None) -> None:
        into.mkdir(parents=True, exist_ok=True)
        self._into = into
        with ThreadPoolExecutor(4) as threads:
            self._write_files(threads, top, into, only)
            waiting = (
                [] if only else [(pi, into, {top["pi"]}) for pi in top.get("children_pi", [])[::-1]]
            )
            self.progress.expect(len(waiting))
            while waiting:
                pi, parent, above = waiting.pop()
                before = len(waiting)
                try:
                    state = self.client.get(pi, self.selector)
                    folder = self._make_folder(state, parent)
                    self._write_files(threads, state, folder, None)
                except NotFound:
                    cause = "it is hidden from you, does not exist, or did not yet"
                    self._leave_out(parent / pi, cause, f"child {pi} in {parent}")
                except (ArkeError, OSError) as error:
                    self.fail(f"child {pi} in {parent}", error)
                else:
                    children = reversed(state.get("children_pi", ()))
                    waiting += [
                        (child, folder, above | {pi}) for child in children if child not in above
                    ]
                self.progress.expect(len(waiting) - before)
                self.progress.advance(1)

    def _make_folder(self, state: EntityState, parent: Path) -> Path:
        about = self.folder_of(state)
        if about.get("kind") == "part":
            return parent
        return _made(self._place(parent, about.get("name", state["pi"]), state["pi"]))

    def _write_files(
        self, threads: ThreadPoolExecutor, state: EntityState, folder: Path, only: str | None
    ) -> None:
        components = state["components"]
        listed = self._file_list(components.get(FILE_LIST), folder)
        made_by_ingest = {
            FILE_LIST,
            FOLDER,
            *([METADATA] if FOLDER in components else []),
        } - listed.keys()
        labels = [x for x in components if x not in made_by_ingest and not is_staff_only(x)]
        staff = (
            self._staff(state, folder) if self.has_staff_only or is_staff_only(only or "") else None
        )
        secret = (
            {
                x: entry
                for x, entry in read_file_list(staff.files).items()
                if is_staff_only(x) and x in components
            }
            if staff
            else {}
        )
        listed |= secret
        texts = set[str]() if only else self._texts_for_staff(components)
        public = [x for x in labels if self.has_staff_only or x not in texts]
        labels = [only] if only else [*public, *secret]
        labels.sort(key=lambda label: (label in secret, label not in listed))
        apart = folder / STAFF_ONLY_FOLDER
        paths = [
            self._place(
                _made(apart)
                if self.has_staff_only and (is_staff_only(x) or x in texts)
                else folder,
                listed[x].name if x in listed else x,
                x,
            )
            for x in labels
        ]
        self.progress.expect(len(paths))
        errors = threads.map(self._write, map(components.get, labels), paths)
        for label, path, error in zip(labels, paths, errors, strict=True):
            may_be_for_staff = STAFF in components and not staff and stems_of_text(label)
            if error and not only and (cause := why_withheld(error)):
                self._leave_out(path, cause, path)
            elif isinstance(error, NotFound) and not only and may_be_for_staff:
                self._leave_out(path, "it is missing, or the text of a staff-only scan", path)
            elif error:
                self.fail(path, error)
            else:
                self.files += 1
            self.progress.advance(1)
        if staff and not only and json_object(staff.fields):
            self._write_staff_fields(staff.fields, self._place(_made(apart), STAFF_FIELDS, STAFF))

    def _texts_for_staff(self, components: Mapping[str, str]) -> set[str]:
        """The labels of the texts of staff-only scans, if the key may know them."""
        if STAFF in components and any(map(stems_of_text, components)):
            with suppress(Destroyed, Forbidden, NotFound):
                kept = read_file_list(
                    read_staff_component(self.client.read(components[STAFF])).files
                )
                scans = stems_of_scans(label_for(kept[x].name) for x in kept if x in components)
                return {label for label in components if is_text_of(label, scans)}
        return set()

    def _staff(self, state: EntityState, folder: Path) -> StaffComponent | None:
        try:
            cid = state["components"].get(STAFF)
            return read_staff_component(self.client.read(cid)) if cid else None
        except (Destroyed, Forbidden, NotFound) as error:
            cause = why_withheld(error) or "you may not read it"
            self._leave_out(folder / STAFF_ONLY_FOLDER, cause, f"what is staff-only in {folder}")
            return None

    def _write_staff_fields(self, fields: bytes, path: Path) -> None:
        try:
            if self.overwrite:
                path.unlink(missing_ok=True)
            if not (path.is_file() and path.read_bytes() == fields):
                with path.open("xb") as file:
                    file.write(fields)
            self.files += 1
        except FileExistsError:
            self.fail(path, Conflict(_IS_TAKEN))
        except OSError as error:
            self.fail(path, error)

    def _file_list(self, cid: str | None, folder: Path) -> dict[str, FileEntry]:
        try:
            return read_file_list(self.client.read(cid)) if cid else {}
        except Destroyed as error:
            where = f"the names of the files in {folder}"
            self._leave_out(folder / FILE_LIST, str(why_withheld(error)), where)
            return {}

    def _leave_out(self, path: Path, cause: str, where: object) -> None:
        self.left_out.append({"name": path.relative_to(self._into).as_posix(), "cause": cause})
        self.say(f"Left out: {where}: {cause}")

    def _write(self, cid: str, path: Path) -> Exception | None:
        try:
            if self.overwrite or not os.path.lexists(path):
                self.client.download(cid, path)
            elif not (path.is_file() and HashedFile.of(path).cid == cid):
                return Conflict(_IS_TAKEN)
        except (ArkeError, OSError) as error:
            return error
        return None

    def _place(self, folder: Path, name: object, fallback: str) -> Path:
        """A path directly in the folder that nothing else of this run has."""
        if not (isinstance(name, str) and _is_plain(name)):
            plain = fallback if _is_plain(fallback) else "file"
            self.say(f"Warning: {name!r} is not a plain file name, so it is written as {plain!r}")
            name = plain
        return folder / self._taken.setdefault(folder, UniqueNames(os.path.normcase)).take(name)

    def fail(self, where: object, error: Exception) -> None:
        if isinstance(error, Unreachable):
            # This raises if the server is gone. Otherwise only this one file has failed.
            self.client._http.get("/")
        self.failed += 1
        self.say(f"Failed: {where}: {getattr(error, 'strerror', None) or error}")


def _made(folder: Path) -> Path:
    if folder.is_symlink() or folder.is_file():
        raise Conflict(f"{folder} should be a folder, but is a file or a link")
    folder.mkdir(exist_ok=True)
    return folder


def _is_plain(name: str) -> bool:
    try:
        encoded = os.fsencode(name)
    except UnicodeError:
        return False
    return (
        is_valid_filename(encoded)
        and Path(name).name == name
        and not (sys.platform == "win32" and _NOT_ON_WINDOWS.search(name))
    )
