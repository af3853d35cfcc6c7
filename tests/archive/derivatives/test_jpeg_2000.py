import struct
from io import BytesIO

import pytest
from PIL import Image, ImageCms

from tests.support.parts import outside
from tests.support.pictures import (
    CORNERS,
    corners,
    decoded,
    is_near,
    quartered,
    views_of,
    with_files,
)

# 8 by 8 pixels of (65535, 65535, 30000), which Pillow cannot write. OpenJPEG's encoder made them.
DEEP_COLOUR = {
    "reversible": (
        "ff4fff51002f0000000000080000000800000000000000000000000800000008000000000000000000030f01"
        "010f01010f0101ff52000c00000001010304040001ff5c000d4080888890888890888890ff640005000178ff"
        "90000a0000000000260001ff93cffc300c033d27dff89018072d6b80808080808080808080ffd9"
    ),
    "irreversible": (
        "ff4fff51002f0000000000080000000800000000000000000000000800000008000000000000000000030f01"
        "010f01010f0101ff52000c00000001010304040000ff5c001742a738a750a750a76890059005904797d397d3"
        "9762ff640005000178ff90000a00000000002e0001ff93c7fe3c0800343ebfc7fe3c0606ff0fc0ff61806003"
        "59bf808080808080808080ffd9"
    ),
}


@pytest.fixture(scope="module")
def api(module_rig):
    return module_rig.server()


def saved(picture, **options):
    picture.save(out := BytesIO(), "JPEG2000", **options)
    return out.getvalue()


def views(api, data, name="scan.jp2"):
    entity = with_files(api, "Scan", {name: data})
    [canvas] = api.read(f"/iiif/manifest/{entity['pi']}")["items"]
    thumbnail, _, whole = views_of(entity["cids"][name])
    return (canvas["width"], canvas["height"]), *(decoded(api.get(x)) for x in (thumbnail, whole))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tiled.jp2", {"tile_size": (333, 257)}),
        ("bare.j2k", {"no_jp2": True, "irreversible": True}),
        ("one resolution.jpx", {"num_resolutions": 1}),
    ],
)
def test_it_has_a_canvas_a_thumbnail_and_tiles(api, name, options):
    """Halved twice, 1,501 is a width that Pillow and OpenJPEG round differently."""
    pixels = quartered(1502, 502).crop(0, 0, 1501, 501).cast("uchar").write_to_memory()
    data = saved(Image.frombytes("RGB", (1501, 501), bytes(pixels)), **options)
    size, thumbnail, whole = views(api, data, name)
    assert size == (whole.width, whole.height) == (1501, 501) and thumbnail.width == 360
    assert corners(thumbnail) == corners(whole) == list(CORNERS)


def test_sixteen_bits_of_grey_keep_their_tone(api):
    _, *pictures = views(api, saved(Image.new("I;16", (64, 64), 100 * 257)))
    assert all(is_near(picture(9, 9)[:1], [100], 3) for picture in pictures)


@pytest.mark.parametrize("kind", DEEP_COLOUR)
def test_the_brightest_of_sixteen_bits_of_colour_does_not_turn_black(api, kind):
    _, *pictures = views(api, bytes.fromhex(DEEP_COLOUR[kind]))
    for picture in pictures:
        assert is_near(picture(4, 4), (255, 255, 117)), picture(4, 4)


def test_its_colour_profile_is_applied(api):
    """The profile is sRGB's, with red and blue exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    data = saved(Image.new("RGB", (64, 64), (200, 40, 40)))
    header, colour = data.index(b"jp2h") - 4, data.index(b"colr") - 4
    box = struct.pack(">I4s3B", 11 + len(profile), b"colr", 2, 0, 0) + profile
    length = struct.pack(">I", colour - header + len(box))
    data = data[:header] + length + data[header + 4 : colour] + box + data[colour + 15 :]
    assert is_near(views(api, data)[1](9, 9), (40, 40, 200))


def test_a_damaged_one_is_refused_with_its_cause(api):
    good = saved(Image.new("L", (64, 64)), no_jp2=True)
    vast = good[:8] + struct.pack(">II", 10**5, 10**5) + good[16:]
    for data, cause in ((good[:20], "damaged"), (good[:90], "damaged"), (vast, "megapixels")):
        reply = api.get(views_of(api.upload(data))[2])
        assert reply.status_code == 404 and cause in reply.text


@pytest.mark.extended
def test_one_that_does_not_fit_in_memory_is_shown_from_a_lower_resolution(api):
    data = saved(Image.new("L", (8000, 8000), 100))
    cid = with_files(api, "Map", {"map.jp2": data})["cids"]["map.jp2"]
    for path in (f"/thumbnails/{cid}", f"/iiif/image/{cid}/7488,7488,512,512/max/0/default.png"):
        assert is_near(decoded(api.get(path))(9, 9)[:1], [100], 3)


def test_the_outside_chart_has_its_canvas(api):
    data = (outside("descriptions") / "jpeg-2000/chart.jp2").read_bytes()
    assert views(api, data)[0] == (900, 600)
