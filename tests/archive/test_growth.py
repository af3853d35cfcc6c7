"""Work does not grow with the archive. Steps and bytes are counted, and nothing is timed."""

import socket
from itertools import product

import pytest

from tests.support.closure import file_of, with_keys
from tests.support.folders import live_files
from tests.support.parts import eventually
from tests.support.roles import make_key
from tests.support.searching import search
from tests.support.signed import covering
from tests.support.vectors import content

COUNTING = """
import os, sqlite3
steps, connect = os.open(os.environ["STEPS"], os.O_WRONLY | os.O_CREAT | os.O_APPEND), sqlite3.connect
def counting(*args, **options):
    db = connect(*args, **options)
    db.set_progress_handler(lambda: os.write(steps, b".") < 0, 100)
    return db
sqlite3.connect = counting
"""


@pytest.mark.extended
def test_no_request_takes_more_steps_in_sqlite_once_the_archive_is_large(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(COUNTING)
    api = rig.server(PYTHONPATH=str(tmp_path), STEPS=str(steps := tmp_path / "steps"))
    create = {"components": {"a": api.upload(b"a")}}

    def hundreds_of_steps():
        entity = api.append(api.create())
        path, ark = f"/entities/{entity['pi']}", f"/{entity['ark']}"
        reads = [f"/resolve/{entity['pi']}", f"/view/{entity['pi']}", f"/proofs/{entity['tip']}"]
        reads += [ark + rest for rest in ("", ".v1", "/a", "?info")]
        reads += [path + rest for rest in ("", "/versions", "/parents", "/versions/ver:2")]
        reads += [f"{path}/versions/{kind}:{entity['tip']}" for kind in ("cid", "asof")]
        reads += ["/entities?limit=1", "/api/v1/arks?limit=1", "/head", "/health"]
        works = {
            n: lambda read=read: api.get(read).raise_for_status() for n, read in enumerate(reads)
        }
        works |= {"create": api.create, "append": lambda: api.append(entity), "mint": api.mint}
        # Signing and indexing must have caught up, or their steps would be counted too.
        covering(api)
        search(api)
        counted = {}
        for name, work in works.items():
            before = steps.stat().st_size
            work()
            counted[name] = steps.stat().st_size - before
        return counted

    small = hundreds_of_steps()
    for _ in range(3):
        api.ok("POST", "/batch", {"writes": [create] * 1000})
    assert steps.stat().st_size > 3000
    # One scan of a table would add at least 90.
    assert {name: n for name, n in hundreds_of_steps().items() if n > small[name] + 45} == {}


@pytest.mark.extended
def test_a_limited_keys_reads_take_no_more_steps_once_its_collection_is_large(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(COUNTING)
    api = with_keys(rig.server(PYTHONPATH=str(tmp_path), STEPS=str(steps := tmp_path / "steps")))
    series = api.create(parent_pi=(collection := api.create())["pi"], access={"level": "hidden"})
    draft = api.create({"a": b"secret"}, parent_pi=collection["pi"], access={"level": "hidden"})
    keys = [make_key(api, role, within=[collection]) for role in ("curator", "contributor")]
    reads = [f"/entities/{draft['pi']}", f"/view/{draft['pi']}", f"/{draft['ark']}/a"]
    reads.append(f"/cat/{file_of(api, draft, 'a')}")

    def hundreds_of_steps():
        covering(api)
        search(api)
        for key, path in product(keys, reads):
            before = steps.stat().st_size
            api.get(path, key=key).raise_for_status()
            yield steps.stat().st_size - before

    small = list(hundreds_of_steps())
    create = {"components": {"a": api.upload(b"a")}, "parent_pi": series["pi"]}
    for _ in range(3):
        api.ok("POST", "/batch", {"writes": [create] * 1000})
    assert (
        max(after - before for before, after in zip(small, hundreds_of_steps(), strict=True)) < 45
    )


def test_an_upload_goes_to_disk_before_its_end_has_arrived(resolver):
    head = f"POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**8}\r\n"
    head += "Content-Type: multipart/form-data; boundary=B\r\n\r\n--B\r\n"
    head += 'Content-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
    with socket.create_connection(("127.0.0.1", int(resolver.env["ARKE_PORT"]))) as line:
        line.sendall(head.encode() + content(24_000_000))
        eventually(
            lambda: sum(f.st_size for f in live_files(resolver.data).values()) > 12_000_000, 10
        )
