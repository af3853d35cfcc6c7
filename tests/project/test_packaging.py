import json
import re
import subprocess
import sys
import zipfile

import pytest
import yaml

from tests.support.kubo import Kubo
from tests.support.parts import ROOT


def test_the_wheel_holds_the_whole_package_and_serves_outside_the_checkout(rig, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = {name for name in wheel.namelist() if name.startswith("arke/")}
    sources = (path for path in ROOT.glob("arke/**/*") if path.is_file() and path.suffix != ".pyc")
    assert shipped == {str(path.relative_to(ROOT)) for path in sources}
    api = rig.server(PYTHONPATH=str(tmp_path / "site"), PYTHONSAFEPATH="1")
    assert api.follow(f"{api.create()['ark']}/a").content == b"a"
    assert "checkReceipt" in api.get("/check").text


@pytest.mark.parametrize("file", sorted(ROOT.glob("docker-compose*.yml")), ids=lambda f: f.name)
def test_compose_publishes_no_port_but_arkes(file):
    services = yaml.safe_load(file.read_text())["services"]
    assert {name for name, service in services.items() if "ports" in service} <= {"arke"}


def test_the_compose_comment_makes_one_key_keeps_it_and_shows_it(tmp_path):
    *steps, up = re.findall("^#   (.*)", (ROOT / "docker-compose.yml").read_text(), re.M)
    shown = [subprocess.check_output(["sh", "-ec", "\n".join(steps)], cwd=tmp_path) for _ in "12"]
    assert shown == [(tmp_path / ".env").read_bytes().lstrip()] * 2
    assert re.fullmatch(b"ARKE_ADMIN_KEY=[0-9a-f]{64}\n", shown[0])
    assert (up, (tmp_path / ".env").stat().st_mode & 0o077) == ("docker compose up", 0)


def test_compose_runs_the_pinned_kubo_with_the_init_script():
    kubo = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kubo"]
    version = kubo["image"].partition(":")[2]
    assert f"github.com/ipfs/kubo {version} " in (ROOT / "kubo-config/go.mod").read_text()
    assert any(
        mount.startswith("./kubo-config/init.sh:/container-init.d/") for mount in kubo["volumes"]
    )


def test_the_init_script_makes_a_private_node_unless_told_otherwise(tmp_path):
    kubo = Kubo(tmp_path, online=False)  # configured, and never started

    def config(**env):
        subprocess.run([ROOT / "kubo-config/init.sh"], env=kubo.env | env, check=True)
        value = json.loads((tmp_path / "config").read_text())
        assert value["Addresses"]["API"].startswith("/ip4/127.0.0.1/")
        return value["Routing"]["Type"], bool(value["Addresses"]["Swarm"]), bool(value["Bootstrap"])

    assert config(ARKE_KUBO_NETWORK="public") == ("auto", True, True)
    assert config() == ("none", False, False)


def test_the_init_script_makes_an_existing_flatfs_node_sync(tmp_path):
    Kubo(tmp_path, flatfs=True)
    assert '"sync": true' in (tmp_path / "config").read_text()
