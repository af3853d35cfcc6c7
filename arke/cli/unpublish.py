"""arke unpublish"""

from typing import Any

import click

from arke.cli.access_changes import (
    dry_run_flag,
    entity_argument,
    given,
    left_open_below,
    report_change,
    until_option,
)
from arke.cli.output import json_flag
from arke.cli.remote import with_client
from arke.client import Client


@click.command("unpublish")
@entity_argument
@until_option
@click.option("--reason", help="Why. It is in the public log once the entity is published.")
@click.option("--no-below", is_flag=True, help="Leave the entities below it as they are.")
@dry_run_flag
@json_flag
@with_client
def command(client: Client, entity: str, no_below: bool, as_json: bool, **terms: Any) -> None:
    """Make an entity a draft, with all below it. Closures stay.

    \b
    Example:
      arke unpublish ark:12345/rkb3c9x2m4k7q
    """
    result = client.unpublish(pi := client._whole(entity), below=not no_below, **given(**terms))
    warnings = left_open_below(result, "Without --no-below they become drafts too.")
    report_change(client, pi, result, as_json, warnings)
