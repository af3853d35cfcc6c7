"""Searching 70,000 records of 20 fields, also beside the last release, and their index."""

import random
import shutil
import statistics
from functools import partial
from itertools import accumulate, count

from arke.catalog.engine.sqlite import FileLock
from benchmarks.comparing import alternating, both_versions, compared, cost_of
from benchmarks.load import creates
from benchmarks.measuring import Row, faster, medians, no_slower, peak_memory, seconds
from benchmarks.populate import indexed
from tests.support.parted import holder, upload_all

RECORDS, ROUNDS = 70_000, 5
COMMONEST = "paper"

_PATH = "/api/v1/search"
_SYLLABLES = [a + b for a in "bcdfghlmnprstv" for b in "aeiou"]
_WORDS = [COMMONEST, *(a + b + c for a in _SYLLABLES for b in _SYLLABLES for c in "lnrst")]
_ZIPF = list(accumulate(1 / rank for rank in range(1, len(_WORDS) + 1)))


def record(chance, number):
    """Words are as unevenly common as a language's. Every record has the commonest."""

    def words(how_many):
        return " ".join(chance.choices(_WORDS, cum_weights=_ZIPF, k=how_many))

    def terms(kind, among, most):
        ranks = chance.choices(range(among), cum_weights=_ZIPF[:among], k=chance.randint(1, most))
        return [f"{kind} {_WORDS[-1 - rank]}" for rank in ranks]

    year = chance.randrange(1600, 2020)
    return {
        "id": f"N{number:05}",
        "title": words(5),
        "artist": f"Maker {int(chance.paretovariate(0.3)) % 3500}",
        "date": chance.choice([f"{year}", f"c.{year}–{(year + 2) % 10}", f"{year // 10}0s"]),
        "medium": f"{words(2)} on {COMMONEST}",
        "level": chance.choice(["item", "item", "item", "file"]),
        "subjects": terms("Subject", 5000, 4),
        "places": terms("Place", 1000, 2),
        "people": terms("Person", 10_000, 2),
        "batch": f"tenth{number % 10} third{number % 3}",
    } | {f"field {n}": words(3) for n in range(10)}


def filled(api, records):
    chance, sets = random.Random(1), []
    for start in range(0, records, 1000):
        cids = upload_all(api, (record(chance, n) for n in range(start, start + 1000)))
        writes = [{"components": {"metadata": cid}} for cid in cids]
        made = api.ok("POST", "/batch", {"writes": writes})["results"]
        sets.append(holder(api, "folder", f"Set {start}", [one["pi"] for one in made])["pi"])
    api.top = holder(api, "folder", "Museum", sets)["pi"]
    assert indexed(api, COMMONEST)["total"] == records
    return api


def _quick(work, taken, baseline, limit):
    figures = f"{taken * 1000:.0f} ms", f"{baseline * 1000:.0f} ms", f"{taken / baseline:.2f}×"
    return Row(work, *figures, f"< {limit:,} ms", taken * 1000 < limit)


def searches(*servers):
    def ask(api, path=_PATH, within=False, **asked):
        reply = api.get(path, params={"q": COMMONEST, "within": api.top * within, **asked})
        assert reply.ok and "Maker" in reply.text, reply.text

    for work, asked in {
        f"The commonest word with its facets, {RECORDS:,} records; a tenth": {},
        "Its page; the same": {"path": "/search"},
        "Within the collection, from 1700; the same": {"within": True, "year_from": 1700},
        "Of one subject; the same": {"subject": f"Subject {_WORDS[-1]}"},
        "Sorted by date; the same": {"sort": "date"},
        "Sorted by title, from the 5,000th; the same": {"sort": "title", "cursor": 5000},
        "One identifier; the same": {"q": "N00123"},
    }.items():
        times = medians(*(partial(ask, api, **asked) for api in servers), rounds=50)
        yield _quick(work, *times, 100)


def beside_release(rig, records):
    """The release makes the store, and counts no subjects, places, people or levels."""
    api, release = (rig.store(**env) for env in both_versions())
    filled(release.start(), records).stop()
    shutil.copytree(release.data, api.data)
    assert indexed(api.start(), COMMONEST)["facets"]["person"]
    indexed(release.start())

    def searching(server, q, times):
        return cost_of(server, lambda: [server.read(_PATH, q=q) for _ in range(times)], times)

    for what, q, times in [
        ("all", COMMONEST, 20),
        ("a third", "third1", 30),
        ("a tenth", "tenth1", 50),
        ("one", "N00123", 100),
    ]:
        rounds = alternating(*(partial(searching, x, q, times) for x in (api, release)))
        yield compared(f"A word in {what} of {records:,} records; the release", rounds, target=1)
    for server in (api, release):
        server.stop()


def until_found(api, numbers):
    word = f"novelty{next(numbers)}x"
    api.create({"metadata": {"title": word}})
    assert api.read(_PATH, q=word)["total"] == 1


def refill(api):
    shutil.rmtree(api.data / "search")
    return seconds(partial(indexed, api))


def writes(api, is_indexed):
    """A server indexes only while it has the index's lock, so this takes that from it."""
    api.stop()
    lock = FileLock(str(api.data / "search.lock"))
    assert is_indexed or lock.try_acquire()
    rate = creates(api.start(), record(random.Random(1), 0))()
    assert is_indexed or api.read(_PATH)["indexing"]
    lock.release()
    indexed(api)
    return rate


def measure(rig):
    yield from beside_release(rig, RECORDS // 7)
    large, small = servers = filled(rig.server(), RECORDS), filled(rig.server(), RECORDS // 10)
    yield from searches(*servers)
    times = medians(*(partial(until_found, api, count()) for api in servers), rounds=20)
    yield _quick("A write, until it is found; the same", *times, 1000)
    yield no_slower("Filling the index anew; the same", refill(large), refill(small), 12)
    size = sum(file.stat().st_size for file in large.data.glob("search/*")) / 2**20
    yield Row("The index", f"{size:.0f} MiB", "", "", "", True)
    peak = peak_memory(large.process)
    yield Row("The server's peak memory", f"{peak:.0f} MiB", "", "", "< 300 MiB", peak < 300)
    rates = [[writes(small, is_indexed) for is_indexed in (True, False)] for _ in range(ROUNDS)]
    rates = map(statistics.median, zip(*rates, strict=True))
    yield faster("Durable creates; the same server, kept from indexing", *rates, 0.8)
