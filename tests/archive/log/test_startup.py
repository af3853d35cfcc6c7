"""One node serves one catalog, and never starts a second history."""

import shutil
import socket

import pytest

from tests.support.rig import NODES
from tests.support.server import refused
from tests.support.vectors import ABSENT

TIP = "/arke/index/01/K7/01K75HQQXNTDG7BBP7PS9AWYAN.tip"


def refusal(server, *flags, **env):
    [line] = server.cli("serve", *flags, status=1, **env).stderr.splitlines()
    return line


def test_starting_writes_nothing(rig):
    api = rig.server("kubo", ARKE_ADMIN_KEY="k")
    api.restart()
    assert api.kubo.cli("files", "ls", "/") == ""
    assert "baf" not in api.kubo.cli("pin", "ls")


@pytest.mark.parametrize("node", NODES)
def test_an_outdated_catalog_catches_up(rig, node, tmp_path):
    fresh = rig.server(node)
    entity = fresh.create()
    fresh.stop()
    shutil.copy(fresh.data / "catalog.sqlite", tmp_path / "old")
    newer = fresh.start().append(entity)
    fresh.stop()
    shutil.copy(tmp_path / "old", fresh.data / "catalog.sqlite")
    assert fresh.start().read(f"/resolve/{entity['pi']}")["tip"] == newer["tip"]
    assert fresh.append(entity)["ver"] == 3


def test_a_node_that_lags_is_published_to_again(rig):
    api = rig.server("kubo")
    entity = api.create()
    api.kubo.cli("files", "cp", "/arke", "/before")
    tips = [api.append(entity, {"b": bytes([n])})["tip"] for n in range(3)]
    api.stop()
    api.kubo.cli("files", "rm", "-r", "/arke")
    api.kubo.cli("files", "mv", "/before", "/arke")
    assert api.start().tip_on_node(entity["pi"]) == tips[-1]


def test_tips_that_a_crash_left_behind_the_head_are_written_even_without_the_catalog(rig):
    api = rig.server()
    first = api.create()
    second = api.append(first)
    api.stop()
    api.lose_catalog()
    next(api.data.glob("node/arke/index/*/*/*.tip")).write_text(first["tip"])
    assert api.start().tip_on_node(first["pi"]) == second["tip"]


def test_a_node_with_tips_and_no_log_is_refused(rig):
    store = rig.store("kubo")
    store.kubo.write(TIP, ABSENT.encode())
    assert "arke rebuild" in refusal(store)


def test_a_catalog_is_never_published_to_a_node_that_lacks_its_files(rig):
    api, other = rig.server(), rig.kubo()
    api.create()
    api.stop()
    assert "--ipfs names the right node" in refusal(api, "--ipfs", other.address)
    assert other.cli("files", "ls", "/") == ""


def test_a_second_server_with_its_own_catalog_is_noticed(rig):
    first = rig.server("kubo")
    entity = first.create()
    second = rig.server(first.kubo)
    newer = second.append(entity)
    reply = first.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]})
    refused(reply, 503, "IPFS_ERROR", "another server")
    refused(first.get("/health"), 503, "IPFS_ERROR", "another server")
    assert first.tip_on_node(entity["pi"]) == newer["tip"]
    second.stop()
    assert first.restart().append(entity)["ver"] == 3


@pytest.mark.parametrize(
    ("env", "named"),
    [
        ({"ARKE_PORT": "http"}, "port"),
        ({"NAAN": "12a45"}, "NAAN"),
        ({"ARKE_IPFS_URL": "kubo"}, "IPFS_URL"),
        ({"ARKE_DATA": "/dev/null/data"}, "Not a directory"),
        ({"ARKE_PUBLIC_URL": "https://id.example.org"}, "needs a key"),
        ({"ARKE_HOST": "0.0.0.0"}, "needs a key"),
        ({"ARKE_HOST": "0.0.0.0", "ARKE_WORKERS": "2"}, "needs a key"),
        ({"ARKE_CATALOG_URL": "mysql://db"}, "postgresql://"),
        ({"SHOULDERS": "{"}, "SHOULDERS"),
        ({"SHOULDERS": "x6"}, "SHOULDERS"),
    ],
)
def test_a_bad_start_gives_one_line_that_names_the_cause(rig, env, named):
    assert named in refusal(rig.store(), **env)


def test_a_port_in_use_gives_one_line(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal(rig.store(), "--port", taken.getsockname()[1])


def test_an_unreachable_node_gives_one_line(rig, dead_port):
    assert "cannot be reached" in refusal(
        rig.store(), IPFS_API_URL=f"/ip4/127.0.0.1/tcp/{dead_port}"
    )


def test_forgetting_ipfs_is_noticed_and_leaves_no_trace(rig):
    api = rig.server("kubo")
    api.create()
    api.stop()
    for command in (["serve"], ["verify"], ["rebuild", "--discard"], ["export", rig.path("out")]):
        assert "--ipfs" in api.cli(*command, status=1, ARKE_IPFS_URL="").stderr
    assert (
        "all would be discarded"
        in api.cli("rebuild", "--discard", "--ipfs", rig.kubo().url, status=1).stderr
    )
    api.key = api.cli("key", "create", ARKE_IPFS_URL="").stdout.strip()
    assert not (api.data / "node").exists()
    assert api.start().create()["ver"] == 1
