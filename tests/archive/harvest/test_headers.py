"""An aggregator that asks only for what has changed always ends with what the public has."""

import random
import threading
from types import SimpleNamespace

import pytest
from sickle.oaiexceptions import IdDoesNotExist

from tests.conftest import SETUPS
from tests.support import parted
from tests.support.clock import DAY, Clock
from tests.support.closure import destroy, set_access, traces, with_keys
from tests.support.harvesting import Copy, Harvester
from tests.support.release import each_format, frozen_store
from tests.support.searching import described


@pytest.fixture(params=SETUPS)
def world(request, rig):
    node, catalog = request.param.split("+")
    api = rig.server(node, **rig.catalog(catalog), **(clock := Clock(rig)).env)
    copy = Copy(api)

    def news():
        """What the next night brings. A minute on either side keeps the nights apart."""
        clock.move(60)
        found = copy.update()
        clock.move(60)
        assert copy.records == Harvester(api).records()
        return found

    return SimpleNamespace(api=api, clock=clock, news=news, harvester=Harvester(api))


def deleted(records):
    return {ark: record.fields is None for ark, record in records.items()}


def withdraw(api, entity, status="withdrawn"):
    api.ok("PATCH", f"/api/v1/arks/{entity['ark']}", {"status": status})


def rebuilt(api):
    api.stop()
    api.lose_catalog()
    api.cli("rebuild")
    return api.start()


def test_what_was_public_is_deleted_for_ever_and_a_draft_is_unknown(world):
    api = with_keys(world.api)
    hidden, withdrawn, destroyed, off, kept = made = [
        described(api, f"Heron {n}") for n in range(5)
    ]
    draft = described(api, "Draft", access={"level": "hidden"})
    assert deleted(world.news()) == {entity["ark"]: False for entity in made}
    unharvested = described(api, "Brief")
    for entity in (hidden, unharvested):
        set_access(api, entity, "hidden")
    for entity in (withdrawn, draft):
        withdraw(api, entity)
    set_access(api, draft, "open")
    destroy(api, destroyed)
    api.ok("PATCH", f"/entities/{off['pi']}/ark", {"enabled": False})
    assert deleted(world.news()) == {x["ark"]: True for x in (*made[:4], unharvested)}
    assert traces(api.data, b"Heron 2") == []
    api.append(hidden, note="In private")
    assert world.news() == {}
    before = world.harvester.records()
    with_key = Harvester(api, headers={"Authorization": f"Bearer {api.key}"})
    assert with_key.records() == before == Harvester(rebuilt(api)).records()
    assert deleted(before)[kept["ark"]] is False
    with pytest.raises(IdDoesNotExist):
        with_key.record(draft)


@pytest.mark.extended
def test_the_end_of_an_embargo_is_news_with_nothing_written(world):
    api, clock = world.api, world.clock
    end = clock.after(DAY)
    hidden, closed, extended = (
        described(api, level, access={"level": level, "until": end})
        for level in ("hidden", "closed", "hidden")
    )
    [(ark, record)] = world.news().items()
    assert ark == closed["ark"]
    assert record.fields["rights"] == ["info:eu-repo/semantics/embargoedAccess"]
    set_access(api, extended, "hidden")
    head = api.read("/head")
    clock.move(2 * DAY)
    news = world.news()
    assert deleted(news) == {hidden["ark"]: False, closed["ark"]: False}
    assert {record.stamp for record in news.values()} == {end} and api.read("/head") == head
    assert "rights" not in news[closed["ark"]].fields
    assert Harvester(rebuilt(api)).records() == news


def test_a_draft_that_was_public_between_two_harvests_is_deleted(world):
    api, clock = world.api, world.clock
    made = described(api, "Lapsed", access={"level": "hidden", "until": clock.after(DAY)})
    clock.move(2 * DAY)
    set_access(api, made, "hidden")
    assert deleted(world.news()) == {made["ark"]: True}


