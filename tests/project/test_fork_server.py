"""A process that the tests fork behaves like one that a user starts."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import requests

from tests.support.processes import ARKE, ForkedProcess, clean_environment, run_arke

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only on Linux do the tests fork")


@pytest.mark.parametrize(
    ("args", "status"),
    [(["--version"], 0), (["verify", "--data", "absént"], 1), (["no-such-command"], 2)],
)
def test_a_forked_command_prints_and_exits_as_a_fresh_one_does(args, status, tmp_path):
    forked = run_arke(args, clean_environment(), cwd=tmp_path)
    fresh = subprocess.run(
        [*ARKE, *args], env=clean_environment(), cwd=tmp_path, capture_output=True, text=True
    )
    assert (forked.stdout, forked.stderr) == (fresh.stdout, fresh.stderr)
    assert forked.returncode == fresh.returncode == status


def test_a_forked_command_has_its_own_directory_and_settings(tmp_path):
    run_arke(["key", "create"], clean_environment() | {"ARKE_DATA": "first"}, cwd=tmp_path)
    run_arke(["key", "create"], clean_environment(), cwd=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"first", "arke-data"}


def test_a_forked_server_has_its_own_process_and_takes_signals(rig):
    stopped, killed = rig.server(), rig.server()
    for api in (stopped, killed):
        assert isinstance(api.process, ForkedProcess)
        assert json.loads(api.log.read_text().splitlines()[0])["pid"] == api.process.pid
    with pytest.raises(subprocess.TimeoutExpired):
        killed.process.wait(0.01)
    killed.process.kill()
    assert (killed.process.wait(30), stopped.process.poll()) == (-signal.SIGKILL, None)
    assert not psutil.pid_exists(killed.process.pid) and stopped.get("/health").ok
    stopped.process.terminate()
    assert stopped.process.wait(30) == 0


def test_any_variable_but_a_setting_and_any_prefix_get_a_fresh_interpreter(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Python has started')")
    assert "Python has started" in rig.store().cli("--version", PYTHONPATH=str(tmp_path)).stdout
    api = rig.store().start(prefix=["env", "MARK=set by the prefix"])
    assert psutil.Process(api.process.pid).environ()["MARK"] == "set by the prefix"


def test_the_installed_executable_serves_as_make_run_starts_it(tmp_path):
    command = [Path(sys.executable).with_name("arke"), "serve", "--port", "0"]
    options = {"cwd": tmp_path, "env": clean_environment(), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as process:
        try:
            url = process.stdout.readline().removeprefix("Arke is serving at ").strip()
            assert requests.get(f"{url}/health", timeout=60).ok
        finally:
            process.terminate()
    assert process.returncode == 0 and (tmp_path / "arke-data").is_dir()


def test_a_variable_that_an_earlier_test_left_behind_does_not_stop_the_forking(rig, monkeypatch):
    monkeypatch.setenv("LEFT_BEHIND", "1")
    assert isinstance(rig.server().process, ForkedProcess)
