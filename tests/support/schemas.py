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
from arke.model.staff_component import SALT_PATTERN, SCHEMA

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_TIP = {
    "title": "Tip",
    "description": "A .tip file.",
    "type": "string",
    "pattern": "^b[a-z2-7]+\n$",
}
_STAFF = {
    "title": "StaffComponent",
    "description": "The component `_staff`. `schema` must be its first member.",
    "type": "object",
    "properties": {
        "schema": {"const": SCHEMA},
        "salt": {"type": "string", "pattern": f"^{SALT_PATTERN}$"},
        "fields": {"type": "object"},
        "files": {"type": "object", "description": "In the form of `_files`."},
        "source": {"type": "object"},
    },
    "required": ["schema", "salt"],
    "additionalProperties": False,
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
        "staff": _STAFF,
    }
    return {
        f"{name}.json": json.dumps(_DIALECT | schema, indent=2) + "\n"
        for name, schema in schemas.items()
    }


if __name__ == "__main__":
    for filename, text in schema_files().items():
        Path(sys.argv[1], filename).write_text(text)
