"""A real archive's copy, read by the very commands of docs/reference/copy-format.md."""

import json
import os
import re
import subprocess
from pathlib import Path

from arke.packs.keys import read_key_file
from tests.support.copying import add_copy, recovery_key, sync
from tests.support.kubo import Kubo
from tests.support.parts import ROOT

PAGE = (ROOT / "docs/reference/copy-format.md").read_text()
READ_PACKS, READ_OWN_KEY = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)


def test_age_and_ipfs_read_an_archive_back(rig, tmp_path):
    api, film = rig.server(), os.urandom(600_000)
    first = api.create({"film": film, "letter": b"Dear reader"})
    second = api.append(first, {"letter": b"Dear finder"})
    api.stop()
    folder = add_copy(api, "usb")
    sync(api, "usb")
    kubo = Kubo(rig.path("finder"), online=False)  # its commands need no daemon

    def shell(script, key):
        path = f"{Path(kubo.binary).parent}{os.pathsep}{os.environ['PATH']}"
        env = kubo.env | {"PATH": path, "KEY": str(key), "WORK": str(tmp_path)}
        command = ["bash", "-e", "-o", "pipefail", "-c", script]
        return subprocess.check_output(command, cwd=folder, env=env, text=True)

    def get(link):
        return json.loads(kubo.cli("dag", "get", link["/"]))

    def cat(link):
        return subprocess.check_output([kubo.binary, "cat", link["/"]], env=kubo.env)

    head = json.loads(shell(READ_PACKS, recovery_key(api)))
    assert head["log"] == head["files"]
    link, changes = {"/": head["log"]["commit"]}, []
    while link:
        commit = get(link)
        changes[:0] = [change for each in commit["changes"] for change in get(each)]
        link = commit["prev"]
    versions = [change["manifest"] for change in changes if change["type"] == "version"]
    assert [version["/"] for version in versions] == [first["tip"], second["tip"]]
    old, new = (get(version)["components"] for version in versions)
    files = [cat(old["letter"]), cat(new["letter"]), cat(new["film"])]
    assert files == [b"Dear reader", b"Dear finder", film]

    (own := tmp_path / "own.txt").write_text(shell(READ_OWN_KEY, recovery_key(api)))
    assert read_key_file(own) != read_key_file(recovery_key(api))
    assert json.loads(shell(READ_PACKS, own)) == head
