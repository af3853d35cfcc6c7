"""Tiles of a 100-megapixel scan, and the weight of a page of 50 photographs."""

import random
import re
from functools import partial

import pyvips

from benchmarks.measuring import Row, medians, no_slower, seconds, within_time
from tests.support.pictures import encoded, photograph, stored, with_files

SIDE, TILE = 10_000, 512


def measure(rig):
    api = rig.server()
    photo = photograph(2000, 2000).copy_memory()
    yield from _tiles(api, encoded(photo.replicate(5, 5), "jpg", Q=90), rig.path("pyramid"))
    yield from _photographs(api, photo)


def _tiles(api, scan, own):
    cid = stored(api, scan)

    def fetch(x, y, step):
        region = f"{x * step},{y * step},{TILE * step},{TILE * step}"
        assert api.get(f"/iiif/image/{cid}/{region}/{TILE},{TILE}/0/default.jpg").ok

    def prepare():
        options = {"tile_width": TILE, "tile_height": TILE, "compression": "jpeg", "Q": 89}
        image = pyvips.Image.new_from_buffer(scan, "", access="sequential")
        image.tiffsave(str(own), tile=True, pyramid=True, **options)

    def cut(x, y, step):
        level = pyvips.Image.tiffload(str(own), page=step.bit_length() - 1)
        level.crop(x, y, TILE, TILE).jpegsave_buffer(Q=85)

    def at_random(work):
        chance = random.Random(1)

        def run():
            step = chance.choice([1, 1, 2, 4, 8])
            work(*(TILE * chance.randrange(SIDE // step // TILE) for _ in "xy"), step)

        return run

    pyvips.cache_set_max(0)
    first = seconds(partial(fetch, 0, 0, 1))
    yield within_time("First tile of 100 megapixels; libvips", first, seconds(prepare), 15)
    tile, alone = medians(at_random(fetch), at_random(cut))
    figures = f"{tile * 1000:.1f} ms", f"{alone * 1000:.1f} ms", f"{tile / alone:.2f}×"
    yield Row("A tile once it is prepared; libvips", *figures, "< 20 ms", tile < 0.02)


def _photographs(api, photo):
    crops = (photo.wrap(x=n * 40, y=0).crop(0, n * 10, 2000, 1500) for n in range(50))
    files = {f"{n}.jpg": encoded(crop, "jpg", Q=85) for n, crop in enumerate(crops)}
    page = api.get(f"/view/{with_files(api, 'Album', files)['pi']}")
    paths = set(re.findall(r'"(/(?:thumbnails|static)/[^"]+)"', page.text))
    assert sum("thumbnails" in path for path in paths) == 51
    weight = len(page.content) + sum(len(api.get(path).content) for path in paths)
    whole = sum(map(len, files.values()))
    figures = f"{weight / 1e3:,.0f} kB", f"{whole / 1e3:,.0f} kB", f"{weight / whole:.3f}×"
    yield Row("A page of 50 photographs; their files", *figures, "< 1 MB", weight < 1e6)

    def collection(suffix):
        children = [with_files(api, name, {name + suffix: files[name]}) for name in files]
        whole = with_files(api, "Prints", {}, children_pi=[child["pi"] for child in children])
        return partial(api.get, f"/view/{whole['pi']}")

    times = medians(collection(""), collection(".txt"), rounds=100)
    yield no_slower("A page of 50 children with pictures; without", *times, 2)
