import hashlib
import io
import os
import random
import tarfile
import tracemalloc
import zipfile

import bagit
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arke.bagit import check_bag, is_bag, make_bag, warning_about
from arke.model.errors import Invalid
from tests.support.folders import contents, make

NFC, NFD = "caf\u00e9", "cafe\u0301"
FORMS = ["zip", "tar", "tar.gz", "tgz", "tar.bz2", "tar.xz"]


def md5(text):
    return hashlib.md5(text if isinstance(text, bytes) else text.encode()).hexdigest()


def declaration(version="1.0", encoding="UTF-8"):
    return {"bagit.txt": f"BagIt-Version: {version}\nTag-File-Character-Encoding: {encoding}\n"}


def bag(name="a.txt", listed=None, content="a"):
    line = f"{md5(content)}  {listed or f'data/{name}'}\n"
    return declaration() | {f"data/{name}": content, "manifest-md5.txt": line}


def without(files, name):
    return {path: content for path, content in files.items() if path != name}


def damage(folder, files):
    with pytest.raises(Invalid) as refusal:
        check_bag(make(folder, files))
    return str(refusal.value)


def packed(folder, form, files, top="", method=zipfile.ZIP_DEFLATED):
    path = folder / f"packed.{form}"
    files = {top + n: c if isinstance(c, bytes) else c.encode() for n, c in files.items()}
    if form == "zip":
        with zipfile.ZipFile(path, "w", method) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(
            path, f"w:{form.replace('tgz', 'gz').removeprefix('tar').strip('.')}"
        ) as tar:
            for name, content in files.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                tar.addfile(entry, io.BytesIO(content))
    return path


@pytest.mark.parametrize(
    ("version", "name", "listed"),
    [
        ("1.0", NFC, f"data/{NFD}"),
        ("1.0", NFD, f"data/{NFC}"),
        ("1.0", "100%.txt", "data/100%25.txt"),
        ("1.0", "100%.txt", "data/100%.txt"),
        ("1.0", "a%25b", "data/a%25b"),
        ("1.0", "a%0Ab", "data/a%250Ab"),
        ("1.0", "a\r\n\n\nb", "data/a%0D%0a%0A%0Ab"),
        ("0.97", "a%25b", "data/a%25b"),
        ("0.97", "a%0Ab", "data/a%0Ab"),
        ("0.97", "a\nb", "data/a%0Ab"),
        ("0.97", "100%", "data/100%25"),
        ("1.0", "a", "*data/a"),
        ("1.0", "a", "./data/a"),
        ("1.0", "a", "data/a \t"),
        ("1.0", "a ", "data/a "),
        ("1.0", "b/a", "data\\b\\a"),
        ("1.0", "b\\a", "data/b\\a"),
        ("1.0", "a\u2028b", "data/a\u2028b"),
    ],
)
def test_a_name_is_found_however_a_tool_spelled_it(tmp_path, version, name, listed):
    files = bag(name, listed) | declaration(version)
    assert check_bag(make(tmp_path, files)) == {}
    assert "does not match" in damage(tmp_path, {f"data/{name}": "b"})


def test_names_that_differ_only_in_their_spelling_are_told_apart(tmp_path):
    files = {f"data/{name}": name for name in (NFC, NFD, "a%", "a%25")}
    manifest = "".join(f"{md5(content)} {path}\n" for path, content in files.items())
    assert check_bag(make(tmp_path, declaration() | files | {"manifest-md5.txt": manifest})) == {}


