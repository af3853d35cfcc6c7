"""A bucket as the node, on a local S3 server. Requests are counted by a proxy in front of it."""

import random
import statistics
from io import BytesIO

from benchmarks import big_file
from benchmarks.measuring import (
    Row,
    faster,
    no_slower,
    peak_memory,
    run_measured,
    scaled,
    seconds,
    within_memory,
)
from benchmarks.tables import write_table

MIB, CHUNK = 1 << 20, 1 << 18
DELAY = 0.03


def counted(rig, **env):
    """A server on a new bucket, and the proxy through which it reaches that."""
    proxy = rig.s3_proxy(bucket := rig.bucket())
    return rig.server(bucket, AWS_ENDPOINT_URL=proxy.url, **env), proxy


def requests_for(proxy, work):
    """Entities' tips are left out, since they are written in the background."""
    start = len(proxy.requests)
    work()
    return sum("/arke/index/" not in request.path for request in proxy.requests[start:])


def transfer(rig):
    """The plain client is boto3, which sends ten parts at a time and reads one stream."""
    size, bucket, path = scaled(1024) * MIB, rig.bucket(), rig.path("file")
    api, cids = rig.server(bucket), []
    with path.open("wb") as file:
        file.writelines(big_file.pieces(size))

    def upload():
        with path.open("rb") as file:
            content = iter(lambda: file.read(MIB), b"")
            cids.append(big_file.send(f"{api.url}/upload", content)[0]["cid"])

    def plain_download():
        body = bucket.client.get_object(Bucket=bucket.name, Key="plain")["Body"]
        assert sum(map(len, body.iter_chunks(MIB))) == size

    def download():
        big_file.download("GET", f"{api.url}/cat/{cids[0]}", size)

    def plain_upload():
        bucket.client.upload_file(str(path), bucket.name, "plain")

    bucket.client.upload_fileobj(BytesIO(bytes(MIB)), bucket.name, "plain")  # it gets its volume
    for name, ours, plain, target in (
        ("Upload", upload, plain_upload, 0.33),
        ("Download", download, plain_download, 0.5),
    ):
        baseline, rate = (size / MIB / seconds(work) for work in (plain, ours))
        yield faster(f"{name} {size // MIB:,} MiB; boto3", rate, baseline, target, " MiB/s")
    yield within_memory("The server's peak memory in both", peak_memory(api.process), 300)
    api.stop()
    path.unlink()


def shuffled(size, middle):
    """To spare the bucket, all but the middle is drawn from 64 chunks.

    Their order is random, so every interior block is distinct, as in any other file.
    """
    chunks = [random.randbytes(CHUNK) for _ in range(64)]
    for at in range(0, size, MIB):
        yield middle if at == size // 2 else b"".join(random.choices(chunks, k=MIB // CHUNK))


def ranges(rig):
    size, wanted = max(scaled(5120), 50) * 2 * MIB, random.randbytes(MIB)
    api, proxy = counted(rig, ARKE_MAX_UPLOAD_BYTES=str(2 * size))
    large = big_file.send(f"{api.url}/upload", shuffled(size, wanted))[0]["cid"]
    small = api.upload(start := random.randbytes(10 * MIB))

    def cold(cid, at, expected):
        def read():
            reply = api.get(f"/cat/{cid}", headers={"Range": f"bytes={at}-{at + MIB - 1}"})
            assert reply.content == expected

        api.restart()  # which empties the cache
        return requests_for(proxy, read)

    deep, shallow = cold(large, size // 2, wanted), cold(small, 0, start[:MIB])
    work = f"Requests for 1 MiB in the middle of {size // MIB:,} MiB, cold; at the start of 10 MiB"
    yield Row(work, str(deep), str(shallow), "", "no more", deep <= shallow)
    api.stop()


def ingest(rig):
    rows, runs = scaled(10_000), []
    command = ["ingest", "--table", write_table(rig.path("works").with_suffix(".csv"), rows)]
    for node in ("embedded", "bucket"):
        runs.append(run_measured(api := rig.server(node), *command).seconds)
        api.stop()
    yield no_slower(f"Ingest {rows:,} rows; the embedded node", runs[1], runs[0], 2)
    api, proxy = counted(rig)  # apart, since the proxy takes the processors' time
    count, most = requests_for(proxy, lambda: run_measured(api, *command)), rows // 50
    yield Row("Requests for that, tips aside", str(count), "", "", f"≤ {most}", count <= most)
    api.stop()


def latency(rig):
    api, proxy = counted(rig)
    api.create()
    proxy.delay, times, pages = DELAY, [], []

    def create(components):
        pages.append(api.ok("POST", "/entities", {"components": components})["pi"])

    for number in range(max(scaled(50), 5)):
        files = {"metadata": api.upload({"title": f"Harbour {number}"})}
        files["notes"] = api.upload(b"Notes on harbour %d" % number)
        times.append(seconds(lambda: create(files)))  # noqa: B023
    took, work = statistics.median(times) * 1000, "A create, with 30 ms added to each request"
    yield Row(work, f"{took:.0f} ms", "", "", "< 200 ms", took < 200)

    def view():
        reply = api.get(f"/view/{pages[0]}")
        assert "Harbour 0" in reply.text

    api.restart()
    cold = requests_for(proxy, view)
    warm = min(requests_for(proxy, view) for _ in range(5))  # background work may add to any one
    yield Row("Requests for a warm page; a cold one", str(warm), str(cold), "", "0", warm == 0)
    api.stop()


def measure(rig):
    for part in (transfer, ranges, ingest, latency):
        yield from part(rig)
