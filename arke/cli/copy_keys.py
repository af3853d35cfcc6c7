"""arke copy add-key"""

from pathlib import Path

import click

from arke.cli.output import json_flag, report
from arke.cli.store import on_store, with_settings
from arke.preservation.restoring.recovery_keys import add_recovery_key
from arke.settings import Settings


@click.command("add-key")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@json_flag
@with_settings
def add_key(settings: Settings, file: Path, as_json: bool) -> None:
    """Add a recovery key. FILE is made if there is none.

    After a copy's next sync the key opens all of it. The earlier keys still do.

    \b
    Example:
      arke copy add-key new-recovery.txt
    """
    recipient = on_store(settings, lambda archive: add_recovery_key(archive, file))
    text = (
        f"Added the recovery key {file}. It opens a copy only after that copy's next sync, so run "
        "`arke copy sync`. Then put the key away safely, and delete it from this machine."
    )
    report(as_json, {"recipient": recipient}, text)
