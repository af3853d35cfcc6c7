"""What `arke verify` can find. The codes are stable."""

from dataclasses import asdict, dataclass

from arke.archive.files.reader import Damaged
from arke.ipld.cid import Cid

_REPAIR = "Run `arke verify --repair`."
_RESTORE = (
    "`arke verify --repair` mends it from a copy. If none has it, import a backup that holds it, "
    "or send the same file to POST /upload."
)

REMEDIES = {
    "head-unreadable": _REPAIR,
    "head-behind": f"Check that --store or --ipfs names the right node. {_REPAIR}",
    "head-unpinned": f"{_REPAIR} Run no garbage collection until then.",
    "log-broken": "Import a backup into an empty store.",
    "log-block-missing": f"{_REPAIR} If that fails, import a backup.",
    "log-block-damaged": f"{_REPAIR} If that fails, import a backup.",
    "manifest-missing": f"{_REPAIR} If that fails, import a backup.",
    "manifest-damaged": f"{_REPAIR} If that fails, import a backup.",
    "codecs-disagree": "Report this as a bug in Arke, with the CID.",
    "file-missing": _RESTORE,
    "file-damaged": _RESTORE,
    "file-malformed": "No copy can mend it. Put a good file in its place in a new version.",
    "outline-lost": "Nothing needs doing, since the file is destroyed.",
    "destroyed-present": _REPAIR,
    "erasure-pending": "Start the server, which will finish it. If it runs, see its log.",
    "time-order": "History cannot be changed. Find out what wrote this version.",
    "tip-missing": _REPAIR,
    "tip-wrong": _REPAIR,
    "index-damaged": "See 'A damaged index' in docs/reference/kubo.md.",
    "tip-unknown": "Run `arke rebuild` to adopt it.",
    "catalog-behind": "Start the server, or run `arke rebuild`.",
    "catalog-forked": "If the node is the right one, stop the other server and run `arke rebuild`.",
    "catalog-manifest": _REPAIR,
    "catalog-differs": "Run `arke rebuild`.",
    "child-absent": "Create the child, or remove it from its parent.",
    "unpublished": "Start the server, which will publish them.",
}
WARNINGS = {"file-malformed", "outline-lost", "child-absent", "unpublished", "erasure-pending"}


@dataclass
class Finding:
    code: str
    message: str
    pi: str | None = None
    cid: str | None = None
    repaired: bool = False
    file: Cid | None = None
    """The file that a missing or damaged block belongs to."""

    @property
    def severity(self) -> str:
        return "warning" if self.code in WARNINGS else "error"

    @property
    def remedy(self) -> str:
        return REMEDIES[self.code]

    def as_json(self) -> dict[str, object]:
        return asdict(self) | {"severity": self.severity, "remedy": self.remedy}

    def __str__(self) -> str:
        words = ["repaired" if self.repaired else self.severity, self.code, self.pi, self.cid]
        return "  ".join(
            filter(None, [*words, self.message, None if self.repaired else self.remedy])
        )


def lost_block(
    error: Damaged, file: Cid, pi: str | None = None, label: str | None = None
) -> Finding:
    named = f" ({label!r})" if label else ""
    message = f"This block of the file {file}{named} is {error.fault}."
    return Finding(f"file-{error.fault}", message, pi, error.cid, file=file)


def lost_outline(cid: Cid, file: Cid, pi: str) -> Finding:
    message = f"This block, which linked the chunks of the destroyed file {file}, is lost."
    return Finding("outline-lost", message, pi, cid)


def differs(table: str, subject: str) -> Finding:
    is_pi = table in ("entities", "relations", "parts", "uses", "access")
    message = f"The table {table} differs from the log at {subject}."
    return Finding("catalog-differs", message, *((subject, None) if is_pi else (None, subject)))
