"""The commands that end a hold: arke restore --take-over, arke copy catch-up, arke copy give-up"""

import sys
from typing import Any

import click

from arke.archive.archive import Archive
from arke.archive.startup import open_archive
from arke.archive.status import facts
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import is_confirmed
from arke.cli.store import for_this_store, require_store, run, run_in_bulk, with_settings
from arke.model import holds
from arke.model.errors import ArkeError, Conflict
from arke.preservation.succession import difference
from arke.preservation.succession import take_over as taking
from arke.preservation.succession.survey import survey
from arke.settings import Settings


def confirm(question: str) -> None:
    """With nobody at a terminal, the command itself was the decision."""
    if sys.stdin.isatty() and sys.stderr.isatty() and not is_confirmed(question):
        raise Conflict("Nothing was changed.")


async def tell_holds(archive: Archive) -> list[str]:
    for hold in await archive.read(facts.holds_to_tell, archive.settings):
        warn(for_this_store(hold.message))
    return [hold.reason for hold in holds.decode((await archive.state()).holds)]


def take_over(settings: Settings) -> dict[str, Any]:
    """Everything is said on stderr. Return the copies that were marked, and the holds left."""

    async def work() -> dict[str, Any]:
        async with open_archive(settings) as archive:
            await archive.read(taking.require_hold)
            found = await survey(archive)
            for line in await archive.read(taking.briefing, found):
                warn(line)
            confirm("Take over, and stop any other store of this archive from writing?")
            marked = await taking.take_over(archive, found)
            warn(f"This store has taken over. Copies marked: {', '.join(marked) or 'none'}.")
            return {"marked": marked, "away": list(found.away), "holds": await tell_holds(archive)}

    require_store(settings)
    return run(work())


@click.command("catch-up")
@click.argument("copy", metavar="[NAME]", required=False)
@json_flag
@with_settings
def catch_up(settings: Settings, copy: str | None, as_json: bool) -> None:
    """Take from a copy, or from each, the changes, files, people and keys that this store lacks.

    Exits with 1 if a copy cannot be read, or if its history has forked from the store's.

    \b
    Example:
      arke copy catch-up offsite
    """

    async def work(progress: ProgressBars) -> dict[str, Any]:
        commits, failed = 0, dict[str, str]()
        async with open_archive(settings) as archive:
            for each in [copy] if copy else await archive.read(difference.copy_names):
                try:
                    commits += await difference.catch_up(archive, each, progress)
                except ArkeError as error:
                    failed[each] = error.message
                    warn(f"{each}: {error.message}")
            return {"commits": commits, "failed": failed, "holds": await tell_holds(archive)}

    require_store(settings)
    with ProgressBars() as progress:
        result = run_in_bulk(work(progress))
    report(as_json, result, f"New commits: {result['commits']:,}.")
    raise SystemExit(1 if result["failed"] else 0)


@click.command("give-up")
@json_flag
@with_settings
def give_up(settings: Settings, as_json: bool) -> None:
    """Go on without the changes that this store lacks.

    The store forgets each copy that has them, and deletes nothing in it.

    \b
    Example:
      arke copy give-up
    """

    async def work() -> dict[str, Any]:
        async with open_archive(settings) as archive:
            found = await survey(archive)
            for name in await archive.read(difference.to_forget, found):
                warn(
                    f"The copy {name} keeps its own history, and gets no more syncs or "
                    "destructions. Add a new copy at an empty address."
                )
            warn("Closures, destructions and revocations are given up with the rest. Repeat them.")
            confirm("Give up the changes that this store lacks?")
            forgotten = await difference.give_up(archive, found)
            return {"forgotten": forgotten, "holds": await tell_holds(archive)}

    require_store(settings)
    report(as_json, run(work()), "The difference is given up.")
