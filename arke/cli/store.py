"""What the commands that work on the store itself share."""

import asyncio
import gc
import sys
from collections.abc import Awaitable, Callable, Coroutine
from functools import wraps
from typing import Any, TypeVar

import click

from arke.archive.archive import Archive
from arke.archive.opening import connect
from arke.cli.output import warn
from arke.model.errors import NotFound
from arke.settings import Settings

T = TypeVar("T")


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Add the store's flags, and hand the command every flag that is a setting as `settings`."""

    @click.option("--data", metavar="DIR", help="The data folder.  [default: ./arke-data]")
    @click.option(
        "--ipfs", "ipfs_url", metavar="URL", help="Kubo's API.  [default: the embedded node]"
    )
    @click.option(
        "--catalog",
        "catalog_url",
        metavar="URL",
        help="postgresql://…  [default: SQLite in the data folder]",
    )
    @wraps(command)
    def run_command(**options: Any) -> None:
        flags = {name: options.pop(name) for name in Settings.model_fields if name in options}
        command(Settings.load(**flags), **options)

    return run_command


def require_store(settings: Settings) -> None:
    """A mistyped folder must not pass for an empty archive."""
    if not (settings.ipfs_url or settings.node_path.is_dir()):
        raise NotFound(
            f"There is no store in {settings.data}. Give the server's --data and --ipfs."
        )


def run(work: Coroutine[Any, Any, T]) -> T:
    try:
        import uvloop
    except ImportError:
        return asyncio.run(work)
    return uvloop.run(work)


def run_in_bulk(work: Coroutine[Any, Any, T]) -> T:
    """For a job that goes through the whole archive."""
    gc.set_threshold(50_000)  # it holds thousands of rows at a time, and makes few cycles
    # The catalog's thread works on another core only between its turns at the interpreter's lock.
    sys.setswitchinterval(0.0002)
    return run(work)


def on_store(
    settings: Settings, work: Callable[[Archive], Awaitable[T]], may_be_new: bool = False
) -> T:
    """For work on the catalog that needs no node, and starts nothing."""
    if not (settings.catalog_url or settings.data.exists()):
        if not may_be_new:
            raise NotFound(f"There is no store in {settings.data}. Give the server's --data.")
        warn(f"Warning: {settings.data} is a new store. For a server's keys, give its --data.")

    async def connected() -> T:
        async with connect(settings) as archive:
            return await work(archive)

    return run(connected())
