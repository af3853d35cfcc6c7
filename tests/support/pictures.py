"""Pictures whose corners tell how they were turned and coloured, and ways to read them."""

from contextlib import suppress
from itertools import count

import psutil
import pyvips

RED, GREEN, BLUE, YELLOW = CORNERS = [(200, 40, 40), (40, 160, 60), (40, 60, 200), (230, 210, 50)]
_numbers = count()


def plain(colour, width=120, height=80):
    return pyvips.Image.black(width, height).new_from_image(colour).copy(interpretation="srgb")


def quartered(width=120, height=80):
    """Red and green above blue and yellow."""
    quarters = [plain(colour, width // 2, height // 2) for colour in CORNERS]
    return pyvips.Image.arrayjoin(quarters, across=2)


def photograph(width, height, seed=0):
    """Detail at every scale, so that it compresses no better than a real one."""

    def band(seed):
        noise = pyvips.Image.gaussnoise(width, height, mean=128, sigma=10, seed=seed)
        for cell, weight in (
            (max(width // 5, 1), 90),
            (width // 40 + 1, 50),
            (width // 200 + 1, 30),
        ):
            noise += pyvips.Image.perlin(width, height, cell_size=cell, seed=seed) * weight
        return noise

    light = band(seed)
    bands = [
        light + pyvips.Image.perlin(width, height, cell_size=width // 3, seed=seed + n) * 60
        for n in (1, 2, 3)
    ]
    return bands[0].bandjoin(bands[1:]).cast("uchar").copy(interpretation="srgb")


def encoded(image, form="png", **options):
    return image.write_to_buffer(f".{form}", **options)


def another(colour=RED):
    """A PNG that no other test has."""
    return encoded(
        plain(colour, 60, 40)
        .insert(plain(GREEN, 1, 1), 0, 0)
        .embed(0, 0, 60 + next(_numbers), 40, extend="copy")
    )


def tiff_of(*pages):
    return encoded(
        pyvips.Image.arrayjoin(list(pages), across=1), "tif", page_height=pages[0].height
    )


def decoded(reply):
    assert reply.status_code == 200, reply.text
    return pyvips.Image.new_from_buffer(reply.content, "")


def is_near(one, other, within=12):
    return len(one) == len(other) and all(
        abs(a - b) <= within for a, b in zip(one, other, strict=True)
    )


def corners(image):
    """Each as the one of CORNERS that it is near, if any."""
    places = [(x * image.width // 4, y * image.height // 4) for y in (1, 3) for x in (1, 3)]
    found = (image(*place) for place in places)
    return [next((known for known in CORNERS if is_near(known, c)), c) for c in found]


def with_files(api, title, named, **fields):
    """An entity whose files have those names. `cids` gives the CID of each."""
    labels = {name.replace(".", "_"): name for name in named}
    own = {"metadata": {"title": title}, "_files": {x: {"name": n} for x, n in labels.items()}}
    cids = {name: api.upload(data) for name, data in named.items()}
    components = {x: api.upload(data) for x, data in own.items()} | {
        x: cids[n] for x, n in labels.items()
    }
    return api.ok("POST", "/entities", {"components": components, **fields}) | {"cids": cids}


def stored(api, data, **fields):
    return with_files(api, "Picture", {"picture": data}, **fields)["cids"]["picture"]


def views_of(cid):
    """One address for each kind of thing that is derived from a file."""
    image = f"/iiif/image/{cid}"
    return [f"/thumbnails/{cid}", f"{image}/info.json", f"{image}/full/max/0/default.png"]


def cached(api):
    return {path.name for path in api.data.glob("pictures/*")}


def decoders(api):
    found = []
    for child in psutil.Process(api.process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [child] if "arke.archive.derivatives.decoder" in child.cmdline() else []
    return found
