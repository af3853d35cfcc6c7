"""Peak memory under each hostile input, and how long others wait meanwhile.

Every input meets a new server. Meanwhile another client, with a key, reads and writes in turn.
"""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from benchmarks.measuring import Row, peak_in, peak_memory, seconds, within_memory
from tests.support import amplifiers
from tests.support.hostile import BODIES, RECORD_FILES, head, row, unfinished, workbook
from tests.support.pictures import decoders, stored

_MEBIBYTES, _SECONDS = 300, 2
_FULL = 32 << 20


def _filled(start, pattern, end=b""):
    count = (_FULL - len(start + end)) // len(pattern % (0, 0))
    return start + b"".join(pattern % (n, n) for n in range(count)) + end


_HONEST_FILES = {
    "32 MiB of JSON": lambda: _filled(
        b"[",
        '{"id":"%07d","url":"https://example.org/%07d","title":"A scroll 📜"},'.encode(),
        b"{}]",
    ),
    "32 MiB of CSV": lambda: _filled(b"id,url\n", b"%07d,https://example.org/%07d\n"),
    "a sheet of 70,000 by 20": lambda: workbook(
        row(*map("c{}".format, range(18)), "id", "url")
        + "".join(row(*range(n, n + 20)) for n in range(70_000))
    ),
}


def _records(make):
    def prepare(api):
        path = f"/entities/{api.create({'r': make()})['pi']}/records/r"
        return lambda: api.get(path)

    return prepare


def _at_once(count, work):
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(lambda _: work(), range(count)))


def _posts(make, path, count=1, **options):
    def prepare(api):
        data = make().encode()
        return lambda: _at_once(count, lambda: api.request("POST", path, data=data, **options))

    return prepare


def _held(start, count, duration=1):
    def hold(api):
        with ExitStack() as lines:
            for _ in range(count):
                lines.enter_context(unfinished(api, start(api)))
            time.sleep(duration)

    return lambda api: lambda: hold(api)


