"""Choosing the key that signs the log, and the log's name (its origin), within a transaction."""

import secrets
from pathlib import Path

from arke.archive.archive import Archive, refuse_if_mirror
from arke.archive.identifiers import identity
from arke.archive.signing import set_back
from arke.archive.signing.key_file import KeyFile
from arke.catalog import holds
from arke.catalog.signing import keys, tree
from arke.catalog.signing.keys import LogKey
from arke.catalog.transaction import Tx
from arke.model.errors import Conflict, Invalid
from arke.settings import Settings
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Signer, Verifier, check_name

NEW_KEY = (
    "A NEW KEY SIGNS THIS LOG: {vkey}. If the log was signed before, auditors and witnesses know "
    "only the old key, and will refuse this one. To go on with the old key, name its backup in "
    "ARKE_LOG_KEY, or unset that if it was a slip. To go on with this one, give it to them, and "
    "run `arke log resume`."
)


def size_of(note: str | None) -> int:
    return Checkpoint.unverified(note).size if note else 0


def signer_of(tx: Tx, settings: Settings) -> Signer:
    """Return the key that the settings choose, and make it current. Create one if there is none."""
    refuse_if_mirror(tx.state)
    known, current = keys.every(tx.sql), keys.current(tx.sql)
    file = KeyFile(settings.log_key) if settings.log_key else None
    if file and (signer := file.read()):
        seen = next((k for k in known if k.vkey == str(signer.verifier)), None)
        key = seen or LogKey(str(signer.verifier))
        if size_of(saved := file.last_signed(signer)) > size_of(key.signed):
            key = key._replace(signed=saved)
        if size_of(key.signed):
            tx.state.is_replayed = 0
        elif not seen and any(size_of(other.signed) for other in known):
            key = key._replace(notice=NEW_KEY.format(vkey=key.vkey))
        keys.save(tx.sql, key._replace(is_current=1))
        return signer
    if current and not file:
        return Signer.parse(current.secret or _restore_catalog_key(tx, current, known))
    was_signed = bool(tx.state.is_replayed) or any(size_of(key.signed) for key in known)
    signer = Signer.generate(settings.log_origin or _default_origin(tx, settings, was_signed))
    notice = NEW_KEY.format(vkey=signer.verifier) if was_signed else None
    _save_new_key(tx, signer, file, notice)
    return signer


def _restore_catalog_key(tx: Tx, file_key: LogKey, known: list[LogKey]) -> str:
    """Go back to the key in the catalog, if the key file that replaced it was a mistake.

    It counts as a mistake if its notice was never dismissed, or if it signed another log.
    """
    last = file_key.signed and Checkpoint.unverified(file_key.signed)
    was_a_mistake = file_key.notice or (last and not tree.extends(tx.sql, last))
    own = max((key for key in known if key.secret), key=lambda k: size_of(k.signed), default=None)
    if not (was_a_mistake and own and own.secret):
        raise Conflict(
            "The log's key is in a file, so nothing is signed until ARKE_LOG_KEY names it. "
            "If it is lost, run `arke log new-origin`."
        )
    keys.save(tx.sql, own._replace(is_current=1))
    return own.secret


def _default_origin(tx: Tx, settings: Settings, was_signed: bool) -> str:
    """Witnesses know a log by its origin, so a second key must not take the first one's."""
    site = identity.of(tx.sql, settings)
    if site.public_url:
        origin = f"{site.public_url.partition('://')[2].replace('+', '%2B')}/tlog"
        return f"{origin}/{secrets.token_hex(4)}" if was_signed else origin
    return f"arke/{secrets.token_hex(8)}"  # with no NAAN, since the first start precedes set-up


def _save_new_key(tx: Tx, signer: Signer, file: KeyFile | None, notice: str | None) -> None:
    if file:
        file.create(signer)
    secret = None if file else signer.secret()
    keys.save(tx.sql, LogKey(str(signer.verifier), secret=secret, notice=notice))
    tx.state.is_replayed = 0


def start_new_origin(tx: Tx, settings: Settings, origin: str) -> str:
    """Make a key for another origin. The old keys stay, with their checkpoints.

    This gives up whatever the old key signed that the log lacks.
    """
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
    _save_new_key(tx, signer, KeyFile(settings.log_key) if settings.log_key else None, None)
    holds.remove(tx, "signing")
    if holds.remove(tx, "set-back"):
        holds.add(tx, "names")
    return str(signer.verifier)


def resume(tx: Tx, is_witness_wrong: bool) -> list[str]:
    """Clear the hold on signing, a witness's objection and a new key's notice, and return them.

    A fork cannot be cleared.
    """
    waited = [hold.message for hold in holds.remove(tx, "signing")]
    if (key := keys.current(tx.sql)) is None:
        return waited
    # Once a difference is given up the log grows again, so its length proves nothing.
    lacks_witnessed = key.witnessed and (waited or tx.state.published < key.witnessed)
    if lacks_witnessed and not is_witness_wrong:
        raise Conflict(
            f"A witness has seen {key.witnessed:,} changes, and this log lacks some, so to resume "
            "could sign a fork. Import the backup that has them, or run `arke log new-origin`. "
            "If the witness is at fault, give --force."
        )
    while not tree.grow(tx):
        pass
    if waited and set_back.lacks_signed_changes(tx, key):
        raise Conflict(
            "This key has signed changes that the log lacks, so to resume would sign a fork. "
            "Run `arke log new-origin`."
        )
    keys.save(tx.sql, cleared := key._replace(objection=None, notice=None, witnessed=0))
    set_back.review(tx, cleared)
    return waited + [text for text in (key.objection, key.notice) if text]


async def ensure_key(archive: Archive, backup: Path | None) -> None:
    """Create a key if there is none, and write a backup if one is asked for.

    This never switches keys, because a command may have other settings than the servers have.
    """
    catalog, settings = archive.catalog, archive.settings
    if not await catalog.read(keys.current):
        await catalog.write(lambda tx: signer_of(tx, settings))
    if backup and (key := await catalog.read(keys.current)):
        file_key = KeyFile(settings.log_key).read() if settings.log_key else None
        signer = Signer.parse(key.secret) if key.secret else file_key
        if not (signer and str(signer.verifier) == key.vkey):
            raise Conflict("The key is not in this catalog: it is in a file, or it is a source's.")
        (file := KeyFile(backup)).create(signer)
        if key.signed:
            file.save_checkpoint(key.signed)
