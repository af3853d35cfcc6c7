"""The changes behind the log's entries, byte for byte, for an auditor."""

from collections.abc import Iterator, Sequence

import libipld

from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql, among
from arke.catalog.signing import tree

_PAGE_BYTES = 1 << 20
_ROWS = "FROM changes c LEFT JOIN versions v ON v.seq = c.seq WHERE c.seq IN"


def page(sql: Sql, leaves: Sequence[int]) -> bytes:
    """Encode a change and a manifest for each leaf, each preceded by its length in four bytes.

    Only visible changes count towards the page's size, so where a page ends reveals nothing about
    the withheld ones.
    """
    size, body = tree.size(sql), bytearray()
    for numbers in _batches(whole(sql), [leaf + 1 for leaf in leaves if leaf < size]):
        for change, manifest in _visible_changes(sql, numbers):
            body += len(change).to_bytes(4) + change + len(manifest).to_bytes(4) + manifest
            if len(body) >= _PAGE_BYTES:
                return bytes(body)
    return bytes(body)


def _batches(sql: Sql, numbers: list[int]) -> Iterator[list[int]]:
    """Split the changes into batches of about one page, to bound memory."""
    query = f"SELECT c.seq, length(c.data) + coalesce(length(v.manifest), 0) {_ROWS}"
    batch, total = [], 0
    for number, length in sorted(among(sql, query, numbers)):
        batch.append(number)
        if (total := total + length) >= _PAGE_BYTES:
            yield batch
            batch, total = [], 0
    yield batch


def _visible_changes(sql: Sql, numbers: list[int]) -> list[tuple[bytes, bytes]]:
    rows = sorted(among(whole(sql), f"SELECT c.seq, v.pi, c.data, v.manifest {_ROWS}", numbers))
    subjects = [pi or libipld.decode_dag_cbor(change).get("pi") for _, pi, change, _ in rows]
    hidden = restrictions.with_withheld_changes(sql, set(filter(None, subjects)))
    return [
        (b"", b"") if pi in hidden else (change, manifest or b"")
        for pi, (_, _, change, manifest) in zip(subjects, rows, strict=True)
    ]
