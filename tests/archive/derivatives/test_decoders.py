import asyncio
import resource
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder_pool import DecoderInput, DecoderPool, DecoderTask
from arke.archive.derivatives.decoder_protocol import Undecodable
from tests.support.folders import live_files
from tests.support.parts import eventually
from tests.support.pictures import (
    CORNERS,
    RED,
    another,
    cached,
    corners,
    decoded,
    decoders,
    encoded,
    photograph,
    plain,
    quartered,
    stored,
    views_of,
)


def end(processes):
    for process in processes:
        process.kill()
    assert not psutil.wait_procs(processes, 30)[1]


def test_only_a_decoder_loads_the_libraries_and_it_has_limits_and_no_settings(resolver):
    decoded(resolver.get(f"/thumbnails/{stored(resolver, another())}"))
    [decoder] = decoders(resolver)
    for library in ("libvips", "pdfium"):
        maps = (Path(f"/proc/{p.pid}/maps").read_text() for p in (decoder, resolver.process))
        assert [library in mapped for mapped in maps] == [True, False]
    assert decoder.rlimit(resource.RLIMIT_DATA) == (limits.MEMORY_BYTES,) * 2
    assert not any(name.startswith("ARKE") for name in decoder.environ())


def test_a_stuck_decoder_delays_no_write_or_tile_and_its_crash_is_not_repeated(resolver):
    api = resolver
    ready, fatal, later = (stored(api, another()) for _ in range(3))
    end(decoders(api))  # one that dies while it is idle is no file's fault
    decoded(api.get(f"/thumbnails/{ready}"))
    [decoder] = decoders(api)
    decoded(api.get(views_of(ready)[2]))
    decoder.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(api.get, f"/thumbnails/{fatal}")
        eventually(lambda: fatal in cached(api))
        api.create()
        assert corners(decoded(api.get(views_of(ready)[2]))) == [RED] * 4
        assert not waiting.done()
        end(decoders(api))
        assert waiting.result().headers["Content-Type"] == "image/svg+xml"
    assert api.get(f"/thumbnails/{fatal}").headers["Content-Type"] == "image/svg+xml"
    assert decoders(api) == []
    assert corners(decoded(api.get(f"/thumbnails/{later}"))) == [RED] * 4


def test_a_job_that_hangs_or_computes_for_too_long_is_ended():
    data = encoded(plain(RED, 6000, 6000), "jpg", interlace=True)

    async def read(start, end):
        return data[start:end]

    async def stop_the_decoder(start, end):
        for child in psutil.Process().children():
            if "arke.archive.derivatives.decoder" in child.cmdline():
                child.suspend()
        return data[start:end]

    async def run():
        pool, wanted = DecoderPool(1, 0), {"place": 0, "side": 5000, "most_bytes": 10**8}
        with pytest.raises(Undecodable, match="too long"):
            await pool.run(
                DecoderTask("measure", {}, DecoderInput(len(data), stop_the_decoder), seconds=0.2)
            )
        with pytest.MonkeyPatch.context() as patch, pytest.raises(Undecodable, match="or time"):
            patch.setattr(limits, "PATIENCE", 1000)
            await pool.run(
                DecoderTask("thumbnail", wanted, DecoderInput(len(data), read), seconds=0.05)
            )
        assert (
            await pool.run(DecoderTask("measure", {}, DecoderInput(len(data), read)))
            == b"[[[6000, 6000], 0]]"
        )
        await pool.close()

    asyncio.run(run())


@pytest.mark.extended
def test_workers_share_a_cache_that_keeps_its_size_and_may_be_deleted(rig):
    api = rig.server(ARKE_WORKERS="2", ARKE_PICTURE_CACHE_BYTES=str(1 << 20))
    folder, cid = api.data / "pictures", stored(api, encoded(quartered(1400, 900)))
    tile = f"/iiif/image/{cid}/full/350,/0/default.jpg"

    def seen(_):
        return corners(decoded(api.get(tile, headers={"Connection": "close"})))

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(seen, range(12))) == [CORNERS] * 12
        assert {path.name for path in (folder / cid).iterdir()} == {"pages", "1.tif"}
        replies = [threads.submit(seen, n) for n in range(24)]
        for reply in replies:
            shutil.rmtree(folder, ignore_errors=True)
            assert reply.result() == CORNERS
    photo = photograph(1000, 700).copy_memory()
    others = [stored(api, encoded(photo, "jpg", Q=80 + n)) for n in range(8)]
    for other in others:
        decoded(api.get(f"/iiif/image/{other}/full/100,/0/default.jpg"))
        decoded(api.get(tile))
        assert sum(stat.st_blocks * 512 for stat in live_files(folder).values()) <= 1 << 20
    assert {cid, others[-1]} <= cached(api) and others[0] not in cached(api)


def test_a_cache_that_cannot_be_written_is_an_error_and_spoils_no_picture(rig):
    api = rig.server()
    cid = stored(api, another())
    (api.data / "pictures").write_text("in the way")
    assert "cannot be written" in api.get(f"/thumbnails/{cid}").json()["message"]
    (api.data / "pictures").unlink()
    assert corners(decoded(api.get(f"/thumbnails/{cid}"))) == [RED] * 4