def _described(label, size):
    def prepare(api):
        data = b'{"a":[' + b"{}," * (size // 3 - 9) + b"{}]}"
        return lambda: api.get(f"/view/{api.create({label: data})['pi']}")

    return prepare


def _batch(api):
    components = dict.fromkeys(map("file{}".format, range(112)), api.upload(b"a"))
    return lambda: api.ok("POST", "/batch", {"writes": [{"components": components}] * 1000})


def _bind_long(api, batches):
    for batch in range(batches):
        fields = dict.fromkeys(("who", "what"), "x" * 4000)
        arks = [{"ark": f"ark:99999/b{batch}x{n}", **fields} for n in range(1000)]
        api.ok("POST", "/api/v1/arks", {"arks": arks})


def _events(api):
    _bind_long(api, 8)

    def follow():
        page = {"next_after": 0, "has_more": True}
        while page["has_more"]:
            page = api.read("/events", after=page["next_after"], limit=1000)

    return follow


def _noted(count):
    def fill(api):
        write = {"components": {"a": api.upload(b"a")}, "note": "n" * 60_000}
        api.ok("POST", "/batch", {"writes": [write] * count})

    return fill


def _unread(fill, path, count):
    def prepare(api):
        fill(api)
        return _held(lambda _: f"GET {path} HTTP/1.1\r\nHost: a\r\n\r\n".encode(), count, 6)(api)

    return prepare


def _with_records(api, data):
    entity = api.create({"r": data})
    kind = {"record_type": "r", "redirect_url_field": "url"}
    api.ok("PATCH", f"/entities/{entity['pi']}/ark/record-types", kind)
    return entity


def _record(value):
    return b'[{"id":"a","url":"https://example.org/","x":%b}]' % value


def _readers(value, path, count):
    def prepare(api):
        address = path.format(**_with_records(api, _record(value())))
        return lambda: _at_once(count, lambda: api.get(address).status_code)

    return prepare


def _small_behind_large(api):
    large = [_with_records(api, b"[" + b"{}," * (2_900_000 + n) + b"{}]") for n in range(2)]
    small = _with_records(api, _record(b"1"))

    def ask():
        with ExitStack() as lines:
            for entity in large:
                start = f"GET /{entity['ark']}/r/a HTTP/1.1\r\nHost: a\r\n\r\n"
                lines.enter_context(unfinished(api, start.encode()))
            time.sleep(0.5)
            assert seconds(lambda: api.get(f"/{small['ark']}/r/a")) < _SECONDS

    return ask


def _long_arks():
    return json.dumps({"arks": ["ark:12345/" + "ab/" * 270] * 10_000})


def _long_text():
    return f'"{"a" * 8_000_000}📜"'.encode()


def _many_values():
    return b"[" + b"{}," * 290_000 + b"{}]"


def _inputs():
    for name, (make, _) in RECORD_FILES.items():
        yield f"Records: {name}", _records(make)
    for name, make in _HONEST_FILES.items():
        yield f"Honest records: {name}", _records(make)
    for name, (make, path, _, _) in BODIES.items():
        yield f"Body: {name}", _posts(make, path)
    yield "Honest body: a batch of 8 MiB", _batch
    yield "`metadata` of empty objects", _described("metadata", 1 << 20)
    yield "`_files` of empty objects", _described("_files", 8 << 20)
    yield "Four keyless posts of 8 MB", _posts(_long_arks, "/api/v1/validate", 4, key="")
    yield "256 unfinished sign-ins", _held(lambda api: head(api, "/sign-in", 99), 256)
    yield (
        "64 unfinished posts of 8 MB",
        _held(lambda api: head(api, "/api/v1/validate", 8_000_001) + b" " * 8_000_000, 64),
    )
    yield (
        "500 unfinished heads of 800 KB",
        _held(lambda _: b"GET / HTTP/1.1\r\n" + (b"A: " + b"a" * 8000 + b"\r\n") * 100, 500),
    )
    yield "64 MB of events", _events
    listing = "/entities?limit=1000&include_metadata=true"
    yield "150 unread lists of 3 MB", _unread(_noted(120), listing, 150)
    yield "200 unread lists of 1.8 MB", _unread(_noted(30), listing, 200)
    yield "200 unread pages of events", _unread(lambda api: _bind_long(api, 1), "/events", 200)
    for path in ("/entities/{pi}/records/r", "/{ark}/r/a?json", "/view/{pi}/records/r"):
        yield f"24 readers of a record of 8 MB at `{path}`", _readers(_long_text, path, 24)
    yield "16 resolves of a record of 290,000 values", _readers(_many_values, "/{ark}/r/a", 16)
    yield "A small file of records behind two large ones", _small_behind_large


def _under(rig, name, prepare):
    api = rig.server(ARKE_ADMIN_KEY="key")
    api.key = "key"
    others = [api.mint, lambda: api.read("/entities", limit=1)]
    work, waits = prepare(api), []
    usual = max(map(seconds, others * 5))
    with ThreadPoolExecutor(1) as thread:
        job = thread.submit(seconds, work)
        while not (waits and job.done()):
            waits += map(seconds, others)
            time.sleep(0.02)
    took, peak, longest = job.result(), peak_memory(api.process), max(waits)
    api.kill()
    return Row(
        f"{name} ({took:.1f} s)",
        f"{peak:.0f} MiB; others wait {longest * 1000:.0f} ms at most",
        f"{usual * 1000:.0f} ms",
        f"{longest / usual:.0f}×",
        f"< {_MEBIBYTES} MiB, < {_SECONDS} s",
        peak < _MEBIBYTES and longest < _SECONDS,
    )


_READ_TABLE = """
import contextlib, sys
from arke.model.errors import TooLarge
from arke.tables.table import read_table
with contextlib.suppress(TooLarge):
    read_table(sys.stdin.buffer.read())
print(open("/proc/self/status").read())
"""


def _small_files_that_expand(rig):
    """A command reads tables and a decoder reads pictures, so those processes are measured."""
    for name, make in amplifiers.TABLES.items():
        status = subprocess.check_output(
            [sys.executable, "-c", _READ_TABLE], input=(data := make())
        )
        work = f"Table: {name} ({len(data):,} bytes)"
        yield within_memory(work, peak_in(status.decode()), _MEBIBYTES)
    for name, make in amplifiers.PICTURES.items():
        api = rig.server()
        api.get(f"/thumbnails/{stored(api, data := make())}")
        work = f"Thumbnail: {name} ({len(data):,} bytes)"
        if running := decoders(api):
            yield within_memory(work, max(map(peak_memory, running)), _MEBIBYTES)
        else:
            yield Row(work, "not measured: the decoder ended", "", "", f"< {_MEBIBYTES} MiB", False)
        api.kill()


def measure(rig):
    for name, prepare in _inputs():
        yield _under(rig, name, prepare)
    yield from _small_files_that_expand(rig)
