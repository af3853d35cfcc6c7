"""arke publish"""

import click

from arke.cli.access_changes import (
    allow_opening_flag,
    dry_run_flag,
    entity_argument,
    given,
    report_change,
)
from arke.cli.output import json_flag
from arke.cli.remote import with_client
from arke.client import Client


@click.command("publish")
@entity_argument
@dry_run_flag
@allow_opening_flag
@json_flag
@with_client
def command(client: Client, entity: str, as_json: bool, **flags: bool) -> None:
    """Publish a draft, and all that is a draft only because it is. Closures stay.

    \b
    Example:
      arke publish ark:12345/rkb3c9x2m4k7q --dry-run
    """
    pi = client._whole(entity)
    report_change(client, pi, client.publish(pi, **given(**flags)), as_json)
