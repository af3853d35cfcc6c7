"""The age format and its key files, judged by the `age` program."""

import os
import shutil
import subprocess

import pytest

from arke.model.errors import Invalid
from arke.packs import age
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Identity, parse_recipient, read_key_file, write_key_file
from tests.support.parts import missing

ONE, OTHER = Identity.generate(), Identity.generate()


def run(program, *args, data=b""):
    found = shutil.which(program) or missing("age is not installed")
    return subprocess.run([found, *args], input=data, capture_output=True, check=True).stdout


@pytest.mark.parametrize("size", [0, 1, age.CHUNK - 1, age.CHUNK, age.CHUNK + 1, 3 * age.CHUNK])
def test_age_reads_what_arke_writes_and_arke_what_age_writes(tmp_path, size):
    data, recipients = os.urandom(size), [OTHER.recipient, ONE.recipient]
    write_key_file(tmp_path / "key", ONE)
    encryptor = age.Encryptor(recipients)
    pieces = [encryptor.update(data[at : at + 32_768]) for at in range(0, size, 32_768)]
    ours = b"".join([encryptor.header, *pieces, encryptor.finish()])
    assert run("age", "-d", "-i", tmp_path / "key", data=ours) == data
    theirs = run("age", "-r", recipients[0], "-r", recipients[1], data=data)
    assert age.decrypt(theirs, [Identity.generate(), ONE]) == data


def test_no_change_to_a_file_passes():
    sealed = age.encrypt(b"secret", [OTHER.recipient, ONE.recipient])
    flipped = [
        sealed[:at] + bytes([sealed[at] ^ 1]) + sealed[at + 1 :] for at in range(len(sealed))
    ]
    at_a_chunk = age.encrypt(bytes(age.CHUNK + 1), [ONE.recipient])[: -1 - age.TAG]
    for bad in [*flipped, *(sealed[:end] for end in range(len(sealed))), sealed + b"x", at_a_chunk]:
        with pytest.raises((Damaged, WrongKey)):
            age.decrypt(bad, [ONE])
    with pytest.raises(WrongKey):
        age.decrypt(sealed, [Identity.generate()])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_file_is_read_as_people_save_it(tmp_path, encoding):
    made = run("age-keygen")
    saved = f"Our key, café\n\n{made.decode().rstrip()}  # keep it safe\n".replace("\n", "\r\n")
    (tmp_path / "key").write_bytes(saved.encode(encoding))
    [identity] = read_key_file(tmp_path / "key")
    assert identity.recipient == run("age-keygen", "-y", data=made).decode().strip()
    assert identity.secret in made.decode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no secret key"),
        (ONE.recipient, "no secret key"),
        (f"#\n{ONE.secret[:-1]}", "line 2"),
        (ONE.secret[:30] + "B" + ONE.secret[31:], "line 1"),
        ("age-encryption.org/v1\n", "itself encrypted"),
    ],
    ids=["empty", "public", "short", "mistyped", "encrypted"],
)
def test_a_bad_key_file_is_refused_and_not_quoted(tmp_path, text, cause):
    (tmp_path / "key").write_text(text)
    with pytest.raises(Invalid, match=cause) as refusal:
        read_key_file(tmp_path / "key")
    assert ONE.secret[16:28] not in refusal.value.message + repr(ONE)


def test_a_key_file_is_private_and_never_overwritten(tmp_path):
    write_key_file(tmp_path / "key", ONE)
    with pytest.raises(Invalid, match="exists"):
        write_key_file(tmp_path / "key", OTHER)
    assert read_key_file(tmp_path / "key") == [ONE]
    assert (tmp_path / "key").stat().st_mode & 0o777 == 0o600


def test_only_a_public_key_is_a_recipient():
    assert parse_recipient(f" {ONE.recipient.upper()}\n") == ONE.recipient
    for text in ("", "age1", ONE.secret, ONE.recipient + "q", "age1" + "é" * 58):
        with pytest.raises(Invalid):
            parse_recipient(text)
