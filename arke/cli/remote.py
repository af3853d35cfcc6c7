"""What the commands that work through a server share."""

import gc
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from arke.client import Client
from arke.model.errors import Forbidden, NotFound, Unauthorized


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    @click.option("--url", help="The server, or ARKE_URL.  [default: http://127.0.0.1:8787]")
    @click.option("--key", help="An API key, or ARKE_KEY.")
    @wraps(command)
    def run_command(url: str | None, key: str | None, **options: Any) -> None:
        # A table is millions of objects and no cycles, so looking for those is time lost.
        gc.set_threshold(100_000)
        with Client(url, key) as client:
            try:
                command(client, **options)
            except (NotFound, Forbidden):
                refuse_wrong_key(client)
                raise
            except Unauthorized as refusal:
                raise explained(refusal, client) from None

    return run_command


def explained(refusal: Unauthorized, client: Client) -> Unauthorized:
    """Someone who gave no key is told how to get one. The server's words are for programs."""
    if client._http.has_key:
        return refusal
    return Unauthorized(
        "This command needs a key. On the archive's own computer, run "
        "`export ARKE_KEY=$(arke key create)` in the folder where the server was started, or with "
        "its --data. Or make a key on the People page, and give it as ARKE_KEY or --key."
    )


def refuse_wrong_key(client: Client) -> None:
    """A wrong key reads as no key does, so what it cannot see would seem not to exist."""
    client._http.check_key()


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that are the fields of `ReadingOptions`."""
    options = [
        click.option("--encoding", help="Of a table that is not in Unicode.  [default: detected]"),
        click.option("--sheet", help="Of a workbook.  [default: the first]"),
        click.option(
            "--header-row",
            type=click.IntRange(1),
            metavar="N",
            help="The line that names the columns.  [default: detected]",
        ),
        click.option(
            "--quotes",
            type=click.Choice(["span", "literal"]),
            help="Whether a doubtful quote opens a cell of several lines, or is part of its cell.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
