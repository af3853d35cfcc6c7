"""arke search"""

from collections.abc import Callable, Iterator
from typing import Any, get_args

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.remote import with_client
from arke.client import Client
from arke.model.api.search import SearchPage, Sort
from arke.model.files.media_types import FileKind
from arke.model.limits import PAGE_ITEMS
from arke.model.search.facets import FACETS


def _words(context: click.Context, _: click.Parameter, words: tuple[str, ...]) -> tuple[str, ...]:
    """Accept `-sketch` and `-hull` as words to exclude, but refuse a typo such as `--creater`."""
    if words == ("-h",):
        click.echo(context.get_help())
        context.exit()
    for word in words:
        if word.startswith("--"):
            raise click.NoSuchOption(word, ctx=context)
    return words


def _facet_flags(command: Callable[..., None]) -> Callable[..., None]:
    for name, heading in reversed(FACETS.items()):
        about = f"Only with this {heading.lower()}, as the facets give it. May be repeated."
        command = click.option(f"--{name}", multiple=True, help=about)(command)
    return command


@click.command(
    "search", context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]}
)
@click.argument("words", nargs=-1, callback=_words)
@_facet_flags
@click.option(
    "--year-from", type=int, metavar="YEAR", help="Only what is dated in or after this year."
)
@click.option(
    "--year-to", type=int, metavar="YEAR", help="Only what is dated in or before this year."
)
@click.option("--within", metavar="ARK_OR_PI", help="Only what is below this entity.")
@click.option("--kind", type=click.Choice(get_args(FileKind)), help="Only with such a file.")
@click.option(
    "--sort",
    type=click.Choice(get_args(Sort)),
    default="relevance",
    show_default=True,
    help="The order of the results.",
)
@click.option(
    "--limit",
    type=click.IntRange(1),
    default=20,
    show_default=True,
    help="How many results to print.",
)
@click.option("--facets", is_flag=True, help="Print the counts by creator, date and so on too.")
@json_flag
@with_client
def command(
    client: Client, words: tuple[str, ...], limit: int, facets: bool, as_json: bool, **asked: Any
) -> None:
    """Find entities by any field, a file's name, or its text.

    \b
    Example:
      arke search 'turner "old man" -sketch' --year-from 1840 --sort date
    """
    q = " ".join(words)
    found = client.search(q, limit=min(limit, PAGE_ITEMS), **asked)
    while found["next_cursor"] and (left := limit - len(found["results"])):
        more = client.search(q, limit=min(left, PAGE_ITEMS), cursor=found["next_cursor"], **asked)
        found["results"] += more["results"]
        found["next_cursor"] = more["next_cursor"]
    report(as_json, found, "\n".join(_lines(found, facets, client._http.url)))
    if found["indexing"]:
        warn("Some descriptions or files are still being indexed, so there may be more.")


def _one_line(*texts: str | None) -> str:
    return ", ".join(" ".join(text.split())[:200] for text in texts if text)


def _lines(found: SearchPage, with_facets: bool, server: str) -> Iterator[str]:
    for result in found["results"]:
        title, date = result["title"], result["date"]
        about = title or date or "(no title)", result["creator"], title and date
        yield f"{result['ark'] or result['pi']}  {_one_line(*about)}"
        if result["snippet"] not in ("", *about):
            yield f"    {result['snippet']}"
        # An older server gives none of these.
        for hit in result.get("found_in", ()):
            page = f", page {hit['page']}" if hit["viewer"] or hit["page"] > 1 else ""
            link = f"  {server}{hit['viewer']}" if hit["viewer"] else ""
            yield f"    Found in {_one_line(hit['file'])}{page}{link}"
        path = " › ".join(_one_line(x["title"] or x["pi"]) for x in result.get("path", ()))
        reference = _one_line(result.get("reference_code"), *result.get("containers", ()))
        if place := " · ".join(filter(None, [path and f"In {path}", reference])):
            yield f"    {place}"
    shown, total = len(found["results"]), found["total"]
    yield f"Found: {total:,}" + (f". --limit shows more than {shown:,}." if shown < total else "")
    facets: Any = found["facets"] if with_facets else {}
    for name, counts in facets.items():
        yield from [f"\n{name.title()}"] if counts else []
        yield from (f"{x['count']:>9,}  {_one_line(x.get('title'), x['value'])}" for x in counts)
