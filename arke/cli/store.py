"""Shared by the commands that open the store directly: its flags, and ways to run on it."""

import asyncio
import gc
import re
import shlex
import sys
from collections.abc import Awaitable, Callable, Coroutine
from functools import wraps
from typing import Any, TypeVar

import click

from arke.archive import bucket_store
from arke.archive.archive import Archive
from arke.archive.startup import connect
from arke.cli.output import warn
from arke.cli.prompts import is_confirmed
from arke.model.errors import NotFound
from arke.settings import Settings

T = TypeVar("T")


def for_this_store(advice: str) -> str:
    """Give each command that the advice quotes the --data and --store of the running command."""
    given = click.get_current_context().params
    named = {"--data": given.get("data"), "--store": given.get("store_url")}
    flags = "".join(f" {flag} {shlex.quote(value)}" for flag, value in named.items() if value)
    quoted = r"`(arke (?:copy|import|log|rebuild|restore --take-over|status)[^`]*)`"
    return re.sub(quoted, lambda found: f"`{found[1]}{flags}`", advice)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Add the store's flags, and pass every flag that is a setting to the command as `settings`."""

    @click.option("--data", metavar="DIR", help="The data folder.  [default: ./arke-data]")
    @click.option(
        "--ipfs", "ipfs_url", metavar="URL", help="Kubo's API.  [default: the embedded node]"
    )
    @click.option(
        "--store", "store_url", metavar="URL", help="A bucket as the node: s3://BUCKET/PREFIX."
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
    """Refuse a folder that has no store, so that a typo is not taken for an empty archive."""
    if settings.node_kind == "bucket":
        run(bucket_store.require_archive(settings))
    elif settings.node_kind == "embedded" and not settings.node_path.is_dir():
        if settings.sqlite_path.exists():  # it may know the archive's bucket
            on_store(settings, lambda archive: bucket_store.check(settings, archive.catalog))
        raise NotFound(
            f"There is no store in {settings.data}. Give the server's --data, --ipfs or --store."
        )


def run(work: Coroutine[Any, Any, T]) -> T:
    try:
        import uvloop
    except ImportError:
        return asyncio.run(work)
    return uvloop.run(work)


def run_in_bulk(work: Coroutine[Any, Any, T]) -> T:
    """Like `run`, tuned for work that goes through the whole archive."""
    gc.set_threshold(50_000)  # it holds thousands of rows at a time, and makes few cycles
    # The catalog's thread runs on another core only while it does not need the GIL, so switch
    # often.
    sys.setswitchinterval(0.0002)
    return run(work)


def on_store(
    settings: Settings, work: Callable[[Archive], Awaitable[T]], may_be_new: bool = False
) -> T:
    """Run work that needs only the catalog. It checks no node, and starts no background task."""
    kept = settings.sqlite_path, settings.moved_path, settings.node_path
    if not (settings.catalog_url or any(path.exists() for path in kept)):
        if not may_be_new:
            raise NotFound(f"There is no store in {settings.data}. Give the server's --data.")
        _allow_new_store(settings)

    async def connected() -> T:
        async with connect(settings) as archive:
            return await work(archive)

    return run(connected())


def _allow_new_store(settings: Settings) -> None:
    """A person who has named no folder is asked. A script cannot be, and gets a warning."""
    folder = settings.data.absolute()
    if "data" in settings.model_fields_set or not (sys.stdin.isatty() and sys.stderr.isatty()):
        warn(f"Warning: {folder} is a new store. For a server's keys, give its --data.")
    elif not is_confirmed(f"There is no store in {folder}. Make a new one?"):
        raise NotFound("Nothing was made. Give the server's --data.")
