"""One suite for both object stores, and then what only a folder can suffer."""

import asyncio
import errno
import os
import shutil
import subprocess
import sys
import threading

import pytest

from arke.model.errors import Invalid
from arke.objects import patience
from arke.objects.address import Address
from arke.objects.errors import Away, Changed, Full, Locked, Refused
from tests.support.places import KINDS, empty_place, in_a_loop

KEYS = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummysecret"}
LOCAL = KEYS | {"AWS_ENDPOINT_URL": "http://127.0.0.1:1"}
only_folder = pytest.mark.parametrize("address", ["folder"], indirect=True)


@pytest.fixture(params=KINDS)
def address(request, tmp_path):
    return empty_place(request.param, tmp_path)


@pytest.fixture
def objects(address):
    opened = address.open("marker")
    assert not asyncio.run(opened.is_established())
    asyncio.run(opened.establish(b"here"))
    return opened


@in_a_loop
async def test_objects_are_put_listed_read_by_range_and_deleted(objects):
    for name in ("a/2", "a/1", "a/deeper/3", "ab/4"):
        await objects.put(name, b"0123456789")
    await objects.put("empty", b"")
    assert [entry[:2] for entry in await objects.entries("a")] == [("a/1", 10), ("a/2", 10)]
    assert await objects.entries("none") == []
    below = [await objects.names_below("a", after) for after in ("", "a/1", "a/deeper/3")]
    assert below == [["a/1", "a/2", "a/deeper/3"], ["a/2", "a/deeper/3"], []]
    assert [await objects.get(name) for name in ("a/1", "empty", "x")] == [b"0123456789", b"", None]
    ranges = [("a/1", 2, 3), ("a/1", 8, 9), ("a/1", 10, 1), ("empty", 0, 5), ("x", 0, 1)]
    assert [await objects.get_range(*each) for each in ranges] == [b"234", b"89", b"", b"", None]
    assert [await objects.delete("a/1"), await objects.delete("a/1")] == [False, False]
    assert await objects.get("a/1") is None
    assert not await objects.keeps_versions()


@in_a_loop
async def test_an_upload_is_unseen_until_it_is_finished(objects):
    kept, dropped, data = objects.upload("a/kept"), objects.upload("a/dropped"), os.urandom(1 << 20)
    for upload in (kept, dropped, kept):
        await upload.write(data)
    assert await objects.entries("a") == []
    await kept.finish()
    await dropped.abandon()
    assert [entry.name for entry in await objects.entries("a")] == ["a/kept"]
    assert await objects.get("a/kept") == data * 2


@in_a_loop
async def test_of_many_conditional_writes_one_wins(objects):
    async def winner(write):
        outcomes = await asyncio.gather(*map(write, range(6)), return_exceptions=True)
        assert sum(isinstance(each, Changed) for each in outcomes) == 5, outcomes
        return next(each for each in outcomes if isinstance(each, str))

    first = await winner(lambda number: objects.put_if_new("x", b"new %d" % number))
    second = await winner(lambda number: objects.put_if_match("x", b"next %d" % number, first))
    assert (await objects.get_tagged("x")).tag == second
    with pytest.raises(Changed):
        await objects.put_if_match("absent", b"", second)


@in_a_loop
async def test_a_place_that_holds_anything_is_not_established(address, objects):
    with pytest.raises(Refused, match="holds other"):
        await address.open("another marker").establish(b"")


@in_a_loop
async def test_a_lock_has_one_holder_and_dies_with_it(address, objects):
    async with objects.lock():
        with pytest.raises(Locked):
            await address.open("marker").lock().__aenter__()
    program = """import asyncio, sys
from arke.objects.address import Address
async def main():
    async with Address.from_json(sys.argv[1]).open("marker").lock():
        print("held", flush=True)
        sys.stdin.read()
asyncio.run(main())"""
    command, pipe = [sys.executable, "-c", program, address.to_json()], subprocess.PIPE
    holder = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
    assert await holder.stdout.readline() == b"held\n"
    with pytest.raises(Locked):
        await objects.lock().__aenter__()
    holder.kill()
    await holder.wait()
    async with objects.lock() as guard:
        await guard()


