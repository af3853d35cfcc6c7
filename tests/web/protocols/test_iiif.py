import json
import random
import urllib.request
from contextlib import nullcontext, suppress

import iiif_prezi3
import pyvips
from iiif_validator import validator

from tests.support.parted import holder
from tests.support.pdfs import pdf
from tests.support.pictures import (
    BLUE,
    CORNERS,
    GREEN,
    RED,
    YELLOW,
    another,
    corners,
    decoded,
    encoded,
    photograph,
    plain,
    quartered,
    stored,
    tiff_of,
    with_files,
)
from tests.support.server import invalid, refused

OPTIONAL = {"rot_mirror", "rot_mirror_180", "linkheader_profile"}


def test_iiifs_validator_passes_level_2_and_the_extras_that_are_claimed(resolver):
    """It asks only the server that it is given, and here never through a proxy."""
    urllib.request.install_opener(urllib.request.build_opener(urllib.request.ProxyHandler({})))
    suite = validator.TestSuite(truth := validator.ValidationInfo())
    squares = [plain(truth.colorInfo[x][y], 100, 100) for y in range(10) for x in range(10)]
    cid = stored(resolver, encoded(pyvips.Image.arrayjoin(squares, across=10)))
    names = OPTIONAL | {
        name for name, test in suite.list_tests("3.0").items() if test["level"] <= 2
    }
    failures = {}
    for name in sorted(names):
        random.seed(name)
        asker = validator.ImageAPI(
            cid, resolver.url.removeprefix("http://"), "iiif/image", version="3.0", debug=False
        )
        with suppress(TypeError) if name == "size_noup" else nullcontext():
            suite.run_test(name, asker)
        failures |= {name: (str(asker.exception), asker.urls)} if asker.exception else {}
        if name == "size_noup":
            # Its last request wants 400 where the specification says to stop at the region's size.
            assert ("/!2000,3000/" in asker.last_url, asker.last_status) == (True, 200)
    assert failures == {} and len(names) > 30


