"""arke share"""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import click

from arke.cli.access_changes import entity_argument, given, reader_for
from arke.cli.output import json_flag, report, warn
from arke.cli.remote import with_client
from arke.client import Client
from arke.model import clock, limits
from arke.model.dates.days import read_date


@click.group("share")
def command() -> None:
    """Let someone with no account read one entity until a date."""


@command.command("create")
@entity_argument
@click.option("--name", required=True, help="Whom it is for. Only staff see this.")
@click.option(
    "--until",
    metavar="DATE",
    help="When it ends, as in 2040-03-01, which begins at 00:00 UTC.  [default: in a week]",
)
@click.option(
    "--only", metavar="FILE", multiple=True, help="Share just this file, by its name or label."
)
@json_flag
@with_client
def create(
    client: Client, entity: str, name: str, until: str | None, only: tuple[str, ...], as_json: bool
) -> None:
    """Make a link to an entity, even a closed one or a draft. The link is shown only once.

    \b
    Example:
      arke share create ark:12345/rkb3c9x2m4k7q --name "A researcher" --only diary.pdf
    """
    if until is None:
        until = clock.to_text(clock.now() + limits.USUAL_SHARE_SECONDS * 1000)
    terms = {"name": name, "until": read_date(until) or until, **given(only=only)}
    share = client._http.call("POST", f"/entities/{client._whole(entity)}/shares", terms)
    report(as_json, share, share["url"])
    if not as_json:
        warn(
            f"Anyone who has this link can read {_files(client, share)} until {_end(share)}. "
            f"`arke share revoke {share['id']}` ends it sooner."
        )


@command.command("list")
@entity_argument
@json_flag
@with_client
def list_shares(client: Client, entity: str, as_json: bool) -> None:
    """Show an entity's share links, each with its id.

    \b
    Example:
      arke share list ark:12345/rkb3c9x2m4k7q
    """
    listed = client._http.get(f"/entities/{client._whole(entity)}/shares")
    report(
        as_json,
        listed,
        "\n".join(_line(client, x) for x in listed["shares"]) or "It has no share links.",
    )


@command.command("revoke")
@click.argument("link_id", metavar="ID")
@json_flag
@with_client
def revoke(client: Client, link_id: str, as_json: bool) -> None:
    """End a share link now. ID is from `arke share list`.

    \b
    Example:
      arke share revoke 3f9a61c2d07be415
    """
    if not link_id.isalnum():  # it may be the link itself, whose secret a path would put in logs
        raise click.UsageError("ID is the link's id, which `arke share list` shows.")
    share = client._http.send("DELETE", f"/shares/{quote(link_id)}")
    report(as_json, share, _line(client, share))


def _line(client: Client, share: Mapping[str, Any]) -> str:
    terms = (
        f"until {_end(share)}: {_files(client, share)}"
        if share["state"] == "active"
        else share["state"]
    )
    return f"{share['id']}  {share['name'] or '(no name)'}  {terms}"


def _files(client: Client, share: Mapping[str, Any]) -> str:
    return ", ".join(reader_for(client).file_names(share["pi"], share["only"]) or ["all its files"])


def _end(share: Mapping[str, Any]) -> str:
    return f"{share['until'][:10]} {share['until'][11:16]} UTC"
