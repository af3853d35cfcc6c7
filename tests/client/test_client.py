from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.client import ArkeError, CasFailure, Client, NotFound, Unreachable
from tests.support.vectors import FILE_CIDS, content


@pytest.fixture
def client(api):
    with Client(api.url) as connected:
        yield connected


def test_files_and_versions_go_in_and_come_back(client, tmp_path):
    (tmp_path / "in").write_bytes(content(1_000_000))
    made = client.create({"scan": client.upload(tmp_path / "in")}, note="First")
    client.append(made["ark"], made["tip"], components={"scan": client.upload(b"")})
    client.download(client.get(f"{made['ark_url']}.v1")["components"]["scan"], tmp_path / "out")
    assert (
        (tmp_path / "out").read_bytes() == client.read(FILE_CIDS[1_000_000]) == content(1_000_000)
    )
    assert [version["ver"] for version in client.versions(made["pi"])] == [2, 1]
    assert made["pi"] in [item["pi"] for item in client.entities()]
    with pytest.raises(CasFailure) as caught:
        client.append(made["pi"], made["tip"])
    assert caught.value.details["expect"] == made["tip"]


def test_update_retries_until_no_increment_is_lost(client):
    pi = client.create({"a": client.upload(b"a")}, note="0")["pi"]
    with ThreadPoolExecutor(8) as threads:
        list(
            threads.map(
                lambda _: client.update(pi, lambda now: {"note": str(int(now["note"]) + 1)}),
                range(16),
            )
        )
    assert client.get(pi)["note"] == "16"


def test_refusals_and_outages_are_errors_with_codes(client, dead_port):
    with pytest.raises(NotFound):
        client.get("0" * 26)
    with pytest.raises(ArkeError, match="components") as caught:
        client.create({})
    assert (caught.value.code, caught.value.status) == ("VALIDATION_ERROR", 400)
    with pytest.raises(Unreachable, match="refused"):
        Client(f"http://127.0.0.1:{dead_port}").get("0" * 26)


def test_a_file_that_another_program_chunked_is_checked_too(rig):
    api = rig.server("kubo")
    cid = api.kubo.cli("add", "-Q", "--chunker=size-1000", stdin=content(5000))
    assert Client(api.url).read(cid) == content(5000)
