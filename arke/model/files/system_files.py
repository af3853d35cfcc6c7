"""Recognising the files that operating systems and file servers leave on a drive."""

import re

STAFF_ONLY_FOLDER = "arke-staff-only"
"""Where `arke get` puts what is staff-only. No ingest makes anything in it public."""

_WELL_KNOWN = re.compile(
    r"(eh)?thumbs\.db|desktop\.ini|__macosx|\$recycle\.bin|system volume information", re.IGNORECASE
)
_DOTTED = re.compile(
    r"\.(DS_Store|_.*|Apple(Double|DB|Desktop)|Spotlight-V100|fseventsd|Trash(es|-[0-9]+)"
    r"|TemporaryItems|localized|@__thumb)"
)
_LITTER = re.compile(
    # Windows and Office
    r"RECYCLE[RD]|FOUND\.[0-9]{3}|(?i:ehthumbs_vista\.db|~\$.*|~wr[a-z][0-9]+\.tmp)"
    r"|(?i:(pagefile|hiberfil|swapfile)\.sys|.*[:\uf03a](zone\.identifier|encryptable))"
    # macOS, and its file servers
    r"|Icon[\r\uf00d]|Network Trash Folder|Temporary Items|TheVolumeSettingsFolder"
    r"|TheFindByContentFolder|Desktop D[BF]"
    # Synology, QNAP, NetApp and Linux
    r"|@eaDir|@tmp|@sharebin|#recycle|#snapshot|.*@Syno(EAStream|Resource)|SYNO(INDEX|PHOTO|FILE)_.*"
    r"|@Recycle|@Recently-Snapshot|@Transcode|@__thumb|~snapshot|lost\+found",
    re.DOTALL,
)


def is_hidden(name: str) -> bool:
    return name.startswith(".") or _WELL_KNOWN.fullmatch(name) is not None


def is_litter(name: str) -> bool:
    """Whether this is a system file that the first release did not skip as hidden.

    An ingest skips such a file, but leaves it in the archive if that release has stored it.
    """
    return _LITTER.fullmatch(name) is not None


def is_left_by_a_system(name: str) -> bool:
    return any(kind.fullmatch(name) for kind in (_WELL_KNOWN, _DOTTED, _LITTER))
