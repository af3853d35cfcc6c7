import json
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml
from packaging.requirements import Requirement

from arke.settings import Settings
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
    published = {name for name, service in services.items() if "ports" in service}
    assert published <= {"arke", "arke-2"}


def test_the_compose_comment_makes_one_key_keeps_it_and_shows_it(tmp_path):
    *steps, up = re.findall("^#   (.*)", (ROOT / "docker-compose.yml").read_text(), re.M)
    shown = [subprocess.check_output(["sh", "-ec", "\n".join(steps)], cwd=tmp_path) for _ in "12"]
    assert shown == [(tmp_path / ".env").read_bytes().lstrip()] * 2
    assert re.fullmatch(b"ARKE_ADMIN_KEY=[0-9a-f]{64}\n", shown[0])
    assert (up, (tmp_path / ".env").stat().st_mode & 0o077) == ("docker compose up", 0)


def test_compose_passes_on_all_of_dot_env_but_what_the_container_must_fix():
    base, postgres = (
        yaml.safe_load((ROOT / name).read_text())["services"]["arke"]
        for name in ("docker-compose.yml", "docker-compose.postgres.yml")
    )
    assert base["env_file"] == [{"path": ".env", "required": False}] and "env_file" not in postgres
    environment = base["environment"] | postgres["environment"]
    settings = {name for field in Settings.model_fields for name in Settings.variables(field)}
    fixed = {k: v for k, v in environment.items() if k in settings and not v.startswith(f"${{{k}:")}
    assert fixed == {
        "ARKE_DATA": base["volumes"][0].partition(":")[2],
        "ARKE_HOST": "0.0.0.0",
        "ARKE_PORT": base["ports"][0].partition(":")[2],
        "ARKE_IPFS_URL": "http://kubo:5001",
        "ARKE_CATALOG_URL": "postgresql://arke@postgres/arke",
    }
    assert environment["no_proxy"].startswith("kubo,")


@pytest.mark.parametrize("file", sorted(ROOT.glob("docker-compose*.yml")), ids=lambda f: f.name)
def test_compose_leaves_to_the_forms_what_they_set(file):
    environment = yaml.safe_load(file.read_text())["services"]["arke"]["environment"]
    for field in ("name", "naan", "about", "public_url"):
        for name in environment.keys() & Settings.variables(field):
            assert environment[name] == f"${{{name}:-}}"


def test_the_naan_that_compose_leaves_empty_hides_none_of_its_other_names(monkeypatch):
    service = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["arke"]
    monkeypatch.setenv("ARKE_NAAN", service["environment"]["ARKE_NAAN"].partition(":-")[2][:-1])
    monkeypatch.setenv("NAAN", "99999")
    assert Settings().naan == "99999"


@pytest.mark.parametrize(
    ("platform", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("linux", "x86_64")]
)
def test_the_pins_fit_the_requirements_and_an_intel_mac_needs_no_rust(platform, machine):
    def applying(lines):
        system = {"sys_platform": platform, "platform_machine": machine}
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(system)]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = applying(project["dependencies"])
    pins = applying((ROOT / "constraints.txt").read_text().splitlines())
    pinned = {pin.name.lower().replace("_", "-"): str(pin.specifier)[2:] for pin in pins}
    assert [r for r in required if r.name in pinned and pinned[r.name] not in r.specifier] == []
    is_capped = any(r.name == "cryptography" and "49" not in r.specifier for r in required)
    assert is_capped == ((platform, machine) == ("darwin", "x86_64"))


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
