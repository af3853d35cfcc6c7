import json
import random

import pytest
from click.testing import CliRunner

from arke.cli import main
from arke.model.errors import Invalid
from arke.model.log import receipt
from arke.tlog.policy import Policy
from tests.support.receipts import Parts, flipped, issued
from tests.support.signed import vkey
from tests.support.verdicts import HOSTILE_LABEL, HOSTILE_TITLE, Case, Witnessed
from tests.support.witness import Mock, policy


@pytest.fixture(scope="module")
def archive(module_rig):
    """Its server has stopped."""
    witnessed = Witnessed(module_rig)
    witnessed.api.stop()
    return witnessed


def arguments(case, folder):
    saved, policy_file, files = case.save(folder)
    flags = [("--key", case.key), ("--policy", policy_file), *(("--file", x) for x in files)]
    return ["receipt", "check", str(saved), *(f"{flag}={x}" for flag, x in flags if x)]


def test_each_good_and_bad_receipt_gets_its_verdict(archive, rig):
    wrong = {}
    for name, case in archive.cases().items():
        done = CliRunner().invoke(main, arguments(case, rig.path("case")), catch_exceptions=False)
        assert done.exit_code in (0, 1), name
        assert ("The receipt holds" in done.output) == (done.exit_code == 0), name
        if not case.fits(done.exit_code == 0, done.output):
            wrong[name] = done.output
    assert wrong == {}


def test_a_script_gets_json_or_status_1(archive, rig):
    cases, api = archive.cases(), archive.api
    case = cases["two of three"]._replace(files={"letter": b"Dear Ada\n"})
    result = api.cli_json(*arguments(case, folder := rig.path("case")))
    assert (result["ark"], result["ver"], result["key"]) == (archive.ark, 1, archive.key)
    assert result["description"]["creator"] == "Charles Babbage"
    assert result["files"] == [
        {"path": f"{folder}/letter", "cid": result["components"]["small"], "labels": ["small"]}
    ]
    assert result["witnesses"] == [
        {"name": "witness.example/library", "time": "2023-11-14T22:13:20Z"},
        {"name": "witness.example/museum", "time": "2027-01-15T08:00:00Z"},
    ]
    for name in ("a changed step", "a key of the same name", "three of three", "a child's file"):
        assert api.cli(*arguments(cases[name], rig.path("case")), "--json", status=1).stdout == ""
    assert "whom you trust" in api.cli("receipt", "check", folder / "letter", status=2).stderr


@pytest.mark.extended
def test_no_byte_of_a_receipt_can_be_changed(archive):
    trust, chance = Policy.parse(archive.strict.encode()), random.Random(14)
    parts, text = Parts.read(archive.second), archive.second
    assert parts.description and receipt.check(parts.text(), trust).manifest.ver == 2
    for at in range(len(parts.extra)):
        with pytest.raises(Invalid):
            receipt.check(parts.text(flipped(parts.extra, at, chance.randrange(1, 256))), trust)
    for at, letter in enumerate(text.rstrip()):
        with pytest.raises(Invalid):
            other = chr(ord(letter) ^ 1 << chance.randrange(7))
            receipt.check(text[:at] + other + text[at + 1 :], trust)


def test_a_title_or_a_label_cannot_steer_the_terminal_or_add_a_line(archive, rig):
    asked = arguments(
        Case(True, archive.hostile, [], archive.key, files={"x": b"x"}), rig.path("c")
    )
    lines = archive.api.cli(*asked).stdout.split("\n")
    assert all(line.isprintable() for line in lines)
    assert not any(line.startswith(("Witnessed", "Signed by the King")) for line in lines)
    assert sum("\\x1b[31m\\u202e\\nSigned by the King" in line for line in lines) == 2
    result = archive.api.cli_json(*asked)
    assert HOSTILE_LABEL in result["components"]
    assert result["description"]["title"].split() == HOSTILE_TITLE.split()


@pytest.fixture(scope="module")
def letters(module_rig):
    """A server, and the ARK of an entity with two versions."""
    api = module_rig.server()
    (folder := module_rig.path("letters")).mkdir()
    for text in ("Dear Ada", "Dear Charles"):
        (folder / "first.txt").write_text(text)
        ark = api.cli("ingest", folder).stdout.strip()
    return api, ark


def checked(api, saved, file):
    return api.cli_json("receipt", "check", saved, "--key", vkey(api), "--file", file)["ver"]


@pytest.mark.parametrize(
    ("suffix", "flags", "file", "ver"),
    [
        ("", [], "first.txt", 2),
        (".v1/first_txt", [], "first.txt", 1),
        ("", ["--bag", "--version", 1], "data/first.txt", 1),
    ],
)
def test_get_saves_the_receipt_of_what_it_restores(letters, tmp_path, suffix, flags, file, ver):
    api, ark = letters
    result = api.cli_json("get", ark + suffix, "-o", tmp_path / "out", "--receipt", *flags)
    assert {path.name for path in tmp_path.iterdir()} == {"out", "out.tlog-proof"}
    assert checked(api, result["receipt"], tmp_path / "out" / file) == ver


def test_a_rerun_keeps_the_earlier_receipt_and_only_force_replaces_another(letters, tmp_path):
    api, ark = letters
    out, saved = tmp_path / "out", tmp_path / "out.tlog-proof"
    assert f"Its receipt is {saved}" in api.cli("get", f"{ark}.v1", "-o", out, "--receipt").stdout
    saved.write_bytes(before := saved.read_text().replace("\n", "\r\n").encode("utf-16"))
    api.cli("get", f"{ark}.v1", "-o", out, "--receipt")
    assert "--force" in api.cli("get", ark, "-o", out, "--receipt", status=1).stderr
    assert (saved.read_bytes(), checked(api, saved, out / "first.txt")) == (before, 1)
    api.cli("get", ark, "-o", out, "--receipt", "--force")
    assert checked(api, saved, out / "first.txt") == 2


def test_get_waits_for_a_checkpoint_and_fails_with_its_files_saved_if_none_comes(
    rig, tmp_path, monkeypatch
):
    witness = Mock(rig, "slow")
    witness.answering.clear()
    api = rig.server(**policy(rig, 1, witness))
    entity = api.create()
    asked = ["get", entity["ark"], "--url", api.url, "-o", str(out := tmp_path / "out")]
    asked += ["--receipt", "--json"]
    monkeypatch.setattr("arke.preservation.download.receipt_file.sleep", lambda _: None)
    done = CliRunner().invoke(main, asked)
    assert (done.exit_code, json.loads(done.stdout)["failed"]) == (1, 1)
    assert "No checkpoint" in done.stderr and not list(tmp_path.glob("*.tlog-proof"))
    assert (out / "a").read_text() == "a"
    monkeypatch.setattr(
        "arke.preservation.download.receipt_file.sleep",
        lambda _: (witness.answering.set(), issued(api, entity)),
    )
    done = CliRunner().invoke(main, asked)
    assert checked(api, json.loads(done.stdout)["receipt"], out / "a") == 1
