"""arke key"""

import click

from arke.archive.access import keys
from arke.cli.output import json_flag, report, warn
from arke.cli.store import on_store, with_settings
from arke.model.roles import Grant, Permission, role_of_plain_key
from arke.settings import Settings


@click.group("key")
def command() -> None:
    """Make, name, list and revoke the keys that guard writes and closed content.

    \b
    Example:
      arke key create
    """


@command.command("create")
@click.option(
    "--name", "known_as", default="", help="What curators see it as in an entity's history."
)
@click.option("--org", metavar="SLUG", help="Limit the key to one organization.")
@click.option("--read-only", is_flag=True, help="It reads what is closed, and writes nothing.")
@json_flag
@with_settings
def create(
    settings: Settings, known_as: str, org: str | None, read_only: bool, as_json: bool
) -> None:
    """Print a new key. From the first one on, every write needs a key.

    \b
    Example:
      export ARKE_KEY=$(arke key create --org library --name "Scanning station")
    """
    key, secret = on_store(
        settings,
        lambda archive: keys.create_key(
            archive, Grant(role_of_plain_key(org, read_only), org), known_as
        ),
        may_be_new=True,
    )
    about = {"id": key.id, "name": key.name, "org": org, "read_only": read_only}
    report(as_json, about | {"key": secret}, secret)
    holder = f"reading {org or 'everything'}" if read_only else org or "an administrator"
    warn(f"Key {key.id} is for {holder}. It cannot be shown again.")


@command.command("list")
@json_flag
@with_settings
def list_keys(settings: Settings, as_json: bool) -> None:
    """List the keys by their ids and names.

    \b
    Example:
      arke key list
    """
    found = on_store(settings, lambda archive: archive.read(keys.every))
    rows, lines = [], []
    for k in found:
        org, read_only = k.grant.org, not k.grant.allows(Permission.WRITE_DRAFTS)
        dates = {"created": k.created, "revoked": k.revoked}
        rows.append({"id": k.id, "name": k.name, "org": org, "read_only": read_only, **dates})
        holder = org or ("(everything)" if read_only else "(administrator)")
        marks = ["read-only"] * read_only + ["revoked"] * bool(k.revoked)
        lines.append("  ".join([k.id, k.created, holder, *marks, *filter(None, [k.name])]))
    report(as_json, rows, "\n".join(lines))


@command.command("name")
@click.argument("key")
@click.argument("known_as", metavar="NAME")
@json_flag
@with_settings
def name_key(settings: Settings, key: str, known_as: str, as_json: bool) -> None:
    """Name a key, given its id or the key itself. An empty name takes its name away.

    \b
    Example:
      arke key name 3fa85f64 "Scanning station"
    """
    name = known_as.strip()
    key_id = on_store(settings, lambda a: a.catalog.write(lambda tx: keys.name_key(tx, key, name)))
    said = f"is named {name}" if name else "has no name"
    report(as_json, {"id": key_id, "name": name or None}, f"Key {key_id} {said}.")


@command.command("revoke")
@click.argument("key")
@json_flag
@with_settings
def revoke(settings: Settings, key: str, as_json: bool) -> None:
    """Revoke a key, given its id or the key itself. Running servers refuse it at once.

    \b
    Example:
      arke key revoke 3fa85f64
    """
    key_id = on_store(settings, lambda a: a.catalog.write(lambda tx: keys.revoke_key(tx, key)))
    report(as_json, {"id": key_id, "revoked": True}, f"Key {key_id} is revoked.")
