"""arke jobs"""

from typing import Any
from urllib.parse import quote

import click

from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import Client
from arke.model import limits
from arke.model.errors import NotFound


@click.command("jobs")
@click.argument("job", required=False)
@click.option("--cancel", is_flag=True, help="Cancel that job. What it has stored stays.")
@json_flag
@with_client
def command(client: Client, job: str | None, cancel: bool, as_json: bool) -> None:
    """List the server's jobs, newest first, or show or cancel one.

    \b
    Examples:
      arke jobs
      arke jobs 01JBQ7W3E5H8K2M4N6P9R1T3V5 --cancel
    """
    if job is not None:
        found = client._http.send("DELETE" if cancel else "GET", f"/jobs/{quote(job, safe='')}")
        report(as_json, found, "\n".join([_line(found), *found["messages"]]))
    elif cancel:
        raise click.UsageError("--cancel needs the id of a job.")
    else:
        jobs = _every_job(client)
        report(as_json, jobs, "\n".join(map(_line, jobs)))


def _every_job(client: Client) -> list[dict[str, Any]]:
    jobs, cursor = list[dict[str, Any]](), None
    while True:
        try:
            page = client._http.get("/jobs", cursor=cursor, limit=limits.PAGE_ITEMS)
        except NotFound:
            raise NotFound("This server's release of Arke has no jobs.") from None
        jobs += page["jobs"]
        if not (cursor := page["next_cursor"]):
            return jobs


def _line(job: dict[str, Any]) -> str:
    summary = job["summary"] or {}
    counts = [f"{n:,} {what}" for what, n in summary.items() if type(n) is int and n]
    if job["state"] == "running" and job["unit"]:
        counts = ["{done:,} of {total:,} {unit}".format(**job["progress"], unit=job["unit"])]
    outcome = ", ".join(counts)
    if summary.get("stored") is False:
        outcome = f"only planned, and nothing stored ({outcome or 'no change'})"
    parts = [job["id"], job["created"], job["kind"], job["state"], job["name"], outcome]
    parts.append(summary.get("ark"))
    return "  ".join(filter(None, parts))
