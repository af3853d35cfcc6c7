"""Each test has a server of its own, so that no binding leads anywhere but to its own sites."""

import csv
import io
import signal
import subprocess
import sys
import threading

import pytest

from tests.support.restricting import put
from tests.support.server import ARKE, clean_environment
from tests.support.sites import Site, to

A = "ark:99999/"


@pytest.fixture
def api(rig):
    server = rig.server(ARKE_ADMIN_KEY=(key := "k" * 40))
    server.key = key
    return server


@pytest.fixture
def site(rig):
    return Site(rig, {"/ok": 200, "/new": 200, "/old": to("/new"), "/busy": 503})


def rows(text):
    return [list(row.values()) for row in csv.DictReader(io.StringIO(text))]


def test_the_table_of_dead_and_moved_targets_is_one_that_rebind_takes(api, site, tmp_path):
    paths = {"a": "/ok", "b": "/old#p2", "c": "/perdu,é", "d": "/busy", "e": "/old"}
    for name, path in paths.items():
        api.bind(A + name, url=site.url + path, what="Map")
    done = api.cli("ark", "check", status=1)
    assert rows(done.stdout) == [
        [f"{A}b", f"{site.url}/new#p2", "moved", f"{site.url}/old#p2", "a permanent redirect"],
        [f"{A}c", "", "dead", f"{site.url}/perdu,é", "HTTP 404 Not Found"],
        [f"{A}e", f"{site.url}/new", "moved", f"{site.url}/old", "a permanent redirect"],
    ]
    assert done.stderr.splitlines() == [
        f"Unknown: {A}d  {site.url}/busy  HTTP 503 Service Unavailable",
        "1 alive, 2 moved, 1 dead, 1 unknown",
    ]
    (table := tmp_path / "links.csv").write_text(done.stdout)
    outcomes = [row["outcome"] for row in api.cli_json("ark", "rebind", table)["rows"]]
    assert outcomes == ["updated", "unchanged", "updated"]
    paths |= {"b": "/new#p2", "e": "/new"}
    assert [(b["url"], b["what"], b["status"]) for b in api.read("/api/v1/arks")["arks"]] == [
        (site.url + path, "Map", "public") for path in paths.values()
    ]


def test_a_target_that_was_mended_since_the_check_is_not_set_back(api, site, tmp_path):
    for name in "ab":
        api.bind(A + name, url=f"{site.url}/old")
    (table := tmp_path / "links.csv").write_text(api.cli("ark", "check", status=1).stdout)
    api.bind(f"{A}a", url=f"{site.url}/ok")
    for second in ("updated", "unchanged"):
        done = api.cli_json("ark", "rebind", table, status=1)["rows"]
        assert [row["outcome"] for row in done] == ["failed", second]
    assert f"{site.url}/ok since" in done[0]["message"]
    assert api.location(f"{A}a") == f"{site.url}/ok"


def test_a_table_with_nothing_to_mend_is_taken_too(api, site, tmp_path):
    api.bind(f"{A}a", url=f"{site.url}/ok")
    (table := tmp_path / "links.csv").write_text(api.cli("ark", "check").stdout)
    assert api.cli_json("ark", "rebind", table)["rows"] == []


def test_a_prefix_is_that_of_arks_or_of_targets(api, site):
    api.bind(f"{A}x1", url=f"{site.url}/ok")
    api.bind(f"{A}y1", url=f"{site.url}/gone")
    counts = {"alive": 1, "moved": 0, "dead": 0, "unknown": 0, "unchecked": 0, "rows": []}
    for prefix in ("ark:/99999/x", f"{site.url}/o"):
        assert api.cli_json("ark", "check", "--prefix", prefix) == counts
    assert "No public ARK leads to a URL" in api.cli("ark", "check", "--prefix", f"{A}z").stderr
    assert "neither" in api.cli("ark", "check", "--prefix", "maps", status=1).stderr
    assert site.requests == ["HEAD /ok"] * 2


def test_names_that_lead_nowhere_are_not_checked_and_the_server_checks_none(api, site):
    api.bind(f"{A}reserved", url=f"{site.url}/1", status="reserved")
    api.bind(f"{A}w/beneath", url=f"{site.url}/2")
    api.bind(f"{A}w", url=f"{site.url}/3", status="withdrawn")
    api.bind(f"{A}w2", url=f"{site.url}/ok")
    off = {"custom_url": f"{site.url}/4", "enabled": False}
    api.ok("PATCH", f"/entities/{api.create()['pi']}/ark", off)
    api.create()
    assert (api.location(f"{A}w2"), site.asked) == (f"{site.url}/ok", [])
    assert (api.cli_json("ark", "check")["alive"], site.requests) == (1, ["HEAD /ok"])


def test_custom_urls_are_checked_as_far_as_the_caller_may_see_them(api, site, tmp_path):
    shown, hidden = api.create(), api.create({"a": b"b"})
    for entity, path in ((shown, "/old"), (hidden, "/secret")):
        api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"custom_url": site.url + path})
    put(api, hidden, "hidden")
    [row] = api.cli_json("ark", "check", status=1, ARKE_KEY="")["rows"]
    assert (row["ark"], row["url"], row["result"]) == (shown["ark"], None, "moved")
    assert f"{site.url}/new" in row["detail"] and shown["pi"] in row["detail"]
    assert "secret" not in str(site.requests)
    (table := tmp_path / "links.csv").write_text(api.cli("ark", "check", status=1).stdout)
    assert api.cli_json("ark", "rebind", table)["unchanged"] == 2


def test_a_wrong_key_is_refused_before_any_target_is_asked(api, site):
    api.bind(f"{A}a", url=f"{site.url}/ok")
    done = api.cli("ark", "check", status=1, ARKE_KEY="w" * 40)
    assert (done.stdout, site.asked) == ("", []) and "key" in done.stderr


def test_a_target_gets_no_key_no_cookie_and_no_password(api, site, tmp_path):
    site.pages["/old"] = 302, {"Location": "/new", "Set-Cookie": "visit=1"}
    (netrc := tmp_path / ".netrc").write_text("default login ada password secret\n")
    api.bind(f"{A}a", url=f"http://localhost:{site.port}/old")  # no jar takes an address's cookies
    api.cli("ark", "check", NETRC=str(netrc), HOME=str(tmp_path))
    sent = {name for asked in site.asked for name in asked.headers}
    assert sent == {"Host", "User-Agent", "Accept", "Accept-Encoding", "Connection"}


def test_an_interrupted_check_reports_what_it_had_found(api, site):
    waiting = threading.Semaphore(0)
    site.pages |= {f"/slow{n}": lambda a: waiting.release() or site.held(a) for n in range(4)}
    for n, path in enumerate(["/gone", "/slow0", "/slow1", "/slow2", "/slow3"]):
        api.bind(f"{A}a{n}", url=site.url + path)
    env, pipe = clean_environment() | api.env, subprocess.PIPE
    with subprocess.Popen(
        [*ARKE, "ark", "check"],
        env=env,
        stdout=pipe,
        stderr=pipe,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert all(waiting.acquire(timeout=100) for _ in range(4))  # the fourth follows /gone
        process.send_signal(signal.SIGINT)
        table, said = process.communicate(timeout=100)
    assert (process.returncode, [row[0] for row in rows(table)]) == (1, [f"{A}a0"])
    assert said == "0 alive, 0 moved, 1 dead, 0 unknown, 4 not checked\n\nAborted!\n"


def test_the_other_ark_commands_do_not_load_aiohttp():
    script = "import sys, arke.cli.ark; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
