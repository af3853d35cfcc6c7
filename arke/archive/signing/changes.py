"""The changes behind the log's entries, byte for byte, for an auditor."""

from collections.abc import Iterator, Sequence

import libipld

from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import whole
from arke.catalog.database import Sql, among
from arke.catalog.signing import tree

_PAGE_BYTES = 1 << 20
_ROWS = "FROM changes c LEFT JOIN versions v ON v.seq = c.seq WHERE c.seq IN"


def page(sql: Sql, leaves: Sequence[int]) -> bytes:
    """For each leaf a change and a manifest, each after its length in four bytes.

    Only what is shown counts towards the page's end, which so tells nothing of what is withheld.
    """
    size, body = tree.size(sql), bytearray()
    for numbers in _lots(whole(sql), [leaf + 1 for leaf in leaves if leaf < size]):
        for change, manifest in _shown(sql, numbers):
            body += len(change).to_bytes(4) + change + len(manifest).to_bytes(4) + manifest
            if len(body) >= _PAGE_BYTES:
                return bytes(body)
    return bytes(body)


def _lots(sql: Sql, numbers: list[int]) -> Iterator[list[int]]:
    """So many at a time as memory should hold."""
    query = f"SELECT c.seq, length(c.data) + coalesce(length(v.manifest), 0) {_ROWS}"
    lot, total = [], 0
    for number, length in sorted(among(sql, query, numbers)):
        lot.append(number)
        if (total := total + length) >= _PAGE_BYTES:
            yield lot
            lot, total = [], 0
    yield lot


def _shown(sql: Sql, numbers: list[int]) -> list[tuple[bytes, bytes]]:
    rows = sorted(among(whole(sql), f"SELECT c.seq, v.pi, c.data, v.manifest {_ROWS}", numbers))
    subjects = [pi or libipld.decode_dag_cbor(change).get("pi") for _, pi, change, _ in rows]
    hidden = restrictions.hidden_among(sql, set(filter(None, subjects)))
    return [
        (b"", b"") if pi in hidden else (change, manifest or b"")
        for pi, (_, _, change, manifest) in zip(subjects, rows, strict=True)
    ]
