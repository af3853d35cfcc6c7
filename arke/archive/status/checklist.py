"""What is left to do before an archive is live. Each step is read from the archive as it is."""

import os
from collections.abc import Iterator

from arke.archive.identifiers import identity, renewal
from arke.catalog import copies, going_live
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.catalog.signing import witnesses
from arke.catalog.transaction import read_state
from arke.model.status.shapes import Step, StepCode
from arke.settings import EXAMPLE_NAAN, Settings


def of(sql: Sql, settings: Settings, sees_paths: bool) -> list[Step]:
    """A mirror has nothing to do, since its names, copies and witnesses are its source's."""
    if read_state(whole(sql)).mirror_of:
        return []
    left = _left(whole(sql), settings, sees_paths)
    return [Step(code=code, text=text, remedy=remedy) for code, text, remedy in left]


def _left(sql: Sql, settings: Settings, sees_paths: bool) -> Iterator[tuple[StepCode, str, str]]:
    if identity.of(sql, settings).naan == EXAMPLE_NAAN:
        remedy = (
            f"New ARKs begin with ark:{EXAMPLE_NAAN}, which is only for trials, so cite none yet. "
            "Request a NAAN at arks.org, and enter it on the set-up page."
        )
        yield "naan", "Get a NAAN of your own.", remedy
    elif renewal.is_needed(sql):
        remedy = "Run `arke ark renew`. The old ARKs go on resolving."
        yield "trial-arks", "Give the trial's records ARKs under your NAAN.", remedy
    if not (rows := copies.every(sql)):
        remedy = "Put it on another disk. Run `arke copy add NAME FOLDER --recovery-key FILE`."
        yield "copy", "Add a copy.", remedy
        remedy = "The first copy makes it, and no copy can be restored without it."
        yield "recovery-key", "Put the recovery key away.", remedy
    elif not any(row.synced for row in rows):
        yield "copy", "Let the copy fill.", "Keep a server running, or run `arke copy sync`."
    elif {row.address for row in rows if row.synced} <= going_live.copies_on_own_disk(sql):
        remedy = (
            "So far only the archive's own disk holds one, so one failure can take both. "
            "Run `arke copy add NAME FOLDER --recovery-key FILE`."
        )
        yield "copy", "Add a copy on another disk.", remedy
    if rows and (files := [path for path in going_live.key_files(sql) if os.path.isfile(path)]):
        what = " and ".join(f"`{path}`" for path in files) if sees_paths else "it"
        remedy = f"Keep it in two safe places, and then delete {what} from the server."
        yield "recovery-key", "Put the recovery key away.", remedy
    if not (answers := witnesses.every(sql)):
        remedy = (
            "A witness is a server of someone else's that cosigns the archive's history, so that "
            "not even you could rewrite it unseen. Name it in a policy file, and start the server "
            "with `ARKE_WITNESS_POLICY=FILE`."
        )
        yield "witness", "Find a witness.", remedy
    elif all(answer.size is None for answer in answers):
        remedy = "None has yet. Give its operator what `arke log key` prints. `/health` says why."
        yield "witness", "Have the witness cosign.", remedy
