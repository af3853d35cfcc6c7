"""One file of records, however costly, leaves the others working."""

from concurrent.futures import ThreadPoolExecutor

from tests.archive.files.test_records import URL, with_records
from tests.support.hostile import has_ended, unfinished


def test_a_small_file_does_not_wait_for_a_large_one(rig):
    api = rig.server()
    large = with_records(api, b"[" + b"{}," * 2_900_000 + b"{}]")
    small = with_records(api, [{"id": "a", "url": URL}])
    with unfinished(api, f"GET /{large['ark']}/r/a HTTP/1.1\r\nHost: a\r\n\r\n".encode()) as line:
        assert api.read("/entities")["total"] == 2
        assert api.location(f"{small['ark']}/r/a") == URL and not has_ended(line)
    api.kill()


def test_readers_of_a_long_record_all_get_it(resolver):
    record = {"id": "a", "url": URL, "text": "é" * 200_000}
    entity = with_records(resolver, [record])
    with ThreadPoolExecutor(8) as threads:
        described = list(threads.map(resolver.read, [f"/{entity['ark']}/r/a?json"] * 8))
    assert [about["data"] for about in described] == [record] * 8
    looked_up = resolver.read("/api/ark/resolve", path=f"{entity['ark']}/r/a")
    assert looked_up["metadata"]["data"] == record
