"""Which key signs the log, and under which name. These are rules in a transaction."""

import secrets
from pathlib import Path

from arke.archive.archive import Archive, refuse_if_mirror
from arke.archive.settings import Settings
from arke.archive.signing.key_file import KeyFile
from arke.catalog.signing import keys
from arke.catalog.signing.keys import LogKey
from arke.catalog.transaction import Tx
from arke.model.errors import Conflict, Invalid
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Signer, Verifier, check_name

NEW_KEY = (
    "A NEW KEY SIGNS THIS LOG: {vkey}. If the log was signed before, auditors and witnesses know "
    "only the old key, and will refuse this one. To go on with the old key, name its backup in "
    "ARKE_LOG_KEY. To go on with this one, give it to them, and run `arke log resume`."
)


def size_of(note: str | None) -> int:
    return Checkpoint.unverified(note).size if note else 0


def signer_of(tx: Tx, settings: Settings) -> Signer:
    """The key that the settings choose, which is made if there is none, and is now the current."""
    refuse_if_mirror(tx.state)
    known, current = keys.every(tx.sql), keys.current(tx.sql)
    file = KeyFile(settings.log_key) if settings.log_key else None
    if file and (signer := file.read()):
        key = next((k for k in known if k.vkey == str(signer.verifier)), None)
        key = key or LogKey(str(signer.verifier))
        if size_of(beside := file.last_signed(signer)) > size_of(key.signed):
            key = key._replace(signed=beside)
        if size_of(key.signed):
            tx.state.is_replayed = 0
        elif any(size_of(other.signed) for other in known):
            key = key._replace(notice=NEW_KEY.format(vkey=key.vkey))
        keys.save(tx.sql, key._replace(is_current=1))
        return signer
    if current and not file:
        if current.secret is None:
            raise Conflict(
                "The log's key is in a file, so nothing is signed until ARKE_LOG_KEY names it. "
                "If it is lost, run `arke log new-origin`."
            )
        return Signer.parse(current.secret)
    was_signed = bool(tx.state.is_replayed) or any(size_of(key.signed) for key in known)
    signer = Signer.generate(settings.log_origin or _default_origin(settings, was_signed))
    notice = NEW_KEY.format(vkey=signer.verifier) if was_signed else None
    _adopt(tx, signer, file, notice)
    return signer


def _default_origin(settings: Settings, was_signed: bool) -> str:
    """Witnesses know a log by its origin, so a second key must not take the first one's."""
    if settings.public_url:
        origin = f"{settings.public_url.partition('://')[2].replace('+', '%2B')}/tlog"
        return f"{origin}/{secrets.token_hex(4)}" if was_signed else origin
    return f"arke/{settings.naan}/{secrets.token_hex(4)}"


def _adopt(tx: Tx, signer: Signer, file: KeyFile | None, notice: str | None) -> None:
    if file:
        file.create(signer)
    secret = None if file else signer.secret()
    keys.save(tx.sql, LogKey(str(signer.verifier), secret=secret, notice=notice))
    tx.state.is_replayed = 0


def start_anew(tx: Tx, settings: Settings, origin: str) -> str:
    """Make a key for another origin. The old keys stay, with their checkpoints."""
    refuse_if_mirror(tx.state)
    try:
        check_name(origin)
    except ValueError:
        raise Invalid("An origin is like id.example.org/tlog, with no space and no '+'.") from None
    if any(Verifier.parse(key.vkey).name == origin for key in keys.every(tx.sql)):
        raise Conflict(f"This log has had the origin {origin}. Witnesses need a new one.")
    if settings.log_key and settings.log_key.exists():
        raise Conflict(
            f"{settings.log_key} holds the present key. Name a new file in ARKE_LOG_KEY, "
            "here and for the servers."
        )
    signer = Signer.generate(origin)
    _adopt(tx, signer, KeyFile(settings.log_key) if settings.log_key else None, None)
    return str(signer.verifier)


def resume(tx: Tx) -> list[str]:
    """Dismiss what a witness or a new key has raised, and return it. A fork cannot be dismissed."""
    if (key := keys.current(tx.sql)) is None:
        return []
    keys.save(tx.sql, key._replace(objection=None, notice=None))
    return [text for text in (key.objection, key.notice) if text]


async def make_sure_of_key(archive: Archive, backup: Path | None) -> None:
    """A command may lack the servers' ARKE_LOG_KEY, and must not make a second key for that."""
    catalog, settings = archive.catalog, archive.settings
    key = await catalog.read(keys.current)
    if key and not (key.secret or settings.log_key):
        if backup:
            raise Conflict("The key is not in this catalog: it is in a file, or it is a source's.")
        return
    signer = await catalog.write(lambda tx: signer_of(tx, settings))
    if backup:
        (file := KeyFile(backup)).create(signer)
        if (key := await catalog.read(keys.current)) and key.signed:
            file.note_signed(key.signed)
