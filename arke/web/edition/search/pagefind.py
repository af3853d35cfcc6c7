"""Running Pagefind, which makes the index that a browser searches."""

import asyncio
import os
from contextlib import suppress
from pathlib import Path

import pagefind_bin

from arke.model.errors import ArkeError

ENTRY = "pagefind-entry.json"
"""It names the other files of the index."""

_SCRIPTS = ("pagefind.js", "pagefind-worker.js")
_SAID_BYTES = 500


async def index(documents: Path, output: Path, language: str) -> list[str]:
    """Return the files under `output` that a search needs, with the entry last.

    Pagefind also takes settings from its working folder and its environment, so it gets neither.
    """
    environment = {k: x for k, x in os.environ.items() if not k.upper().startswith("PAGEFIND_")}
    try:
        child = await asyncio.create_subprocess_exec(
            pagefind_bin.get_executable(),
            *("--site", ".", "--output-path", output),
            *("--force-language", language.lower(), "--silent"),
            cwd=documents,
            env=environment,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
    except OSError as error:
        raise ArkeError(f"Pagefind cannot be started: {error}") from None
    try:
        said, _ = await child.communicate()
    finally:
        with suppress(ProcessLookupError):
            child.kill()
    if child.returncode or not (output / ENTRY).is_file():
        cause = said[-_SAID_BYTES:].decode(errors="replace").strip()
        raise ArkeError(f"Pagefind failed with status {child.returncode}. {cause}".strip())
    return _needed(output)


def _needed(output: Path) -> list[str]:
    """The rest are Pagefind's own forms, which the edition does not use."""
    made = sorted(x.relative_to(output).as_posix() for x in output.rglob("*") if x.is_file())
    return [*(x for x in made if x.endswith(".pagefind") or ".pf_" in x), *_SCRIPTS, ENTRY]