def test_the_tiles_of_every_level_join_into_the_picture(api):
    """Its sides do not halve evenly, and the file has many blocks."""
    picture = photograph(1301, 1027).gaussblur(2).copy_memory()
    base = f"/iiif/image/{stored(api, encoded(picture, 'tif'))}"
    information = api.read(f"{base}/info.json")
    assert information["tiles"] == [{"width": 512, "height": 512, "scaleFactors": [1, 2, 4]}]
    for step in (1, 2, 4):
        side = 512 * step
        for x, y in ((x, y) for x in range(0, 1301, side) for y in range(0, 1027, side)):
            width, height = min(side, 1301 - x), min(side, 1027 - y)
            size = -(-width // step), -(-height // step)
            tile = decoded(
                api.get(f"{base}/{x},{y},{width},{height}/{size[0]},{size[1]}/0/default.jpg")
            )
            expected = picture.crop(x, y, width, height).thumbnail_image(
                size[0], height=size[1], size="force"
            )
            assert (tile.width, tile.height) == size and (tile - expected).abs().avg() < 5


def test_sizes_keep_to_the_limits_and_each_bad_step_is_named(resolver):
    base = f"/iiif/image/{stored(resolver, encoded(quartered()))}"
    wide = f"/iiif/image/{stored(resolver, encoded(quartered(10_000, 20)))}"
    for path, size, seen in [
        (f"{base}/full/!500,500/0/default.webp", (120, 80), CORNERS),
        (f"{base}/full/^!240,500/!90/color.png", (160, 240), [YELLOW, GREEN, BLUE, RED]),
        (f"{base}/60,40,999,999/max/0/default.png", (60, 40), [YELLOW] * 4),
        (f"{wide}/full/max/0/default.png", (8192, 16), CORNERS),
    ]:
        image = decoded(resolver.get(path))
        assert ((image.width, image.height), corners(image)) == (size, seen)
    for step, paths in {
        "region": [
            "120,0,1,1/max/0/default.jpg",
            "0,0,0,9/max/0/default.jpg",
            "pct:0,0,nan,1/max/0/default.jpg",
        ],
        "size": [
            f"full/{size}/0/default.jpg"
            for size in ("0,", "9,0", "!0,9", "pct:0", "121,", "^9000,", "^5000,5000", ",")
        ],
        "rotation": ["full/max/45/default.jpg"],
        "quality": ["full/max/0/sepia.jpg"],
        "format": ["full/max/0/default.v", "full/max/0/default"],
    }.items():
        for path in paths:
            invalid(resolver.get(f"{base}/{path}"), f"{step}:")
    for image in (f"{base}:2", f"{base}:0", "/iiif/image/x"):
        refused(resolver.get(f"{image}/info.json"), 404, "NOT_FOUND")


def judged(api, path):
    """A document that IIIF's own models accept, and from which they drop nothing."""
    reply = api.get(path, headers={"Origin": "https://viewer.example"})
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (200, "*"), (
        reply.text
    )
    assert reply.headers["Content-Type"].startswith("application/ld+json;profile=")
    document = reply.json()
    model = getattr(iiif_prezi3, document["type"])(**reply.json())
    assert json.loads(model.jsonld()) == document
    return document


def labels(document):
    return [item["label"]["none"][0] for item in document["items"]]


def painted(api, canvas):
    body = canvas["items"][0]["items"][0]["body"]
    image = decoded(api.get(body["id"]))
    assert (image.width, image.height) == (canvas["width"], canvas["height"])
    assert api.get(body["service"][0]["id"]).headers["Location"].endswith("/info.json")
    return corners(image)[0]


def test_a_manifest_has_each_page_of_each_picture_of_its_version(api):
    files = {
        "p10.png": another(YELLOW),
        "p2.tif": tiff_of(plain(RED), plain(GREEN)),
        "q.pdf": pdf("One"),
        "notes.txt": b"Notes",
        "bad.jpg": b"Not one",
    }
    entity = with_files(api, "Album", files)
    about = {"title": "Album", "creator": "<b>Mowat</b>"}
    api.append(entity, {"p10_png": another(BLUE), "metadata": about})
    path = f"/iiif/manifest/{entity['pi']}"
    new, old = judged(api, path), judged(api, f"{path}/cid:{entity['tip']}")
    assert (new["id"], old["id"]) == (api.url + path, f"{api.url}{path}/ver:1")
    assert labels(new) == labels(old) == ["p2.tif, page 1", "p2.tif, page 2", "p10.png", "q.pdf"]
    assert [painted(api, canvas) for canvas in old["items"][:3]] == [RED, GREEN, YELLOW]
    assert painted(api, new["items"][2]) == BLUE
    assert new["metadata"][0]["value"] == {"none": ["<span>&lt;b&gt;Mowat&lt;/b&gt;</span>"]}
    assert api.get(new["thumbnail"][0]["id"]).headers["Content-Type"] == "image/webp"
    refused(api.get(f"/iiif/manifest/{api.create()['pi']}"), 404, "NOT_FOUND", "no picture")
    api.ok("PATCH", f"/api/v1/arks/{entity['ark']}", {"status": "withdrawn", "reason": "Returned"})
    refused(api.get(path), 410, "WITHDRAWN")


def test_a_folder_in_parts_is_one_volume(resolver):
    api, parts = (
        resolver,
        [holder(resolver, "part", "Volume, from 1", names=[name]) for name in ("1.png", "2.png")],
    )
    for n, part in enumerate(parts, 1):
        api.append(part, {f"{n}_png": another(CORNERS[n])})
    whole = holder(api, "folder", "Volume", [part["pi"] for part in parts])
    canvases = judged(api, f"/iiif/manifest/{whole['pi']}")["items"]
    assert [painted(api, canvas) for canvas in canvases] == [GREEN, BLUE]
    shelf = with_files(api, "Shelf", {}, children_pi=[whole["pi"]])
    assert [item["type"] for item in judged(api, f"/iiif/collection/{shelf['pi']}")["items"]] == [
        "Manifest"
    ]
    assert (
        canvases[0]["thumbnail"][0]["id"].removeprefix(api.url) + "?size=large"
        in api.get(f"/view/{whole['pi']}").text
    )


def test_a_collection_lists_its_children_as_they_were_and_a_long_one_has_pages(api):
    plate, letter = (
        with_files(api, "Plate", {"a.png": another()}),
        with_files(api, "Letter", {"a.txt": b"Dear"}),
    )
    series = with_files(api, "Series", {"a.png": another()}, children_pi=[plate["pi"]])
    fonds = with_files(api, "Fonds", {}, children_pi=[series["pi"], letter["pi"]])
    api.append(series, {"metadata": {"title": "Renamed"}})
    api.append(fonds, note="Later")
    path = f"/iiif/collection/{fonds['pi']}"
    new, old = judged(api, path), judged(api, f"{path}/ver:1")
    assert (labels(new), labels(old)) == (["Renamed"] * 2, ["Series"] * 2)
    manifest, collection = (judged(api, item["id"]) for item in old["items"])
    assert (labels(manifest), labels(collection)) == (["a.png"], ["Series", "Plate"])
    writes = [{"components": {"a": plate["cids"]["a.png"]}}] * 201
    many = [made["pi"] for made in api.ok("POST", "/batch", {"writes": writes})["results"]]
    long = judged(
        api, path := f"/iiif/collection/{with_files(api, 'Long', {}, children_pi=many)['pi']}"
    )
    assert labels(long) == ["Long, 1 to 200", "Long, 201 to 201"]
    members = [item["id"] for page in long["items"] for item in judged(api, page["id"])["items"]]
    assert members == [f"{api.url}/iiif/manifest/{pi}" for pi in many]
    refused(api.get(f"{path}?page=3"), 404, "NOT_FOUND")
