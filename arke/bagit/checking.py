"""Checking a bag's files against its manifests."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

from arke.bagit import tags
from arke.bagit.files import BagFile, BagFiles
from arke.model.files.system_files import is_left_by_a_system

_FAULTS_NAMED = 10


@dataclass
class Findings:
    """A bag with no damage is whole. Unless it is `standard`, other tools may still refuse it."""

    info: tags.Tags = field(default_factory=dict)
    unknown_code_page: str | None = None
    standard: bool = True
    _faults: list[str] = field(default_factory=list)
    _unnamed: int = 0
    _has_litter: bool = False

    def add(self, path: str, fault: str) -> None:
        is_litter = any(map(is_left_by_a_system, path.split("/")))
        self._has_litter |= is_litter
        shown = path if path.isprintable() and len(path) < 1000 else repr(path[:1000])
        sentence = f"{shown}{' (a system file)' if is_litter else ''} {fault}"
        if sentence not in self._faults:
            # However many system files there are, they hide no other damage.
            self._faults.append(sentence)
            self._faults.sort(key=lambda named: "(a system file)" in named)
            self._unnamed += len(self._faults) > _FAULTS_NAMED
            del self._faults[_FAULTS_NAMED:]

    @property
    def damage(self) -> str:
        text = "; ".join(self._faults) + (f"; and {self._unnamed:,} more" if self._unnamed else "")
        if self._has_litter:
            text += (
                ". Windows, macOS or a NAS box left or changed system files after the bag was made:"
                " delete those that no manifest lists"
            )
        return text


class _ManifestLine(NamedTuple):
    """A line of a manifest.

    `proper` is its path by the standard, and `paths` the files it may mean.
    """

    manifest: str
    algorithm: str
    digest: str
    proper: str
    paths: list[str]


def check(files: BagFiles) -> Findings:
    """Read each listed file once, in the order of `files`."""
    return _BagChecker(files).run()


class _BagChecker:
    def __init__(self, files: BagFiles) -> None:
        self.files, self.found = files.by_path, Findings()
        self.has_data_folder = files.has_data_folder
        self.payload = [path for path in self.files if path.startswith("data/")]
        self.composed = {normalize("NFC", path): path for path in self.files}
        self.version, self.encoding = (1, 0), "utf-8"

    def run(self) -> Findings:
        self._read_declaration()
        self._read_info()
        if not self.has_data_folder:
            self.found.add("the folder data", "is missing")
        manifests, to_fetch = self._manifests(), self._read_fetch()
        entries = [entry for name in manifests for entry in self._entries(name, to_fetch)]
        listed = self._compare(entries)
        if any(map(tags.is_payload_manifest, manifests)):
            self._find_unlisted(listed, manifests)
        else:
            self.found.add("the bag", "has no manifest in a known algorithm, such as sha256 or md5")
        if not self.found.damage:  # a wrong count names no file
            self._check_oxum()
        return self.found

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self.found.add(path, f"cannot be read: {getattr(error, 'strerror', None) or error}")

    def _read_declaration(self) -> None:
        if "bagit.txt" not in self.files:
            self.found.add("bagit.txt", "is missing")
            return
        with self._reading("bagit.txt"):
            declared, self.found.standard = tags.read_tags(self.files["bagit.txt"], "utf-8")
            declared = {name.lstrip("\ufeff"): value for name, value in declared.items()}
            version = tags.first(declared, "BagIt-Version")
            encoding = tags.first(declared, "Tag-File-Character-Encoding")
            if not (version and encoding):
                raise ValueError("it needs a BagIt-Version and a Tag-File-Character-Encoding")
            number = re.fullmatch(r"(\d{1,9})(?:\.(\d{1,9}))?", version)
            if not (number and (0, 93) <= (pair := (int(number[1]), int(number[2] or 0))) < (2, 0)):
                raise ValueError(f"the version {version[:40]!r} is unknown")
            try:
                "a".encode(encoding)
            except LookupError:
                raise ValueError(f"the encoding {encoding[:40]!r} is unknown") from None
            self.version, self.encoding = pair, codecs.lookup(encoding).name

    def _read_info(self) -> None:
        name = "package-info.txt" if self.version <= (0, 95) else "bag-info.txt"
        if name in self.files:
            with self._reading(name):
                try:
                    self.found.info, as_declared = tags.read_tags(self.files[name], self.encoding)
                except tags.UnknownCodePage as error:
                    as_declared = False
                    self.found.unknown_code_page = (
                        f"{name} cannot be read: {error}. Name its encoding in bagit.txt, or save"
                        " it as UTF-8; then correct or delete the tag manifests"
                    )
                self.found.standard &= as_declared

    def _manifests(self) -> list[str]:
        known = {name: algorithm for name in self.files if (algorithm := tags.algorithm_of(name))}
        plain = [
            name
            for name, algorithm in known.items()
            if name.removeprefix("tag") == f"manifest-{algorithm}.txt"
        ]
        self.found.standard &= len(plain) == len(known)
        # Tools ignore a manifest with an unusual name if a usual one is there, so it may be stale.
        names = plain if any(map(tags.is_payload_manifest, plain)) else known
        return sorted(n for n in names if self.version >= (0, 97) or tags.is_payload_manifest(n))

    def _lines(self, name: str, columns: int) -> Iterator[list[str]]:
        with self._reading(name):
            encoding = tags.encoding_of(self.files[name], self.encoding)
            self.found.standard &= encoding == self.encoding
            for line in tags.read_lines(self.files[name], encoding):
                if len(cells := line.split(None, columns - 1)) == columns:
                    self.found.standard &= not re.search("[\ud800-\udfff]", line)
                    yield cells
                else:
                    self.found.standard = False

    def _read_fetch(self) -> set[str]:
        """The absent files that fetch.txt names. Nothing is ever fetched."""
        absent: set[str] = set()
        for url, _, written in self._lines("fetch.txt", 3) if "fetch.txt" in self.files else ():
            self.found.standard &= "://" in url
            meant = tags.readings(written, self.version >= (1, 0))
            if tags.leads_outside(written):
                self.found.add(written, "in fetch.txt leads out of the bag")
            elif not self._present(meant) and len(absent) < 10_000:
                absent.add(meant[0])
        return absent

    def _present(self, meant: list[str]) -> list[str]:
        paths = (p if p in self.files else self.composed.get(normalize("NFC", p)) for p in meant)
        return list(dict.fromkeys(filter(None, paths)))

    def _entries(self, manifest: str, to_fetch: set[str]) -> Iterator[_ManifestLine]:
        algorithm, seen = str(tags.algorithm_of(manifest)), dict[str, str]()
        for digest, written in self._lines(manifest, 2):
            meant, digest = tags.readings(written, self.version >= (1, 0)), digest.lower()
            if paths := self._present(meant):
                if written not in seen:
                    seen[written] = digest
                    yield _ManifestLine(manifest, algorithm, digest, meant[0], paths)
                elif seen[written] == digest:
                    self.found.standard &= self.version < (1, 0)
                else:
                    self.found.add(meant[0], f"has two checksums in {manifest}")
            elif tags.leads_outside(written):
                self.found.add(written, f"in {manifest} leads out of the bag")
            elif meant[0] in to_fetch:
                self.found.add(meant[0], "is missing (fetch.txt names it, but nothing is fetched)")
            else:
                self.found.add(meant[0], "is missing")

    def _compare(self, entries: list[_ManifestLine]) -> set[tuple[str, str]]:
        """Return each manifest with each file that it lists."""
        wanted = {self.files[path] for entry in entries for path in entry.paths}
        algorithms = {entry.algorithm for entry in entries}
        digests: dict[BagFile, dict[str, str]] = {}
        for path, file in self.files.items():
            if file in wanted and file not in digests:
                digests[file] = {}
                with self._reading(path):
                    digests[file] = file.digests(algorithms)
        listed: set[tuple[str, str]] = set()
        for manifest, algorithm, digest, proper, paths in entries:
            fitting = [p for p in paths if digests[self.files[p]].get(algorithm) == digest]
            self.found.standard &= fitting == [proper]
            if not fitting and digests[self.files[paths[0]]]:
                self.found.add(paths[0], "does not match its checksum")
            listed.update((manifest, path) for path in fitting or paths[:1])
        return listed

    def _find_unlisted(self, listed: set[tuple[str, str]], manifests: list[str]) -> None:
        anywhere = {normalize("NFC", path) for _, path in listed}
        for path in self.payload:
            if normalize("NFC", path) in anywhere:
                continue
            with self._reading(path), self.files[path].open():
                self.found.add(path, "is in no manifest")
        counts = Counter(manifest for manifest, path in listed if path.startswith("data/"))
        self.found.standard &= all(
            counts[name] == len(self.payload)
            for name in filter(tags.is_payload_manifest, manifests)
        )

    def _check_oxum(self) -> None:
        oxum = tags.first(self.found.info, "Payload-Oxum")
        size, count = sum(self.files[path].size for path in self.payload), len(self.payload)
        if oxum is not None and not re.fullmatch(rf"0*{size}\.0*{count}", oxum):
            self.found.add("Payload-Oxum", f"is {oxum[:40]!r}, but the payload's is {size}.{count}")
