"""arke ark renew"""

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.remote import with_client
from arke.client import Client


@click.command("renew")
@click.option("--dry-run", is_flag=True, help="List the ARKs, and change nothing.")
@json_flag
@with_client
def renew(client: Client, dry_run: bool, as_json: bool) -> None:
    """After a trial under NAAN 12345, give each entity a primary ARK under the archive's own.

    The old ARKs go on resolving. It prints each with its new one, and can be run again if it is
    cut off. It needs a running server and an administrator's key.

    \b
    Example:
      arke ark renew --dry-run
    """
    count, after = 0, 0
    while after is not None:
        batch = client._http.call("POST", "/api/v1/renew", {"after": after, "dry_run": dry_run})
        count, after = count + len(batch["renewed"]), batch["next_after"]
        for one in () if as_json else batch["renewed"]:
            click.echo("\t".join(filter(None, [one["former"], one["ark"]])))
    left = batch["withdrawn"]
    if as_json:
        report(as_json, {"renewed": count, "withdrawn": left, "dry_run": dry_run}, "")
    warn(f"Entities that {'would get' if dry_run else 'got'} a new primary ARK: {count:,}.")
    if left:
        warn(f"Entities that keep theirs, since it is withdrawn: {left:,}.")
