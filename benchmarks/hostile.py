"""Peak memory under each hostile input, and how long others wait meanwhile.

Every input meets a new server. The others are a read and a write with a key, in turn.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from benchmarks.measuring import Row, peak_memory, seconds
from tests.support.hostile import BODIES, RECORD_FILES, head, row, unfinished, workbook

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


def _posts(make, path, count=1, **options):
    def prepare(api):
        data = make().encode()

        def send():
            with ThreadPoolExecutor(count) as threads:
                list(
                    threads.map(
                        lambda _: api.request("POST", path, data=data, **options), range(count)
                    )
                )

        return send

    return prepare


def _held(start, count):
    def hold(api):
        with ExitStack() as lines:
            for _ in range(count):
                lines.enter_context(unfinished(api, start(api)))
            time.sleep(1)

    return lambda api: lambda: hold(api)


def _described(label, size):
    def prepare(api):
        data = b'{"a":[' + b"{}," * (size // 3 - 9) + b"{}]}"
        return lambda: api.get(f"/view/{api.create({label: data})['pi']}")

    return prepare


def _batch(api):
    components = dict.fromkeys(map("file{}".format, range(112)), api.upload(b"a"))
    return lambda: api.ok("POST", "/batch", {"writes": [{"components": components}] * 1000})


def _events(api):
    for batch in range(8):
        fields = dict.fromkeys(("who", "what"), "x" * 4000)
        arks = [{"ark": f"ark:99999/b{batch}x{n}", **fields} for n in range(1000)]
        api.ok("POST", "/api/v1/arks", {"arks": arks})

    def follow():
        page = {"next_after": 0, "has_more": True}
        while page["has_more"]:
            page = api.read("/events", after=page["next_after"], limit=1000)

    return follow


def _long_arks():
    return json.dumps({"arks": ["ark:12345/" + "ab/" * 270] * 10_000})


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


def measure(rig):
    for name, prepare in _inputs():
        yield _under(rig, name, prepare)
