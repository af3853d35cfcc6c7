"""A catalog that an earlier release filled gets what today's rule reads."""

import psycopg
import pytest

from tests.support import damage, parted
from tests.support.release import frozen_store
from tests.support.searching import search

AS_RELEASED = [
    "DROP TABLE parts",
    "DROP TABLE refresh",
    "DROP INDEX entities_by_kind",
    "ALTER TABLE entities DROP COLUMN kind",
    "DELETE FROM migrations WHERE number = 4",
    "UPDATE entities SET children_count = (SELECT children_count FROM versions WHERE seq = version)",
    "UPDATE versions SET creator = NULL, date = NULL",
]


def run(api, *statements):
    """The rows of the last."""
    if url := api.env.get("ARKE_CATALOG_URL"):
        with psycopg.connect(url, options="-c search_path=arke") as db:
            last = [db.execute(statement) for statement in statements][-1]
            return last.fetchall() if last.description else []
    return [damage.run_sql(api.data / "catalog.sqlite", text) for text in statements][-1]


def derived(api):
    """An entity's columns are named, since one that is dropped and added again comes last."""
    tables = {"versions": "*", "entities": "pi, version, children_count, kind", "parts": "*"}
    return [run(api, f"SELECT {x} FROM {table} ORDER BY 1, 2") for table, x in tables.items()]


@pytest.mark.extended
def test_an_upgrade_gives_what_a_rebuild_gives_and_makes_no_version(fresh):
    whole, _, pis = parted.table(fresh, "Sheet", 5, 2)
    fresh.append({"pi": pis[0]}, {"metadata": {"dc.title": "Ophelia", "dateText": "c.1851"}})
    head, before = fresh.read("/head"), derived(fresh)
    fresh.stop()
    run(fresh, *AS_RELEASED)
    assert fresh.findings(status=0) == set()
    fresh.start()
    assert "descriptions anew" in fresh.log.read_text()
    assert (fresh.read("/head"), derived(fresh)) == (head, before)
    assert search(fresh, creator="millais")["total"] == 4
    assert "5 items" in fresh.get(f"/view/{whole['pi']}").text
    assert fresh.findings(status=0) == set()
    fresh.stop()
    fresh.cli("rebuild")
    assert (derived(fresh), run(fresh, "SELECT done FROM refresh")) == (before, [(None,)])


@pytest.mark.extended
def test_it_goes_on_where_it_stopped_and_past_lost_files(rig):
    api = rig.server()
    whole, _, pis = parted.table(api, "Sheet", 3, 2)
    lost = [api.read(f"/entities/{pis[1]}")["components"]["metadata"]]
    lost += [api.read(f"/entities/{whole['pi']}")["components"]["_folder"]]
    api.stop()
    for cid in lost:
        damage.remove_block(api, cid)
    run(
        api,
        "UPDATE versions SET creator = 'Earlier' WHERE creator IS NOT NULL",
        f"UPDATE refresh SET done = (SELECT id FROM entities WHERE pi = '{pis[0]}')",
    )
    api.start()
    creators = run(api, "SELECT creator FROM versions WHERE creator IS NOT NULL ORDER BY seq")
    assert creators == [("Earlier",), ("Earlier",), ("Millais",)]
    assert {cid for _, cid in api.findings()} == set(lost)


def test_the_frozen_store_is_read_anew_once(rig):
    api = frozen_store(rig)
    assert api.findings(status=0) == set()
    api.start().restart().stop()
    assert api.log.read_text().count("have been read anew") == 1
    upgraded = derived(api)
    api.cli("rebuild")
    assert derived(api) == upgraded