@pytest.mark.parametrize("algorithm", ["SHA256", "SHA-256", "Sha256"])
def test_an_algorithm_is_known_in_capitals(tmp_path, algorithm):
    line = f"{hashlib.sha256(b'a').hexdigest().upper()} data/a.txt"
    files = without(bag(), "manifest-md5.txt") | {f"manifest-{algorithm}.txt": line}
    assert check_bag(make(tmp_path, files)) == {}
    assert "data/a.txt does not match" in damage(tmp_path, {"data/a.txt": "b"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_tag_files_are_read_as_an_editor_saved_them(tmp_path, encoding, newline):
    tag_files = without(bag(NFC), f"data/{NFC}") | {"bag-info.txt": "\nBy: Société d\u2019Ørsted\n"}
    saved = {n: text.replace("\n", newline).encode(encoding) for n, text in tag_files.items()}
    assert check_bag(make(tmp_path, bag(NFC) | saved)) == {"By": "Société d\u2019Ørsted"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Архив порта", "cp1251"),
        ("Łódź", "cp1250"),
        ("Dvořák", "cp1250"),
        ("国立公文書館", "shift_jis"),
        ("Société", "mac_roman"),
        ("Société", "cp850"),
    ],
)
def test_another_code_page_is_read_if_declared_and_never_guessed(tmp_path, text, encoding):
    files = bag() | {"bag-info.txt": f"By: {text}\n".encode(encoding)}
    assert "bag-info.txt cannot be read" in damage(tmp_path / "bag", files)
    assert warning_about(packed(tmp_path, "zip", files)) is None
    assert check_bag(make(tmp_path / "bag", declaration(encoding=encoding))) == {"By": text}


@settings(max_examples=200)
@given(
    st.sampled_from(["", "\ufeff"]),
    st.lists(st.sampled_from(["A: b", "\nA:", "\nC : é", *" \t:x\n\r\x85\x0c", "\r\n"])),
)
def test_a_description_is_the_one_that_the_release_stored(tmp_path_factory, mark, pieces):
    info = {"bag-info.txt": mark + "First: 1" + "".join(pieces)}
    folder = make(tmp_path_factory.mktemp("bag"), bag() | info)
    try:
        stored = bagit.Bag(str(folder)).info
    except bagit.BagError:
        assert "bag-info.txt cannot be read: line" in damage(folder, {})
    else:
        assert check_bag(folder) == stored


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (bag() | {"data/a.txt": "b"}, "data/a.txt does not match its checksum"),
        (bag() | {"data/b.txt": "b"}, "data/b.txt is in no manifest"),
        (without(bag(), "data/a.txt"), "the folder data is missing; data/a.txt is missing"),
        (without(bag(), "manifest-md5.txt"), "has no manifest"),
        (bag() | {"tagmanifest-md5.txt": f"{md5('')} bagit.txt"}, "bagit.txt does not match"),
        (bag() | {"bag-info.txt": "Payload-Oxum: 2.1"}, "'2.1', but the payload's is 1.1"),
        (bag() | {"bagit.txt": ""}, "needs a BagIt-Version"),
        (bag() | declaration("2.0"), "the version '2.0' is unknown"),
        (bag() | declaration(encoding="hex"), "the encoding 'hex' is unknown"),
        (bag() | {"manifest-md5.txt": "x" * 70_000}, "a line is too long"),
        (bag() | {f"data/{n}": "" for n in range(25)}, "and 15 more"),
        (bag() | {"fetch.txt": "https://example.org/ - ../a"}, "../a in fetch.txt leads out"),
        (
            without(bag(), "data/a.txt") | {"fetch.txt": "https://example.org/ 1 data/a.txt"},
            "data/a.txt is missing (fetch.txt names it, but nothing is fetched)",
        ),
    ],
)
def test_damage_is_named_alike_in_a_folder_a_zip_and_a_tar(tmp_path, files, cause):
    assert cause in damage(tmp_path / "bag", files)
    for path in (packed(tmp_path, form, files) for form in ("zip", "tar")):
        assert cause in warning_about(path) and str(path) in warning_about(path)


@pytest.mark.parametrize("listed", ["../out", "data/../../out", "..\\out", "{}/out", "data/link"])
def test_a_path_that_leads_outside_is_refused_unread(tmp_path, listed):
    os.mkfifo(tmp_path / "out")  # opening it would never return
    (make(tmp_path / "bag", bag()) / "data/link").symlink_to(tmp_path / "out")
    assert "leads out of the bag" in damage(tmp_path / "bag", bag(listed=listed.format(tmp_path)))
    assert damage(tmp_path / "bag", {}).count("leads out") == 1 + (listed != "data/link")


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "@eaDir/a.txt/thumb.jpg", "._a.txt"])
def test_what_a_system_dropped_in_is_named_as_the_cause_and_hides_nothing(tmp_path, name):
    said = damage(tmp_path, bag() | {f"data/{name}": "x"})
    assert f"data/{name} (a system file)" in said and "after the bag was made" in said
    many = {f"data/{number}/{name}": "x" for number in range(12)}
    assert "data/z is in no manifest" in damage(tmp_path, many | {"data/z": ""})


def test_a_folder_with_a_manifest_but_no_declaration_is_checked(tmp_path):
    assert warning_about(make(tmp_path, {"manifest-of-cargo.txt": "tea"})) is None
    make(tmp_path, without(bag(), "bagit.txt"))
    assert not is_bag(tmp_path)
    assert warning_about(tmp_path).endswith(": bagit.txt is missing.")
    assert "data/a.txt does not match" in warning_about(make(tmp_path, {"data/a.txt": "b"}))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("top", ["", "./", "letters/", "2020/letters/"])
def test_a_packed_bag_is_doubted_only_if_it_is_damaged(tmp_path, form, top):
    files = bag(NFD, f"data/{NFC}")
    assert warning_about(packed(tmp_path, form, files, top)) is None
    assert NFD in warning_about(packed(tmp_path, form, files | {f"data/{NFD}": "b"}, top))
    assert "bagit.txt" in warning_about(packed(tmp_path, form, without(files, "bagit.txt"), top))


