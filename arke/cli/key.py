"""arke key"""

from typing import Any

import click

from arke.archive.actors import grants, keys
from arke.archive.actors.grants import Actor
from arke.archive.archive import Archive
from arke.cli.output import json_flag, report, warn
from arke.cli.store import on_store, with_settings
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.roles import GIVEN_ROLES, GivenRole, Permission, role_of_plain_key
from arke.settings import Settings

_ROLE_HELP = "Without it, a key is an administrator's or, with --org, a curator's."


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
@click.option("--role", type=click.Choice(GIVEN_ROLES), help=_ROLE_HELP)
@click.option("--org", metavar="SLUG", help="Limit the key to one organization.")
@click.option(
    "--within",
    metavar="ENTITY",
    multiple=True,
    help="Limit it to this collection and all below, by ARK or PI. Repeat it for more.",
)
@click.option("--expires", metavar="DATE", help="It stops working as this day begins, in UTC.")
@click.option("--read-only", is_flag=True, help="It reads what is closed, and writes nothing.")
@json_flag
@with_settings
def create(
    settings: Settings,
    known_as: str,
    role: GivenRole | None,
    org: str | None,
    within: tuple[str, ...],
    expires: str | None,
    read_only: bool,
    as_json: bool,
) -> None:
    """Print a new key. From the first one on, every write needs a key.

    \b
    Example:
      export ARKE_KEY=$(arke key create --role contributor --name "Scanning station")
    """
    if role and read_only:
        raise Invalid("Give --role or --read-only, not both. A reader and an auditor only read.")
    if within and not role:
        raise Invalid("--within needs a --role, such as reader, contributor or curator.")

    given = role or role_of_plain_key(org, read_only)

    async def make(archive: Archive) -> tuple[Actor, str, str]:
        key, secret = await keys.add_actor(
            archive,
            lambda tx: keys.add_key(
                tx, grants.limited(tx.sql, given, org, within, expires), known_as
            ),
        )
        return key, secret, await archive.read(grants.in_words, key.grant)

    key, secret, words = on_store(settings, make, may_be_new=True)
    report(as_json, _about(key) | {"key": secret}, secret)
    warn(f"Key {key.id}: {words}. It cannot be shown again.")


@command.command("list")
@json_flag
@with_settings
def list_keys(settings: Settings, as_json: bool) -> None:
    """List the keys, each with its role, its collections and its end.

    \b
    Example:
      arke key list
    """
    rows, lines = [], []
    for key, words in on_store(settings, lambda archive: archive.read(grants.of_each, "key")):
        rows.append(_about(key) | {"created": key.created, "revoked": key.revoked})
        only_reads = bool(rows[-1]["read_only"]) and not words.startswith("read-only")
        marks = ["read-only"] * only_reads + ["revoked"] * bool(key.revoked)
        lines.append("  ".join([key.id, key.created, words, *marks, *filter(None, [key.name])]))
    report(as_json, rows, "\n".join(lines))


def _about(key: Actor) -> dict[str, Any]:
    grant = key.grant
    return {
        "id": key.id,
        "name": key.name,
        "org": grant.org,
        "read_only": not grant.allows(Permission.WRITE_DRAFTS),
        "role": grant.role,
        "within": list(grant.within),
        "expires": grant.expires and clock.to_text(grant.expires),
    }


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
