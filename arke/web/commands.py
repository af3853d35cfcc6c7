"""Running one of Arke's own commands for a caller, in a child process that is this server's client.

So a table or a folder from a browser is treated as at a terminal, and takes no server memory.
The child can do only what the caller's key can: it is told none of the server's settings.
"""

import asyncio
import json
import logging
import os
import re
import resource
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO, Annotated, Any
from urllib.parse import unquote

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from arke.model.errors import ArkeError, Busy, Invalid, TooLarge
from arke.web.authentication import SESSION

logger = logging.getLogger("arke")

_AT_ONCE, _SECONDS, _MEMORY = 2, 3600, 2 << 30
_MESSAGES, _LONGEST_MESSAGE = 200, 2000
_KINDS = ("Failed: ", "Warning: ", "Note: ", "Skipped: ")
_INHERITED = ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONHOME")


Word = Annotated[str, Field(max_length=4000, pattern=r"^[^\x00]*$")]
"""What a flag can be given."""


class CommandReply(TypedDict):
    """What the command prints with `--json`, and the first of its warnings and failures."""

    result: dict[str, Any]
    messages: list[str]


class Commands:
    def __init__(self) -> None:
        self._taken, self._children = 0, set[asyncio.subprocess.Process]()
        self._has_ended = False

    @asynccontextmanager
    async def folder(self) -> AsyncIterator[Path]:
        """A turn to run a command, and an empty folder for it."""
        if self._taken >= _AT_ONCE:
            raise Busy("The server is busy with other tables and folders. Try again shortly.")
        folder = _new_folder()
        self._taken += 1
        try:
            yield folder
        finally:
            self._taken -= 1
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def run(
        self,
        request: web.Request,
        folder: Path,
        command: str,
        argument: str,
        options: Mapping[str, object],
    ) -> CommandReply:
        """No value can pass for a flag, and with -P no uploaded file for a module."""
        words = [*command.split(), "--json", *_flags(options), "--", argument]
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as said:
            child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "arke", *words),
                cwd=folder,
                env=_environment(request, folder),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=output,
                stderr=said,
            )
            await self._wait(child)
            output.seek(0)
            said.seek(0)
            return await asyncio.to_thread(lambda: _reply(output.read(), said, folder))

    async def end(self, _: web.Application) -> None:
        self._has_ended = True
        for child in self._children:
            _kill(child)

    async def _wait(self, child: asyncio.subprocess.Process) -> None:
        self._children.add(child)
        try:
            with suppress(AttributeError, OSError, ValueError):  # it takes Linux
                resource.prlimit(child.pid, resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
            async with asyncio.timeout(_SECONDS):
                if not self._has_ended:
                    await child.wait()
        except TimeoutError:
            raise TooLarge("That took over an hour. Send it again to go on.") from None
        finally:
            self._children.discard(child)
            _kill(child)
            await child.wait()
        if self._has_ended:
            raise Busy("The server is stopping. Send it again to go on.")


COMMANDS = web.AppKey("commands", Commands)


def _new_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="arke-command-")).resolve()


def _kill(child: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        if child.returncode is None:
            child.kill()


def _flags(options: Mapping[str, object]) -> list[str]:
    flags = []
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                flags.append("--" + name.replace("_", "-") + ("" if value is True else f"={value}"))
    return flags


def _environment(request: web.Request, folder: Path) -> dict[str, str]:
    """The address is the socket's own. A header could name any."""
    if not (address := request.get_extra_info("sockname")):
        raise Invalid("The connection was closed.")
    host, port = address[:2]
    bearer = request.headers.get("Authorization", "").partition(" ")[2]
    key = (bearer or unquote(request.cookies.get(SESSION, ""))).strip()
    return {name: os.environ[name] for name in _INHERITED if name in os.environ} | {
        "ARKE_URL": f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}",
        "ARKE_KEY": key if key.isascii() and key.isprintable() else "",
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PYTHONUTF8": "1",
        "TMPDIR": str(folder),
        "no_proxy": "*",
    }


def _reply(output: bytes, said: IO[bytes], folder: Path) -> CommandReply:
    messages, more, ending = list[str](), 0, deque[str](maxlen=40)
    for line in said:
        ending.append(text := _plain(line.decode(errors="replace").rstrip(), folder))
        if text.startswith(_KINDS) and len(messages) < _MESSAGES:
            messages.append(text[:_LONGEST_MESSAGE])
        elif text.startswith(_KINDS):
            more += 1
    if output.strip():
        result = json.loads(_plain(output.decode(), folder))
        return {"result": result, "messages": messages + [f"And {more:,} more."] * bool(more)}
    if refusal := re.search("^Error: (.*)", "\n".join(ending), re.MULTILINE | re.DOTALL):
        options = [flag.replace("-", "_") for flag in re.findall(r"--([a-z][a-z-]*)", refusal[1])]
        raise Invalid(refusal[1].removeprefix("_table/")[:_LONGEST_MESSAGE], options=options)
    if "MemoryError" in ending:
        raise TooLarge("That needs too much memory here. Use the `arke` command.")
    logger.error("A command failed:\n%s", "\n".join(ending))
    raise ArkeError("Arke failed. The server's log has the cause.")


def _plain(text: str, folder: Path) -> str:
    """Without the folder, of which the caller knows nothing."""
    text = re.sub(f"{re.escape(str(folder))}/_(table|files)/", "", text)
    return text.replace(f"{folder}/_files", "the files sent").replace(str(folder), "the upload")
