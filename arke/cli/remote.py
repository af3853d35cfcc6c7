"""What the commands that work through a server share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from arke.client import Client


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    @click.option("--url", help="The server, or ARKE_URL.  [default: http://127.0.0.1:8787]")
    @click.option("--key", help="An API key, or ARKE_KEY.")
    @wraps(command)
    def run_command(url: str | None, key: str | None, **options: Any) -> None:
        with Client(url, key) as client:
            command(client, **options)

    return run_command


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    encoding = click.option("--encoding", help="Of a table in neither Unicode nor Windows-1252.")
    sheet = click.option("--sheet", help="Of a workbook.  [default: the first]")
    return encoding(sheet(command))
