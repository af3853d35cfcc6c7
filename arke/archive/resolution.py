"""From an ARK to what it stands for."""

from dataclasses import dataclass

from arke.archive import history
from arke.archive.history import Snapshot
from arke.ark.qualifier import read_qualifier
from arke.ark.syntax import Ark
from arke.catalog import names
from arke.catalog.database import Sql
from arke.model.errors import NotFound


@dataclass
class InEntity:
    snapshot: Snapshot
    is_versioned: bool
    label: str | None


def locate(sql: Sql, ark: Ark) -> InEntity:
    prefixes = ark.prefixes()
    for binding in names.bindings_among(sql, prefixes):
        qualifier = read_qualifier(ark.segments[prefixes[binding.ark] :])
        if binding.pi and qualifier:
            found = history.snapshot(sql, binding.pi, qualifier.selector)
            label = "/".join(qualifier.path) or None
            if label is None or label in found.manifest.components:
                return InEntity(found, qualifier.selector is not None, label)
    raise NotFound(f"{ark} is not known here.")
