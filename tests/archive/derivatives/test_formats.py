import struct
import zlib

import pytest
import pyvips

from tests.support import amplifiers
from tests.support.pdfs import pdf
from tests.support.pictures import (
    BLUE,
    CORNERS,
    GREEN,
    RED,
    YELLOW,
    corners,
    decoded,
    encoded,
    is_near,
    photograph,
    plain,
    quartered,
    stored,
    tiff_of,
)
from tests.support.server import refused


def both(api, data, page=1):
    """The thumbnail and the whole image, which come by different ways."""
    cid = stored(api, data)
    paths = f"/thumbnails/{cid}?page={page}", f"/iiif/image/{cid}:{page}/full/max/0/default.png"
    return [decoded(api.get(path)) for path in paths]


def deep(image):
    return (image.cast("ushort") * 257).cast("ushort").copy(interpretation="rgb16")


def in_p3():
    return quartered().icc_transform("p3", input_profile="srgb")


def with_broken_profile():
    image = quartered().copy()
    image.set_type(pyvips.GValue.blob_type, "icc-profile-data", b"no profile" * 30)
    return image


KINDS = {
    **{
        form: lambda form=form: encoded(quartered(), form)
        for form in ("jpg", "png", "tif", "webp", "gif")
    },
    "BigTIFF": lambda: encoded(quartered(), "tif", bigtiff=True, tile=True, compression="deflate"),
    "progressive": lambda: encoded(quartered(), "jpg", interlace=True),
    "16-bit PNG": lambda: encoded(deep(quartered())),
    "16-bit TIFF in P3": lambda: encoded(deep(in_p3()), "tif"),
    "P3": lambda: encoded(in_p3(), "jpg"),
    "broken profile": lambda: encoded(with_broken_profile(), "jpg"),
    "float Lab": lambda: encoded(quartered().colourspace("lab"), "tif"),
    "8-bit Lab": lambda: encoded(quartered().colourspace("labq"), "tif"),
    "16-bit Lab": lambda: encoded(quartered().colourspace("labs"), "tif", bigtiff=True),
    "Lab with an RGB profile": lambda: encoded(
        quartered().colourspace("labs"), "tif", profile="p3"
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_format_and_colour_space_comes_out_in_srgb(resolver, kind):
    for image in both(resolver, KINDS[kind]()):
        assert (image.width, image.height, corners(image)) == (120, 80, CORNERS)
        assert not image.get_typeof("icc-profile-data")


@pytest.mark.parametrize(
    ("make", "colour"),
    [
        (
            lambda: encoded(
                plain((150, 110, 90)).icc_transform("cmyk", input_profile="srgb"), "jpg"
            ),
            (150, 110, 90),
        ),
        (
            lambda: encoded(plain((150, 110, 90)).colourspace("cmyk"), "tif", keep="none"),
            (150, 110, 90),
        ),
        (lambda: encoded(plain((90, 90, 90)).colourspace("grey16"), "tif"), (90, 90, 90)),
        (lambda: encoded(plain((0, 0, 0)).colourspace("b-w").bandjoin(0)), (255, 255, 255)),
        (lambda: encoded(deep(plain((0, 0, 0)).bandjoin(128))), (127, 127, 127)),
        (
            lambda: encoded(plain((0, 0, 0))[0], "tif", bitdepth=1, compression="ccittfax4"),
            (0, 0, 0),
        ),
    ],
    ids=["CMYK", "CMYK without a profile", "16-bit grey", "clear", "half clear", "fax"],
)
def test_ink_grey_and_transparency_look_as_they_would_on_paper(resolver, make, colour):
    for image in both(resolver, make()):
        assert is_near(image(60, 40), colour)


@pytest.mark.parametrize(
    ("form", "orientation", "size", "seen"),
    [
        ("jpg", 6, (80, 120), [BLUE, RED, YELLOW, GREEN]),
        ("jpg", 2, (120, 80), [GREEN, RED, YELLOW, BLUE]),
        ("tif", 8, (80, 120), [GREEN, YELLOW, RED, BLUE]),
        ("webp", 3, (120, 80), [YELLOW, BLUE, GREEN, RED]),
    ],
)
def test_a_picture_is_turned_upright_and_loses_its_exif(resolver, form, orientation, size, seen):
    image = quartered().copy()
    image.set_type(pyvips.GValue.gint_type, "orientation", orientation)
    data = encoded(image, form)
    information = resolver.read(f"/iiif/image/{stored(resolver, data)}/info.json")
    assert (information["width"], information["height"]) == size
    for image in both(resolver, data):
        assert ((image.width, image.height), corners(image)) == (size, seen)
        assert not image.get_typeof("exif-data")


def test_a_tiff_and_a_pdf_have_pages_and_a_tiffs_reductions_are_none(resolver):
    for image in both(resolver, tiff_of(*map(plain, CORNERS)), page=3):
        assert corners(image) == [BLUE] * 4
    first, second = (both(resolver, pdf("", "Tolls " * 9), page) for page in (1, 2))
    assert [(image.width, image.height) for image in second] == [(270, 360), (1250, 1667)]
    for blank, written in zip(first, second, strict=True):
        assert is_near(written(20, 20), (255, 0, 0)) and written.avg() < blank.avg()
    cid = stored(resolver, encoded(quartered(1200, 800), "tif", tile=True, pyramid=True))
    refused(resolver.get(f"/thumbnails/{cid}?page=2"), 404, "NOT_FOUND", "Its last is page 1")


@pytest.mark.extended
def test_the_busiest_picture_keeps_to_its_weight(resolver):
    noise = pyvips.Image.gaussnoise(1300, 1300, sigma=200).cast("uchar")
    cid = stored(resolver, encoded(noise, "jpg"))
    small, large = (resolver.get(f"/thumbnails/{cid}?size={size}") for size in ("small", "large"))
    assert 50 * len(small.content) + len(large.content) <= 850_000
    assert decoded(large).width > 2 * decoded(small).width > 400


def claiming(width, height):
    data = encoded(quartered())
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


SVG = b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
BAD = {
    "cut JPEG": (lambda: encoded(photograph(400, 300), "jpg")[:9000], "damaged"),
    "cut PNG": (lambda: encoded(photograph(400, 300))[:9000], "damaged"),
    "cut TIFF": (lambda: encoded(quartered(), "tif")[:9000], "damaged"),
    "huge": (lambda: claiming(30_000, 30_000), "more than 500 megapixels"),
    "encrypted": (lambda: pdf("Secret", locked=True), "encrypted"),
    "SVG": (lambda: SVG, "not a JPEG"),
    "AVIF": (lambda: encoded(quartered(), "avif"), "not a JPEG"),
    "empty": (lambda: b"", "not a JPEG"),
    **{
        f"{kind} far larger than its file": (make, "too much memory")
        for kind, make in amplifiers.PICTURES.items()
    },
}


@pytest.mark.parametrize("kind", BAD)
def test_what_cannot_be_decoded_gives_a_placeholder_and_iiif_says_why(resolver, kind):
    make, reason = BAD[kind]
    cid = stored(resolver, make())
    reply = resolver.get(f"/thumbnails/{cid}")
    assert (reply.status_code, reply.headers["Content-Type"]) == (200, "image/svg+xml")
    assert reply.content != SVG
    refused(resolver.get(f"/iiif/image/{cid}/full/max/0/default.jpg"), 404, "NOT_FOUND", reason)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("jpg", {"interlace": True}),
        ("png", {"interlace": True, "bitdepth": 1}),
        ("tif", {"compression": "ccittfax4", "bitdepth": 1, "tile_height": 7016}),
    ],
)
def test_a_blank_scan_of_a4_at_600_dpi_is_shown_however_well_it_compresses(resolver, form, options):
    data = encoded((plain([255], 4960, 7016)).copy(interpretation="b-w"), form, **options)
    cid = stored(resolver, data)
    assert len(data) < 300_000
    for path in (f"/thumbnails/{cid}", f"/iiif/image/{cid}/full/100,/0/default.png"):
        assert decoded(resolver.get(path)).min() > 250