@only_folder
@pytest.mark.parametrize("leaves_mount_point", [False, True])
@in_a_loop
async def test_an_unmounted_folder_is_away_and_is_never_made_anew(
    address, objects, leaves_mount_point
):
    upload = objects.upload("a/1")
    await upload.write(b"begun")
    shutil.rmtree(address.folder)
    if leaves_mount_point:
        address.folder.mkdir()
    calls = [objects.put("a/2", b""), upload.finish(), objects.get("a/1"), objects.entries("a")]
    for call in [*calls, objects.lock().__aenter__(), objects.room(), objects.delete("a/1")]:
        with pytest.raises(Away, match="mounted"):
            await call
    await upload.abandon()
    assert list(address.folder.parent.rglob("*")) == [address.folder] * leaves_mount_point


@only_folder
@pytest.mark.parametrize(
    ("number", "error"), [(errno.ENOSPC, Full), (errno.EROFS, Refused), (errno.EIO, Away)]
)
@in_a_loop
async def test_a_failed_write_names_its_cause_and_leaves_nothing(
    address, objects, monkeypatch, number, error
):
    def fail(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(error, match=str(address)):
        await objects.put("x", b"data")
    assert [path.name for path in address.folder.rglob("*") if path.is_file()] == ["marker"]


@only_folder
@in_a_loop
async def test_no_name_leads_out_of_the_folder(objects, tmp_path):
    (beside := tmp_path / "beside").write_bytes(b"mine")
    for name in ("../beside", "drafts/../../beside", str(beside)):
        for call in (objects.delete(name), objects.get(name), objects.put(name, b"")):
            with pytest.raises(Refused, match="no name"):
                await call
    assert beside.read_bytes() == b"mine"


@only_folder
@in_a_loop
async def test_an_unreadable_sector_costs_only_itself(objects, monkeypatch):
    def pread(descriptor, length, start, real=os.pread):
        if start < 8192 and start + length > 4096:
            raise OSError(errno.EIO, "Input/output error")
        return real(descriptor, length, start)

    await objects.put("x", b"x" * 20_000)
    monkeypatch.setattr(os, "pread", pread)
    assert await objects.get_range("x", 96, 9000) == b"x" * 4000 + bytes(4096) + b"x" * 904


@only_folder
@in_a_loop
async def test_a_disk_that_hangs_is_away(objects, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(patience, "SECONDS", 0.05)
    monkeypatch.setattr(os, "pread", lambda *_: answers.wait() and b"")
    try:
        for call in (objects.get("marker"), objects.room()):
            with pytest.raises(Away, match="does not answer"):
                await call
    finally:
        answers.set()


def test_an_address_carries_its_keys_and_shows_none():
    address = Address.parse("s3://bucket/a/b/", LOCAL)
    assert (str(address), address.folder) == ("s3://bucket/a/b", None)
    assert Address.from_json(address.to_json()) == address
    assert "dummy" not in repr(address)
    assert Address.parse("here", LOCAL) == Address(os.path.abspath("here"))


@pytest.mark.parametrize(
    ("text", "environ", "cause"),
    [
        ("s3://bucket/arke", {}, "needs keys"),
        ("s3://bucket", LOCAL | {"AWS_SECRET_ACCESS_KEY": " "}, "needs keys"),
        ("s3://me:dummysecret@bucket", LOCAL, "s3://bucket/prefix"),
        ("s3://bucket/../other", LOCAL, "s3://bucket/prefix"),
        ("s3:/bucket", LOCAL, "s3://bucket/prefix"),
        ("ftp://127.0.0.1/x", LOCAL, "s3://bucket/prefix"),
        ("", {}, "Give a folder"),
        ("s3://bucket", KEYS | {"AWS_ENDPOINT_URL": "127.0.0.1:1"}, "AWS_ENDPOINT_URL"),
        ("s3://bucket", KEYS | {"AWS_ENDPOINT_URL": "http://127.0.0.1:x"}, "AWS_ENDPOINT_URL"),
        ("s3://bucket", LOCAL | {"AWS_ACCESS_KEY_ID": "a\nb"}, "AWS_ACCESS_KEY_ID"),
        ("s3://bucket", LOCAL | {"AWS_REGION": "a/b"}, "AWS_REGION"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(text, environ, cause):
    with pytest.raises(Invalid, match=cause) as refusal:
        Address.parse(text, environ)
    assert "dummysecret" not in refusal.value.message
