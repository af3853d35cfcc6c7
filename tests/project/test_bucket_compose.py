"""The compose file of two servers on a bucket, as far as it can be checked without Docker."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
import requests
import yaml

from arke.settings import Settings
from tests.support import s3
from tests.support.parts import ROOT, eventually, free_port

TEXT = (ROOT / "docker-compose.bucket.yml").read_text()
SERVICES = yaml.safe_load(TEXT)["services"]


def test_the_comment_makes_each_secret_that_the_file_needs_and_keeps_it(tmp_path):
    *steps, up = re.findall("^#   (.*)", TEXT, re.M)
    shown = [subprocess.check_output(["sh", "-ec", "\n".join(steps)], cwd=tmp_path) for _ in "12"]
    made = re.findall("^(.*)=[0-9a-f]{64}$", (tmp_path / ".env").read_text(), re.M)
    assert sorted(made) == sorted(set(re.findall(r"\$\{(\w+):\?", TEXT)))
    assert shown[0] == shown[1] and (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert up == "docker compose -f docker-compose.bucket.yml up"


def test_the_two_servers_differ_only_in_port_and_volume():
    first, second = SERVICES["arke"], SERVICES["arke-2"]
    assert {key for key in first | second if first[key] != second[key]} == {"ports", "volumes"}
    settings = {name for field in Settings.model_fields for name in Settings.variables(field)}
    assert {name for name in first["environment"] if name.startswith("ARKE_")} <= settings
    assert first["environment"]["no_proxy"].startswith("s3,")
    version = SERVICES["s3"]["image"].partition(":")[2]
    assert f"seaweedfs version={version} " in (ROOT / "tests/support/conda_forge.sh").read_text()


@pytest.mark.extended
def test_the_s3_script_serves_a_private_bucket_that_outlasts_a_restart(rig):
    weed = Path(s3.program("weed"))
    (folder := rig.path("s3")).mkdir()
    ports = {f"{name}.port": free_port() for name in ("master", "volume", "filer", "s3")}
    ports |= {f"{name}.grpc": free_port() for name in ports}
    keys = {"AWS_ACCESS_KEY_ID": s3.KEY_ID, "AWS_SECRET_ACCESS_KEY": s3.SECRET}
    env = keys | {"PATH": f"{weed.parent}:{os.environ['PATH']}", "HOME": str(folder)}
    env["S3_MASTER_PORT"] = f"{ports.pop('master.port')}.{ports['master.port.grpc']}"
    command = [ROOT / "s3-config/serve.sh", *(f"-{name}={port}" for name, port in ports.items())]
    command += ["-master.volumeSizeLimitMB=64"]
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    url = SERVICES["arke"]["environment"]["ARKE_STORE_URL"]
    api = rig.store(ARKE_STORE_URL=url, AWS_ENDPOINT_URL=endpoint, **keys)

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # its own group, with the script's children
        process.wait()

    def serve():
        (folder / "ready").unlink(missing_ok=True)
        with (folder / "log").open("a") as log:
            options = {"stdout": log, "stderr": log, "start_new_session": True}
            process = subprocess.Popen(command, cwd=folder, env=env, **options)
        rig.callback(lambda: process.poll() is None and end(process))
        eventually((folder / "ready").exists, 120)
        return process

    first = serve()
    entity = api.start().create()
    with requests.Session() as anyone:
        anyone.trust_env = False
        assert anyone.get(f"{endpoint}/arke/archive/store.json").status_code == 403
    api.stop()
    end(first)
    serve()
    eventually(lambda: api.cli("verify", status=None).returncode == 0, 120)
    assert api.start().follow(f"{entity['ark']}/a").content == b"a"
