"""The JSON Schemas of the stored formats, as dag-json shows them. `make schemas` writes them."""

import json
import sys
from pathlib import Path

from pydantic import TypeAdapter

from arke.model.description import FileEntry
from arke.model.folder_component import FolderComponent
from arke.model.log.changes import CHANGE_LIST, STAMPS
from arke.model.log.commit import Commit
from arke.model.manifest import Manifest

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_TIP = {
    "title": "Tip",
    "description": "A .tip file.",
    "type": "string",
    "pattern": "^b[a-z2-7]+\n$",
}


def _changes() -> dict:
    schema = CHANGE_LIST.json_schema()
    stamps = {name: {"description": text, "type": "string"} for name, text in STAMPS.items()}
    for definition in schema["$defs"].values():
        if "type" in definition.get("properties", ()):
            definition["properties"] |= stamps
    return schema


def schema_files() -> dict[str, str]:
    schemas = {
        "manifest": Manifest.model_json_schema(),
        "commit": Commit.model_json_schema(),
        "changes": _changes(),
        "tip": _TIP,
        "files": TypeAdapter(dict[str, FileEntry]).json_schema(),
        "folder": TypeAdapter(FolderComponent).json_schema(),
    }
    return {
        f"{name}.json": json.dumps(_DIALECT | schema, indent=2) + "\n"
        for name, schema in schemas.items()
    }


if __name__ == "__main__":
    for filename, text in schema_files().items():
        Path(sys.argv[1], filename).write_text(text)
