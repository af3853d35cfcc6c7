"""Many entities, names and small files in one answer of a bounded size."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.ark.syntax import parse_ark
from arke.catalog import entities, identifiers, parts
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.pi import Pi, parse_pi

T = TypeVar("T")

_STATE_BYTES, _ENTRY_BYTES = 600, 40


@dataclass
class BatchLookup:
    """A look-up and its answers, within a number of bytes.

    `pis`, `arks` and `cids` begin as what was asked, and end as what there was no room for. The
    first item is always answered, however large.
    """

    pis: list[str]
    arks: list[str]
    cids: list[str]
    entities: list[tuple[Snapshot, list[Pi]]] = field(default_factory=list)
    owners: dict[str, Pi] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    room: int = limits.BULK_BYTES

    def fit(self, asked: list[str], weights: Sequence[int]) -> list[str]:
        """Take as many off the front of a list as there is room for."""
        count = 0
        for weight in weights:
            if weight > self.room < limits.BULK_BYTES:
                self.room = 0
                break
            self.room, count = self.room - weight, count + 1
        taken, asked[:count] = asked[:count], []
        return taken


async def read(
    archive: GatedArchive, pis: list[str], arks: list[str], cids: list[str]
) -> BatchLookup:
    bulk = BatchLookup(list(pis), list(arks), list(cids))
    if pis or arks:
        await archive.read(_from_catalog, bulk)
    if cids and bulk.room > 0:
        meant = _well_formed(Cid.parse, cids)
        bulk.cids = list(meant)
        found = await archive.files.read_many(list(meant.values()), bulk.room * 3 // 4)
        weights = [
            len(x) + len(data or b"") * 4 // 3 for x, data in zip(meant, found, strict=False)
        ]
        taken = zip(bulk.fit(bulk.cids, weights), found, strict=False)
        bulk.files = {cid: data for cid, data in taken if data is not None}
    return bulk


def _from_catalog(sql: Sql, bulk: BatchLookup) -> None:
    arks = _well_formed(lambda text: str(parse_ark(text)), bulk.arks)
    bulk.arks = list(arks)
    taken = bulk.fit(bulk.arks, [len(text.encode()) + _ENTRY_BYTES for text in arks])
    owners = identifiers.owners(sql, {arks[text] for text in taken})
    bulk.owners = {text: owners[arks[text]] for text in taken if arks[text] in owners}

    pis = _well_formed(parse_pi, bulk.pis)
    bulk.pis = list(pis)
    sizes = entities.sizes(sql, set(pis.values()))
    weights = [_STATE_BYTES + sizes[pi] if pi in sizes else 0 for pi in pis.values()]
    found = entities.current_in_full(sql, {pis[text] for text in bulk.fit(bulk.pis, weights)})
    parents = parts.parents_of_each(sql, found)
    bulk.entities = [
        (Snapshot(*current, manifest, current.version), parents[pi])
        for pi, (current, manifest) in found.items()
    ]


def _well_formed(parse: Callable[[str], T], texts: Sequence[str]) -> dict[str, T]:
    meant = {}
    for text in texts:
        with suppress(ValueError, Invalid):
            meant[text] = parse(text)
    return meant
