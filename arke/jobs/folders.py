"""The folders of jobs, which hold the files that a job was sent with, and its temporary files.

A folder is needed while its job is unfinished, and while a request holds it: one that is still
receiving the files, or is waiting for the result. `sweep` removes every other. A request holds a
folder by a file lock, so the folder of an upload that a crash cut off is removed like the rest.
"""

import asyncio
import os
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from ulid import ULID

from arke import disk
from arke.catalog import jobs
from arke.catalog.catalog import Catalog
from arke.model.errors import ArkeError, NoSpace


class JobFolders:
    def __init__(self, root: Path, catalog: Catalog) -> None:
        self._root, self._catalog = root.resolve(), catalog

    def path(self, job_id: str) -> Path:
        return self._root / job_id

    def ids(self) -> set[str]:
        try:
            return {entry.name for entry in os.scandir(self._root) if entry.is_dir()}
        except FileNotFoundError:
            return set()

    def make(self, job_id: str) -> Path:
        """Only the server's own user may read it, since it may hold closed files."""
        try:
            self._root.mkdir(0o700, parents=True, exist_ok=True)
            self.path(job_id).mkdir(exist_ok=True)
        except OSError as error:
            if disk.is_full(error):
                raise NoSpace("The server's data folder is full.") from None
            raise
        return self.path(job_id)

    @asynccontextmanager
    async def new(self) -> AsyncIterator[Path]:
        """Hold an empty folder, whose name is the id for a new job."""
        held = None
        while held is None:  # another process may sweep it between its making and its locking
            held = disk.hold(folder := self.make(str(ULID())))
        try:
            yield folder
        finally:
            os.close(held)
            with suppress(ArkeError):  # a later sweep does it
                await self.remove_if_unneeded(folder.name)

    async def remove_if_unneeded(self, job_id: str) -> None:
        if (held := disk.hold(self.path(job_id))) is None:
            return
        try:
            # The catalog is read under the lock, since an upload adds its job before it lets go.
            job = await self._catalog.read(jobs.find, job_id)
            if job is None or job.ended:
                await asyncio.to_thread(shutil.rmtree, self.path(job_id), ignore_errors=True)
        finally:
            os.close(held)

    async def sweep(self, unfinished: set[str]) -> None:
        for job_id in self.ids() - unfinished:
            await self.remove_if_unneeded(job_id)