@pytest.mark.extended
def test_sets_follow_a_move_and_hear_of_their_deleted(world):
    api = world.api
    one, other = (described(api, title) for title in ("One", "Other"))
    series = described(api, "Series", parent_pi=one["pi"])
    item, neighbour = (described(api, "Item", parent_pi=x["pi"]) for x in (series, other))
    api.ok("POST", "/orgs", {"slug": "maps"})
    lent = described(api, "Lent", org="maps", children_pi=[item["pi"]])
    names = {x["ark"]: f"default:{x['pi']}" for x in (one, other)}
    assert world.news()[item["ark"]].sets == {"default", names[one["ark"]]}
    assert world.harvester.records(set="maps").keys() == {lent["ark"]}
    described(api, "Exhibition", children_pi=[other["pi"]], access={"level": "hidden"})
    assert world.news() == {}
    api.append(one, children_pi_remove=[series["pi"]])
    api.append(other, children_pi_add=[series["pi"]])
    news = world.news()
    assert news.keys() == {x["ark"] for x in (one, other, series, item)}
    assert news[item["ark"]].sets == {"default", name := names[other["ark"]]}
    assert world.harvester.sets().keys() == {"default", "maps", name, f"maps:{lent['pi']}"}
    set_access(api, other, "hidden")
    assert world.news()[item["ark"]].sets == {"default"} and name not in world.harvester.sets()
    set_access(api, other, "hidden", recursive=True)
    gone = {x["ark"]: True for x in (other, series, item, neighbour)}
    assert deleted(world.harvester.records(set=name)) == gone
    assert deleted(Harvester(rebuilt(api)).records(set=name)) == gone


@pytest.mark.extended
def test_a_record_is_deleted_in_each_set_that_it_was_in_also_after_a_rebuild(world):
    api = world.api
    top, draft = described(api, "Top"), described(api, "Draft", access={"level": "hidden"})
    series, renamed = (described(api, "Child", parent_pi=top["pi"]) for _ in range(2))
    item = described(api, "Item", parent_pi=series["pi"])
    world.news()
    api.append(top, children_pi_remove=[series["pi"]])
    api.append(draft, children_pi_add=[series["pi"]], hand_down=True)
    api.ok(
        "POST",
        "/api/v1/arks",
        {"arks": [{"ark": "ark:13030/x", "pi": renamed["pi"]}], "primary": True},
    )
    found = world.harvester.records(set=(name := f"default:{top['pi']}"))
    gone = {x["ark"]: True for x in (series, item, renamed)}
    assert deleted(found) == gone | {top["ark"]: False, "ark:13030/x": False}
    assert deleted(Harvester(rebuilt(api)).records(set=name)) == deleted(found)


@pytest.mark.extended
def test_a_new_public_address_is_news_of_every_record(world):
    api = with_keys(world.api)
    made, gone = described(api, "Kept"), described(api, "Gone")
    withdraw(api, gone)
    world.news()
    api.restart(ARKE_PUBLIC_URL=(url := api.url.replace("127.0.0.1", "localhost")))
    [record] = world.news().values()
    assert record.fields["identifier"] == [f"{url}/{made['ark']}"]
    world.clock.move(60)
    assert world.harvester.record(made).stamp == record.stamp


def test_a_new_primary_ark_and_a_destroyed_description_are_news(world):
    api = world.api
    renamed, bereft, sharing = (described(api, title) for title in ("Renamed", "Same", "Same"))
    world.news()
    api.bind(ark := "ark:13030/older", pi=renamed["pi"])
    assert world.news() == {}
    api.ok("PATCH", f"/entities/{renamed['pi']}/ark", {"ark": ark})
    assert deleted(world.news()) == {ark: False, renamed["ark"]: True}
    destroy(api, bereft, "metadata", everywhere=True)
    fields = {ark: [*record.fields] for ark, record in world.news().items()}
    assert fields == {bereft["ark"]: ["identifier"], sharing["ark"]: ["identifier"]}


