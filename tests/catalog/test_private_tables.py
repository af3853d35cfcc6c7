from contextlib import closing
from io import BytesIO

import pytest

from arke.catalog import activity, private_tables
from arke.catalog.activity import Event
from arke.catalog.engine.postgres import Postgres
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.migrations import migrate
from arke.catalog.private_tables import OPENED, PRIVATE, REFILLED, UNFINISHED
from arke.catalog.transaction import transact
from arke.preservation.private_state import PrivateState, Version
from tests.support.postgres import empty_database
from tests.support.rig import CATALOGS


def catalog(rig, kind):
    is_file = kind == "sqlite"
    database = Sqlite(rig.path("c")) if is_file else Postgres(rig.enter_context(empty_database()))
    migrate(sql := rig.enter_context(closing(database.connect())))
    return sql


def test_every_table_is_private_or_unfinished_work_or_refilled_from_the_log(rig):
    tables = catalog(rig, "sqlite").run("SELECT name FROM sqlite_master WHERE type = 'table'")
    listed = [*{table.name for table in (*PRIVATE, OPENED)}, *UNFINISHED, *REFILLED]
    assert sorted(listed) == sorted(name for (name,) in tables)


@pytest.mark.parametrize("target", CATALOGS)
@pytest.mark.parametrize("source", CATALOGS)
def test_private_rows_pass_between_databases_and_the_logs_own_stay_behind(rig, source, target):
    old, new, packed = catalog(rig, source), catalog(rig, target), BytesIO()
    old.run(activity.ADD.format("(1, 5, 'version', NULL, NULL, NULL, 0, NULL, NULL)"))
    activity.add_unlogged(old, [Event(0, n, "sign-in", "zoë", None, None) for n in range(2500)])
    old.run("INSERT INTO actor_sessions VALUES ('digest', 'zoë', 7)")
    with PrivateState.open() as state:
        state.take(old, for_copy=True)
        state.pack(packed)
    with PrivateState.open(BytesIO(packed.getvalue())) as state:
        assert transact(new, [state.put]) == [None]
    events = "SELECT * FROM activity ORDER BY id"
    assert new.run(events) == old.run(events)[1:]
    assert new.run("SELECT * FROM actor_sessions") == [("digest", "zoë", 7)]
    assert private_tables.versions(new) == private_tables.versions(old)


def test_a_session_is_due_at_once_a_reading_within_the_hour_and_nothing_once_a_day(rig):
    def is_due(minutes, by_hand=False):
        now = Version(*private_tables.versions(sql), minutes * 60_000)
        return now.is_due(held, by_hand=by_hand)

    sql = catalog(rig, "sqlite")
    held = str(Version(*private_tables.versions(sql), 0))
    assert [is_due(61, by_hand=True), is_due(24 * 60)] == [False, True]
    activity.add_unlogged(sql, [Event(0, 1, "read", "someone", None, None)])
    assert [is_due(1), is_due(1, by_hand=True), is_due(61)] == [False, True, True]
    sql.run("INSERT INTO actor_sessions VALUES ('digest', 'someone', 7)")
    assert is_due(1)
