"""What systems leave on a drive."""

import re

_HIDDEN = re.compile(
    r"\..*|(eh)?thumbs\.db|desktop\.ini|__macosx|\$recycle\.bin|system volume information",
    re.IGNORECASE | re.DOTALL,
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
    return _HIDDEN.fullmatch(name) is not None


def is_litter(name: str) -> bool:
    """Unlike a hidden file, this was stored by the first release, and then stays where it is."""
    return _LITTER.fullmatch(name) is not None
