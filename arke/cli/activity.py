"""arke activity"""

from typing import Any

import click

from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import Client
from arke.model import limits
from arke.model.api.activity import ACTIONS


@click.command("activity")
@click.argument("entity", required=False)
@click.option("--actor", metavar="ID", help="Only what this person, key or link did.")
@click.option("--action", type=click.Choice(ACTIONS), help="Only events of this kind.")
@click.option("--since", metavar="DATE", help="From this date or time on.")
@click.option("--until", metavar="DATE", help="Up to the end of this date, or to this time.")
@click.option(
    "--limit",
    type=click.IntRange(1),
    default=50,
    show_default=True,
    metavar="N",
    help="The most events to list.",
)
@json_flag
@with_client
def command(client: Client, entity: str | None, limit: int, as_json: bool, **wanted: Any) -> None:
    """List who changed or read what, newest first, for the archive or for one entity.

    \b
    Examples:
      arke activity --action read --since 2030-01-01
      arke activity 01JBQ7W3E5H8K2M4N6P9R1T3V5
    """
    wanted["pi"], events = entity and client.get(entity)["pi"], list[dict[str, Any]]()
    while len(events) < limit:
        count = min(limit - len(events), limits.PAGE_ITEMS)
        page = client._http.get("/activity", limit=count, **wanted)
        events += page["events"]
        wanted["cursor"] = page["next_cursor"]
        if not wanted["cursor"]:
            break
    report(as_json, events, "\n".join(map(_line, events)))


def _line(event: dict[str, Any]) -> str:
    parts = [event["ts"], _named(event["actor"]), event["action"]]
    parts += (event.get(x) for x in ("ver", "effect", "status", "ark", "change", "role"))
    parts += [_named(event["to"]) if "to" in event else None, event["pi"], event["title"]]
    parts.append(event.get("name") or event.get("cid"))
    if count := event.get("opened_count"):
        parts.append(f"opened {count:,}")
    return "  ".join(" ".join(str(part).split()) for part in parts if part)


def _named(actor: dict[str, Any]) -> str:
    name, number = actor["name"], actor["id"]
    return f"{name} ({number})" if name and number else str(name or number)
