"""What a list of children is worked out from, and what tells whether a kept one still holds."""

from collections.abc import Collection

import libipld

from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql, among
from arke.model import clock
from arke.model.access import FOREVER
from arke.model.entity import Version
from arke.model.pi import Pi


def standing_among(sql: Sql, pis: Collection[Pi], moment: Version | None) -> set[Pi]:
    """Those that the viewer sees, that are not withdrawn, and that existed at the moment."""
    if moment and moment.adopted:
        query = """SELECT e.pi, e.withdrawn, v.millis FROM entities e
            JOIN versions v ON v.seq = e.id WHERE e.pi IN"""
        last = moment.millis
    else:
        query = "SELECT pi, withdrawn, id FROM entities WHERE pi IN"
        last = moment.seq if moment else FOREVER
    return {pi for pi, withdrawn, made in among(sql, query, pis) if not withdrawn and made <= last}


def last_change(sql: Sql) -> int:
    return int(whole(sql).run("SELECT last_change FROM state")[0][0])


def next_publication(sql: Sql) -> int:
    """Whoever asks: the next time at which a draft's date runs out."""
    query = "SELECT min(hidden_until) FROM access WHERE hidden_until > ?"
    return int(whole(sql).run(query, clock.now())[0][0] or FOREVER)


def changed_between(sql: Sql, after: int, last: int) -> set[Pi]:
    """Whoever asks: the entities that these changes are about."""
    query = """SELECT v.pi, CASE WHEN v.pi IS NULL THEN c.data END
        FROM changes c LEFT JOIN versions v ON v.seq = c.seq WHERE c.seq > ? AND c.seq <= ?"""
    rows = whole(sql).run(query, after, last)
    found = (pi or libipld.decode_dag_cbor(data).get("pi") for pi, data in rows)
    return set(filter(None, found))
