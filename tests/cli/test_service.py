"""The unit that `arke service` prints, as systemd itself reads it."""

import getpass
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.nginx import listening
from tests.support.parts import missing
from tests.support.processes import clean_environment, run_arke

ODD = "50% of $HOME ${x} %h 'a' \"b\" c\\d é"


def read_by_systemd(folder, unit):
    """The unit's command and variables. systemd must have no remark on it."""
    program = shutil.which("systemd-analyze") or missing("systemd is not installed")
    (file := folder / "arke.service").write_text(unit)

    def verify(**env):
        done = subprocess.run([program, "verify", file], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    assert "arke" not in verify().stderr
    dump = verify(SYSTEMD_LOG_LEVEL="debug").stdout
    words = shlex.split(re.search("Command Line: (.*)", dump)[1].replace("\\$", "$"))
    return words, dict(re.findall(r"\tEnvironment: (\w+)=(.*)", dump)), dump


def read_by_a_shell(text):
    script = f"set -a\n{text}\nexec env -0"
    output = subprocess.run(["sh", "-c", script], env={}, capture_output=True, text=True).stdout
    found = dict(entry.split("=", 1) for entry in output.split("\0") if entry)
    return {name: value for name, value in found.items() if name not in ("PWD", "SHLVL", "_")}


def test_the_unit_serves_this_archive_from_any_folder_and_never_an_unguarded_one(rig, tmp_path):
    store = rig.store(data=tmp_path / ODD, ARKE_NAME=ODD)
    store.key = store.cli("key", "create").stdout.strip()
    (venv := tmp_path / "a $b ${c} 5%h").symlink_to(sys.prefix)
    printing = [venv / "bin/python", "-m", "arke", "service", "--data", ODD]
    env = clean_environment() | store.env
    unit = subprocess.run(printing, env=env, cwd=tmp_path, capture_output=True, text=True).stdout

    command, variables, dump = read_by_systemd(tmp_path, unit)
    assert command == [str(venv / "bin/python"), "-m", "arke", "serve"]
    assert "ExecStart=:" in unit  # or systemd would fill in ${c} as it starts the program
    assert f"User: {getpass.getuser()}\n" in dump and f"RequiresMountsFor: {store.data} " in dump
    assert variables["ARKE_DATA"] == str(store.data)
    assert variables["ARKE_TRUSTED_PROXIES"] == "127.0.0.1/32"

    variables |= read_by_a_shell(store.cli("service", "--environment").stdout)
    with listening(command, int(store.env["ARKE_PORT"]), env=variables, cwd="/"):
        assert store.read("/site")["name"] == ODD and store.create()["ver"] == 1

    shutil.rmtree(store.data)
    assert "needs a key" in run_arke(["serve"], clean_environment() | variables).stderr


def test_secrets_are_only_in_the_file_that_the_unit_then_needs(rig, tmp_path):
    store = rig.store()
    store.cli("key", "create")
    bare = run_arke(["service", "--data", store.data], {})
    assert "EnvironmentFile=-/etc/arke.env" in bare.stdout and "--environment" not in bare.stderr
    secrets = {
        "ARKE_ADMIN_KEY": f"s3cr3t {ODD} `id`",
        "ARKE_SMTP_URL": "smtp://me:s3cr3t@127.0.0.1:1",
        "AWS_SECRET_ACCESS_KEY": "s3cr3t",
        "PGPASSWORD": "s3cr3t",
        "https_proxy": "http://me:s3cr3t@127.0.0.1:1",
    }
    store.env |= secrets | {"ARKE_ADMIN_EMAIL": "volunteer@example.org", "ARKE_KEY": "a client's"}
    store.env |= {"ARKE_WITNESS_POLICY": "policy", "SHOULDERS": "x6\thttps://example.org/\tOld"}
    done = store.cli("service", "--user", "arke", "--workers", "3", "--host", "::")
    assert "s3cr3t" not in done.stdout + done.stderr and "--environment" in done.stderr
    assert {"EnvironmentFile=/etc/arke.env", "User=arke"} <= set(done.stdout.splitlines())
    variables = read_by_systemd(tmp_path, done.stdout)[1]
    assert (variables["ARKE_WORKERS"], variables["ARKE_TRUSTED_PROXIES"]) == ("3", "::1/128")

    kept = read_by_a_shell(store.cli_json("service", "--environment")["text"])
    assert secrets.items() <= kept.items() and "ARKE_KEY" not in kept
    assert kept["ARKE_WITNESS_POLICY"] == os.path.abspath("policy")
    again = run_arke(["service", "--environment"], clean_environment() | variables | kept)
    assert read_by_a_shell(again.stdout) == kept


def test_nothing_is_printed_for_an_archive_that_anyone_could_write(rig):
    store = rig.store()
    assert "no store" in store.cli("service", status=1).stderr
    store.cli("log", "key")
    for flags in ([], ["--nginx"], ["--caddy"], ["--environment"]):
        done = store.cli("service", *flags, status=1, ARKE_PUBLIC_URL="https://id.example.org")
        assert "no administrator" in done.stderr and not done.stdout


@pytest.mark.extended
def test_what_a_unit_or_a_block_cannot_say_is_refused(rig):
    store = rig.store()
    store.cli("key", "create")

    def refusal(*flags, **env):
        done = store.cli("service", *flags, status=None, **env)
        assert done.returncode and not done.stdout
        return done.stderr

    assert "no public address" in refusal("--nginx")
    assert "only one" in refusal("--nginx", "--caddy")
    assert "--port" in refusal("--port", "0")
    assert "--user" in refusal("--user", "a\nUser=root")
    assert "both listen" in refusal("--caddy", ARKE_PUBLIC_URL=store.url)
    for path in ("/a;b", "/$a", "/a%20b", "/../a", "/a?b"):
        assert "only a host" in refusal("--nginx", ARKE_PUBLIC_URL=f"https://example.org{path}")
    shutil.copytree(store.data, broken := store.data.with_name("a\nb"))
    assert "not printable" in refusal("--data", broken)


@pytest.mark.extended
def test_a_unit_is_refused_without_the_archives_node(rig):
    store = rig.store("kubo")
    store.cli("key", "create")
    assert store.kubo.url in store.cli("service", "--environment").stdout
    assert "--ipfs" in store.cli("service", status=1, ARKE_IPFS_URL="").stderr