def test_each_bag_of_an_archive_is_checked(tmp_path):
    files = {f"{top}/{name}": content for top in "xy" for name, content in bag().items()}
    assert "bag 'y' in" in warning_about(packed(tmp_path, "tgz", files | {"y/data/a.txt": "b"}))


def test_a_zip_is_read_as_macos_and_windows_write_names(tmp_path):
    files = {"z/" + n: c for n, c in bag("cafXX", f"data/{NFC}").items()}
    path = packed(tmp_path, "zip", files | {"__MACOSX/z/._bagit.txt": "x"})
    path.write_bytes(path.read_bytes().replace(b"cafXX", NFC.encode()))
    assert warning_about(path) is None
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in bag().items():
            entry = zipfile.ZipInfo(name.replace("/", "\\"))
            entry.create_system = 0
            archive.writestr(entry, content)
    assert warning_about(path) is None


def test_links_within_a_bag_stand_for_their_files(tmp_path):
    manifest = "".join(f"{md5('a')} data/{name}\n" for name in ("a.txt", "hard", "soft"))
    folder = make(tmp_path / "bag", bag() | {"manifest-md5.txt": manifest})
    (folder / "data/hard").hardlink_to(folder / "data/a.txt")
    (folder / "data/soft").symlink_to("a.txt")
    with tarfile.open(tmp_path / "bag.tgz", "w:gz") as tar:
        tar.add(folder, "bag")
    assert check_bag(folder) == {} and warning_about(tmp_path / "bag.tgz") is None


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_archive_is_doubted_if_it_seems_to_hold_a_bag(tmp_path, form):
    noise = random.Random(0).randbytes(1_000_000 if "bz2" in form else 50_000)
    for files, is_doubted in [(bag(content=noise), True), ({"scan.tif": noise}, False)]:
        path = packed(tmp_path, form, files, "top/")
        path.write_bytes(path.read_bytes()[: len(noise) * 19 // 20])
        assert "cut short" in warning_about(path) if is_doubted else warning_about(path) is None


@pytest.mark.parametrize("form", FORMS)
def test_a_small_packed_bag_is_doubted_wherever_it_is_cut(tmp_path, form):
    path = packed(tmp_path, form, bag())
    whole = path.read_bytes()[:3100]
    for end in range(512 if form == "tar" else 40, len(whole), 7):
        path.write_bytes(whole[:end])
        assert "cut short" in warning_about(path)


def test_a_tar_that_is_cut_between_files_is_doubted(tmp_path):
    path = packed(tmp_path, "tar", {"data/a.txt": "a"} | bag())
    path.write_bytes(path.read_bytes()[:1024])
    assert "cut short" in warning_about(path)


def test_an_encrypted_bag_is_doubted(tmp_path):
    path = packed(tmp_path, "zip", bag())
    data = bytearray(path.read_bytes())
    data[data.index(b"PK\1\2") + 8] |= 1
    path.write_bytes(data)
    assert "encrypted" in warning_about(path)


@pytest.mark.extended
@pytest.mark.parametrize("form", FORMS)
def test_no_wrong_byte_in_an_archive_ends_an_ingest(tmp_path, form):
    path, chance = packed(tmp_path, form, bag()), random.Random(0)
    whole, doubts = path.read_bytes(), []
    for _ in range(200):
        data = bytearray(whole)
        data[chance.randrange(min(len(data), 3000))] = chance.randrange(256)
        path.write_bytes(data)
        doubts.append(warning_about(path))
    assert any(doubts) and all(str(path) in doubt for doubt in doubts if doubt)


@pytest.mark.parametrize("form", ["zip", "tgz"])
def test_a_packed_file_is_never_held_whole(tmp_path, form):
    path = packed(tmp_path, form, bag(content=bytes(20 << 20)))
    tracemalloc.start()
    try:
        assert warning_about(path) is None
        assert tracemalloc.get_traced_memory()[1] < 2 << 20
    finally:
        tracemalloc.stop()


PIECES = ["a", "%", "%25", "%0A", "%0d", "\n", "\r", " b", "*", "#", "\\", "\x85c", NFC, NFD]


@settings(max_examples=100)
@given(st.sets(st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join), max_size=5))
def test_a_made_bag_lists_any_names_as_its_version_spells_them(tmp_path_factory, names):
    folder = make(tmp_path_factory.mktemp("bag"), {name: name for name in names})
    before = contents(folder)
    make_bag(folder, "ark:99999/x", print)
    assert check_bag(folder)["External-Identifier"] == "ark:99999/x"
    assert contents(folder / "data") == before
    lines = (folder / "manifest-sha256.txt").read_bytes().decode().split("\n")[:-1]
    listed = [line[66:].replace("%0A", "\n").replace("%0D", "\r") for line in lines]
    if "Version: 1.0" in (folder / "bagit.txt").read_text():
        listed = [path.replace("%25", "%") for path in listed]
    assert sorted(listed) == sorted(f"data/{name}" for name in names)
