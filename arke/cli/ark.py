"""arke ark"""

from collections.abc import Callable
from typing import Any

import click

from arke.cli import ark_bulk, ark_check, ark_renew
from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import Client
from arke.model.pi import is_pi


@click.group("ark", commands=[*ark_bulk.COMMANDS, ark_check.check, ark_renew.renew])
def command() -> None:
    """Mint, bind and look up ARKs, one at a time or in bulk.

    \b
    Example:
      arke ark mint --target https://example.org/maps/17
    """


def _description_options(function: Callable[..., None]) -> Callable[..., None]:
    for name, meaning in (("when", "Its date."), ("what", "Its title."), ("who", "Its creator.")):
        function = click.option(f"--{name}", help=meaning)(function)
    return function


def _fields(target: str | None, **more: str | None) -> dict[str, Any]:
    fields = {"pi" if is_pi(target or "") else "url": target, **more}
    return {name: value for name, value in fields.items() if value is not None}


@command.command("mint")
@click.option(
    "--shoulder", help="The shoulder to mint on.  [default: that of the key's organization]"
)
@click.option("--count", default=1, type=int, help="How many.")
@click.option("--target", metavar="URL_OR_PI", help="What they stand for.")
@_description_options
@json_flag
@with_client
def mint(
    client: Client, shoulder: str | None, count: int, as_json: bool, **fields: str | None
) -> None:
    """Mint new ARKs. Without a target they are reserved, or follow their shoulder's pattern.

    \b
    Example:
      arke ark mint --shoulder fk4 --target https://example.org/maps/17 --what "Harbour map"
    """
    arks = client.mint(shoulder, count, **_fields(**fields))
    report(as_json, {"count": len(arks), "arks": arks}, "\n".join(arks))


@command.command("skip")
@click.argument("count", type=int)
@json_flag
@with_client
def skip(client: Client, count: int, as_json: bool) -> None:
    """Skip the next COUNT ARKs of each shoulder that numbers them in order, and let it go on.

    After a take-over, give more than the lost changes can have made on any one shoulder. It needs
    a running server and an administrator's key.

    \b
    Example:
      arke ark skip 1000
    """
    skipped = client._http.call("POST", "/api/v1/skip", {"count": count})
    lines = [
        f"{name}: no name is left." if name in skipped["used_up"] else f"{name}: {count:,} skipped."
        for name in skipped["shoulders"]
    ]
    report(as_json, skipped, "\n".join(lines) or "No shoulder has a template.")


@command.command("bind")
@click.argument("ark")
@click.argument("target", metavar="[URL_OR_PI]", required=False)
@click.option(
    "--status",
    type=click.Choice(["reserved", "public"]),
    help="Whether the ARK is only reserved, or resolves.",
)
@_description_options
@json_flag
@with_client
def bind(client: Client, ark: str, as_json: bool, **fields: str | None) -> None:
    """Bind an ARK of any NAAN, or change its target or description.

    \b
    Example:
      arke ark bind ark:99999/fk4b7m25 https://example.org/maps/17
    """
    binding = client.bind(ark, **_fields(**fields))
    report(
        as_json,
        binding,
        f"{binding['ark']}  {binding['status']}  {binding['url'] or binding['pi'] or ''}",
    )


@command.command("withdraw")
@click.argument("ark")
@click.option("--reason", help="What its tombstone says.")
@json_flag
@with_client
def withdraw(client: Client, ark: str, reason: str | None, as_json: bool) -> None:
    """Withdraw an ARK, leaving a tombstone.

    \b
    Example:
      arke ark withdraw ark:99999/fk4b7m25 --reason "Returned to the donor"
    """
    binding = client.withdraw(ark, reason)
    report(as_json, binding, f"{binding['ark']}  withdrawn")


@command.command("find")
@click.argument("target", metavar="URL_OR_PI")
@json_flag
@with_client
def find(client: Client, target: str, as_json: bool) -> None:
    """Print the ARKs of a URL or an entity. Exits with 1 if there are none.

    \b
    Example:
      arke ark find https://example.org/maps/17
    """
    arks = client.find(**_fields(target))
    report(as_json, {"arks": arks}, "\n".join(arks))
    if not arks:
        raise click.ClickException(f"No public ARK leads to {target}")


@command.command("validate")
@click.argument("arks", nargs=-1, required=True)
@click.option(
    "--check/--no-check",
    default=True,
    help="Whether ARKs on unknown shoulders end in a check character.",
)
@json_flag
@with_client
def validate(client: Client, arks: tuple[str, ...], check: bool, as_json: bool) -> None:
    """Check the form and the check character of ARKs. Exits with 1 if any is invalid.

    \b
    Example:
      arke ark validate ark:13030/xf93gt2q
    """
    verdicts = client.validate(arks, has_check_character=check)
    lines = (
        "  ".join(
            filter(
                None,
                [
                    v["ark"],
                    "valid" if v["valid"] else "invalid",
                    v.get("error"),
                    *v.get("warnings", ()),
                ],
            )
        )
        for v in verdicts
    )
    report(as_json, {"results": verdicts}, "\n".join(lines))
    raise SystemExit(0 if all(verdict["valid"] for verdict in verdicts) else 1)
