"""arke service"""

import json
import os
import pwd
import re
from contextlib import suppress
from ipaddress import ip_network

import click

from arke.archive.actors import keys
from arke.archive.archive import Archive
from arke.archive.identifiers import identity
from arke.cli.output import json_flag, warn
from arke.cli.store import on_store, with_settings
from arke.model.errors import Invalid
from arke.settings import Settings
from arke.web.process import proxy_blocks, systemd_unit

_PROXIES = {"nginx": proxy_blocks.nginx, "caddy": proxy_blocks.caddy}


@click.command("service")
@click.option("--nginx", is_flag=True, help="Print a block for nginx, and not the unit.")
@click.option("--caddy", is_flag=True, help="Print a block for Caddy, and not the unit.")
@click.option(
    "--environment", is_flag=True, help="Print the unit's file of settings, with their secrets."
)
@click.option("--user", help="Who runs the server.  [default: the data folder's owner]")
@click.option("--host", help="The address that Arke listens on.  [default: 127.0.0.1]")
@click.option("--port", metavar="PORT", help="The port that Arke listens on.  [default: 8787]")
@click.option("--workers", metavar="N", help="Server processes.  [default: 1]")
@json_flag
@with_settings
def command(settings: Settings, user: str | None, as_json: bool, **kinds: bool) -> None:
    """Print a systemd unit, or a proxy's block, for this installation. It installs nothing.

    Run it with the flags and variables that the server has.

    \b
    Example:
      arke service --data /var/lib/arke --caddy
    """
    kind, *others = [name for name, is_asked in kinds.items() if is_asked] or ["unit"]
    if others:
        raise click.UsageError("Give only one of --nginx, --caddy and --environment.")
    if not settings.port:
        raise Invalid("A service needs a port that stays the same. Set --port.")
    public_url = on_store(settings, _public_url_if_guarded)
    if kind not in _PROXIES:
        text = _for_systemd(settings, kind, user)
    elif public_url:
        text = _PROXIES[kind](proxy_blocks.Front.parse(public_url), settings)
    else:
        raise Invalid(
            "The archive has no public address. Give it on the page /curate/set-up, or set "
            "ARKE_PUBLIC_URL."
        )
    click.echo(json.dumps({"text": f"{text}\n"}) if as_json else text)


async def _public_url_if_guarded(archive: Archive) -> str | None:
    if not await keys.is_guarded(archive):
        raise Invalid(
            "This archive has no administrator, so anyone who reaches it from this machine may "
            "change it, and a proxy does. Make one first: on the page /curate/set-up, or with "
            "`arke user add EMAIL --role administrator`."
        )
    if await archive.lacks_its_node():
        raise Invalid("This archive's node is not in its data folder. Give its --ipfs or --store.")
    return (await archive.read(identity.of, archive.settings)).public_url


def _for_systemd(settings: Settings, kind: str, user: str | None) -> str:
    """A server that trusts a proxy never starts unguarded, even on an emptied folder."""
    own_proxy = ip_network(proxy_blocks.server_address(settings))
    trusted = tuple(dict.fromkeys([*settings.trusted_proxies, own_proxy]))
    every = systemd_unit.variables(
        settings.model_copy(update={"trusted_proxies": trusted}), os.environ
    )
    if kind == "environment":
        return systemd_unit.environment_file(every)
    text = systemd_unit.unit(settings, every, _user(settings, user))
    if names := ", ".join(systemd_unit.private(every)):
        warn(
            f"The unit needs {systemd_unit.ENVIRONMENT_FILE}, for {names}. "
            "Add --environment to print that file."
        )
    return text


def _user(settings: Settings, given: str | None) -> str:
    """The folder's owner is right under sudo too."""
    number = settings.data.stat().st_uid if settings.data.exists() else os.getuid()
    user = given or str(number)
    with suppress(KeyError):
        user = given or pwd.getpwuid(number).pw_name
    if not re.fullmatch(r"\w[\w.@-]*", user):
        raise Invalid(f"{user!r} is not a user's name. Set --user.")
    if user in ("root", "0"):
        warn("Warning: the server would run as root. Give its folders to another user.")
    return user