def test_both_ends_of_a_period_count_and_no_step_back_of_the_clock_loses_a_write(world):
    api, clock, records = world.api, world.clock, world.harvester.records
    first = described(api, "First")
    clock.move(2 * DAY)
    second = described(api, "Second")
    stamps = [world.harvester.record(entity).stamp for entity in (first, second)]
    for entity, stamp in zip((first, second), stamps, strict=True):
        for text in (stamp, stamp[:10]):
            assert [*records(text, until=text)] == [entity["ark"]]
    world.news()
    clock.move(-DAY)
    late = described(api, "Late")
    assert [*world.news()] == [late["ark"]]


@pytest.mark.extended
def test_a_mirror_tells_of_what_reached_it_late(rig):
    api, clock = rig.server(), Clock(rig, DAY)
    mirror, first = rig.store(**clock.env), described(api, "First")
    mirror.cli("mirror", api.url, "--once")
    copy = Copy(mirror.start())
    assert copy.update() == {first["ark"]: Harvester(mirror).record(first)}
    mirror.stop()
    second = described(api, "Second")
    mirror.cli("mirror", api.url, "--once")
    mirror.start()
    assert [*copy.update()] == [second["ark"]]


@each_format
def test_a_store_of_a_release_is_harvested_whole(rig, fixture):
    api = frozen_store(rig, fixture)
    records = Harvester(api.start()).records()
    assert ["Box"] in [record.fields.get("title") for record in records.values() if record.fields]


@pytest.mark.extended
def test_a_harvest_during_writes_misses_nothing(fresh):
    pis, stop = parted.rows(fresh, (f"Row {n}" for n in range(1000))), threading.Event()
    pis += parted.rows(fresh, (f"More {n}" for n in range(300)))
    copy, everything = Copy(fresh), Harvester(fresh).records().keys()

    def write():
        for n, pi in enumerate(random.Random(1).sample(pis, 400)):
            fresh.append({"pi": pi}, {"metadata": {"title": f"Revised {n}"}})
            described(fresh, f"New {n}")
            if stop.is_set():
                return

    (writer := threading.Thread(target=write)).start()
    try:
        assert copy.update().keys() >= everything
        copy.update()
    finally:
        stop.set()
        writer.join()
    copy.update()
    assert copy.records == Harvester(fresh).records()


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(2))
def test_after_any_writes_the_copy_is_what_a_reader_finds_and_a_rebuild_agrees(rig, seed):
    clock, chance = Clock(rig), random.Random(seed)
    api = with_keys(rig.server(**clock.env))
    made, copy, ever = [described(api, "First")], Copy(api), set()

    def access():
        level = chance.choice(["open", "closed", "hidden"])
        is_embargo = level != "open" and chance.random() < 0.5
        return {"level": level} | ({"until": clock.after(DAY * 5 // 2)} if is_embargo else {})

    def public():
        return {x["ark"] for x in made if api.get(f"/view/{x['pi']}", key="").status_code == 200}

    for step in range(70):
        ever |= public()
        parent, child = sorted(chance.choices(range(len(made)), k=2))
        one, other = made[parent], made[child]
        match chance.randrange(8):
            case 0:
                made.append(described(api, f"Top {step}", access=access()))
            case 1 | 2:
                made.append(described(api, f"Below {step}", parent_pi=one["pi"]))
            case 3:
                api.append(other, {"metadata": {"title": f"Revised {step}"}})
            case 4 if one != other:
                is_there = other["pi"] in api.read(f"/entities/{one['pi']}").get("children_pi", ())
                api.append(one, **{f"children_pi_{'remove' if is_there else 'add'}": [other["pi"]]})
            case 5 | 6:
                set_access(api, one, recursive=chance.random() < 0.5, **access())
            case 7:
                withdraw(api, other, chance.choice(["withdrawn", "public"]))
        ever |= public()
        clock.move(DAY)
        if step % 5 == 4:
            copy.update()
            assert copy.records == Harvester(api).records()
            assert deleted(copy.records) == dict.fromkeys(ever, True) | dict.fromkeys(
                public(), False
            )
            clock.move(60)
    again = Harvester(rebuilt(api)).records()
    assert deleted(again) == deleted(copy.records)
    for ark, record in copy.records.items():
        assert (again[ark] if record.fields else again[ark]._replace(sets=record.sets)) == record
