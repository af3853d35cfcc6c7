"""The kinds of job whose functions are in `jobs`, and the layout of their folders."""

import json
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from arke.ingest.options import IngestOptions, RunOptions
from arke.jobs.protocol import JobKind
from arke.model.fields import CidText

TABLE, EAD, FILES = "_table", "_ead", "_files"
"""The folders, within a job's own, for the table or finding aid, and for the other files."""
UPLOADED = "uploaded.json"
"""The list of the files that belong in FILES too, but were uploaded before the form."""
_INPUTS = "inputs.json"
_BYTES_A_SECOND, _LONGEST_READING_SECONDS = 4 << 20, 48 * 3600


class ListedFile(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    path: str = Field(max_length=4096)
    cid: CidText
    size: int = Field(ge=0, lt=1 << 63)


FILE_LIST = TypeAdapter(list[ListedFile], config=ConfigDict(defer_build=True))


def load_list(folder: Path) -> list[ListedFile]:
    path = folder / UPLOADED
    return FILE_LIST.validate_json(path.read_bytes()) if path.exists() else []


def _reading_time(folder: Path) -> float:
    """Each listed file is read, since `_files` records a SHA-256 that its CID does not give."""
    size = sum(file.size for file in load_list(folder))
    return min(size // _BYTES_A_SECOND, _LONGEST_READING_SECONDS)


INGEST_TABLE = JobKind("ingest-table", "arke.ingest.jobs:ingest", more_seconds=_reading_time)
INGEST_FOLDER = JobKind("ingest-folder", "arke.ingest.jobs:ingest", more_seconds=_reading_time)
INGEST_EAD = JobKind("ingest-ead", "arke.ingest.jobs:ingest", more_seconds=_reading_time)
APPLY_TABLE = JobKind("apply-table", "arke.ingest.jobs:apply_table")
EXPORT_TABLE = JobKind("export-table", "arke.ingest.jobs:export_table")
INGEST_KINDS = (INGEST_TABLE, INGEST_FOLDER, INGEST_EAD, APPLY_TABLE, EXPORT_TABLE)


def save_inputs(folder: Path, source: Path, options: RunOptions) -> None:
    """The path is kept relative, since the data folder may move before the job runs."""
    inputs = {"source": str(source.relative_to(folder)), "options": options.model_dump(mode="json")}
    (folder / _INPUTS).write_text(json.dumps(inputs))


def load_inputs(folder: Path) -> tuple[Path, IngestOptions]:
    inputs = json.loads((folder / _INPUTS).read_text())
    kind = {TABLE: "sent-table", EAD: "sent-ead"}.get(Path(inputs["source"]).parts[0])
    fixed = {"source": kind, "files_dir": folder / FILES} if kind else {"source": "sent-folder"}
    return folder / inputs["source"], IngestOptions.model_validate(inputs["options"] | fixed)
