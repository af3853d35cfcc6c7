"""arke ark check"""

import csv
import sys
from collections import Counter

import click

from arke.cli.output import json_flag, printable, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.remote import refuse_wrong_key, with_client
from arke.client import Client
from arke.ingest.table_files import guard
from arke.preservation.link_check.answers import LinkFinding
from arke.preservation.link_check.ark_targets import TargetLink, list_links

# `arke ark rebind` reads the first two columns. The others must have names that it ignores.
_COLUMNS = ("ark", "url", "result", "old_url", "detail")


@click.command("check")
@click.option(
    "--prefix", metavar="ARK_OR_URL", help="Only the ARKs, or the targets, that start like this."
)
@json_flag
@with_client
def check(client: Client, prefix: str | None, as_json: bool) -> None:
    """Ask the target of each public ARK whether it still answers. Exits with 1 unless all do.

    Dead and moved targets are printed as a table for `arke ark rebind`.

    \b
    Example:
      arke ark check --prefix ark:99999/fk4 > links.csv
    """
    from arke.preservation.link_check.checker import LinkChecker  # aiohttp is slow to load

    refuse_wrong_key(client)
    links: list[TargetLink] = []
    with ProgressBars() as progress:
        progress.begin("ARKs")
        for link in list_links(client, prefix):
            links.append(link)
            progress.advance(1)
    if not links:
        warn(f"No public ARK leads to a URL{f' under the prefix {prefix}' if prefix else ''}.")
    urls = dict.fromkeys(link.url for link in links)
    findings: dict[str, LinkFinding] = {}
    try:
        with ProgressBars() as progress:
            progress.begin("URLs", len(urls))

            def note(url: str, finding: LinkFinding) -> None:
                findings[url] = finding
                progress.advance(1)

            LinkChecker().check(urls, note)
    except KeyboardInterrupt:
        _report(links, findings, as_json)
        raise
    _report(links, findings, as_json)
    raise SystemExit(0 if all(found.result == "alive" for found in findings.values()) else 1)


def _report(links: list[TargetLink], findings: dict[str, LinkFinding], as_json: bool) -> None:
    found = [(link, findings[link.url]) for link in links if link.url in findings]
    tally = Counter[str](finding.result for _, finding in found)
    counts = {name: tally[name] for name in ("alive", "moved", "dead", "unknown")}
    unchecked = len(links) - len(found)
    rows = [_row(link, finding) for link, finding in found if finding.result != "alive"]
    if as_json:
        report(as_json, {**counts, "unchecked": unchecked, "rows": rows}, "")
        return
    table = csv.writer(sys.stdout)
    table.writerow(_COLUMNS)
    for row in rows:
        if row["result"] != "unknown":
            table.writerow(guard(printable(row[column] or "")) for column in _COLUMNS)
    sys.stdout.flush()
    for row in rows:
        if row["result"] == "unknown":
            warn(f"Unknown: {row['ark']}  {row['old_url']}  {row['detail']}")
    summary = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    warn(summary + (f", {unchecked:,} not checked" if unchecked else ""))


def _row(link: TargetLink, finding: LinkFinding) -> dict[str, str | None]:
    url, detail = finding.new_url, finding.detail
    if link.pi:  # an entity's ARK cannot be rebound
        detail += f" to {url}" if url else ""
        url, detail = None, f"{detail}; it is the custom URL of entity {link.pi}"
    return dict(zip(_COLUMNS, (link.ark, url, finding.result, link.url, detail), strict=True))
