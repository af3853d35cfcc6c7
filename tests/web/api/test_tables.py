import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.jobs import files_left, freeze_child
from tests.support.parts import eventually
from tests.support.server import invalid, refused
from tests.support.sheets import entity, metadata


@pytest.fixture(scope="module")
def api(module_rig):
    (temporary := module_rig.path("temporary")).mkdir()
    server = module_rig.server(TMPDIR=str(temporary), ARKE_ADMIN_KEY="an-administrators-secret")
    server.key = "an-administrators-secret"
    yield server
    assert list(temporary.iterdir()) == []
    eventually(lambda: files_left(server) == [])
    assert "Traceback" not in server.log.read_text()


def post(api, command, table, files=(), name="list.csv", key=None, **query):
    form = [("table", (name, table)), *(("files", file) for file in files)]
    return api.request("POST", f"/tables/{command}", files=form, params=query, key=key)


def test_a_table_goes_out_and_comes_back_with_the_callers_own_rights(api):
    top = entity(api, "Top", row := entity(api, "Old"))
    exported = api.request("POST", "/tables/export", params={"pi": top["pi"], "format": "csv"})
    assert exported.headers["Content-Disposition"] == f'attachment; filename="{top["pi"]}.csv"'
    edited = exported.content.replace(b"Old", b"New")
    refused(post(api, "apply", edited, key=""), 401, "UNAUTHORIZED")
    invalid(post(api, "apply", edited, dryrun="true"), "dryrun")
    api.ok("POST", "/orgs", {"slug": "theirs"})
    theirs = post(
        api, "apply", edited, key=api.cli("key", "create", "--org", "theirs").stdout.strip()
    ).json()
    assert (theirs["result"]["failed"], "this key is for 'theirs'" in theirs["messages"][0]) == (
        1,
        True,
    )
    assert post(api, "apply", edited, dry_run="true").json()["result"]["plan"]["changed"] == 1
    assert metadata(api, row) == {"title": "Old"}
    assert (
        post(api, "apply", edited, name="--help.csv", note="--dry-run $HOME").json()["result"][
            "updated"
        ]
        == 1
    )
    assert api.read(f"/entities/{row['pi']}")["note"] == "--dry-run $HOME"


def test_a_row_can_name_only_the_files_that_were_sent(api, tmp_path):
    (present := tmp_path / "here.txt").write_text("private")
    outside = [
        f"{prefix}{path}"
        for prefix in ("", "../" * 20)
        for path in (present, tmp_path / "gone.txt")
    ]
    table = "id,title,file\n" + "".join(
        f"{n},T,{name}\n" for n, name in enumerate(["scans/a.txt", *outside])
    )
    reply = post(
        api,
        "ingest",
        table,
        [("scans/a.txt", b"a"), ("click.py", b"raise SystemExit")],
        name="Maps.csv",
    )
    result, said = (
        reply.json()["result"],
        [line for line in reply.json()["messages"] if line.startswith("Failed")],
    )
    assert (result["created"], result["failed"]) == (2, 4)
    assert api.read("/entities", source_id="Maps")["entities"][0]["pi"] == result["pi"]
    causes = [line.partition("): ")[2].replace("gone.txt", "here.txt") for line in said]
    assert causes[0::2] == causes[1::2]  # so nobody learns what the server's disk holds
    assert str(api.data) not in reply.text


@pytest.mark.parametrize("name", ["../a.txt", "/a.txt", "a/../../b", "a" * 300])
def test_a_file_name_that_leaves_its_folder_or_fits_no_disk_is_refused(api, name):
    invalid(post(api, "ingest", "id\n1\n", [(name, b"a")]), name[:100])


def test_a_refusal_names_the_option_that_settles_it(api):
    reply = post(api, "apply", "ark,title\n,Café crème à\n".encode() + b",\xff\n")
    assert "encoding" in invalid(reply, "--encoding")["options"]
    assert reply.json()["message"].startswith("list.csv: ")
    invalid(api.request("POST", "/tables/apply", files={"other": ("a", b"a")}), "table")


def test_two_requests_wait_for_jobs_that_lack_the_servers_settings_and_end_with_it(rig):
    api = rig.server(ARKE_ABOUT="Not for children", http_proxy="http://127.0.0.1:9")
    with ThreadPoolExecutor(2) as threads:
        replies = [threads.submit(post, api, "apply", "ark\n") for _ in range(2)]
        held = [first := freeze_child(api), freeze_child(api, besides=[first])]
        environments = json.dumps([child.environ() for child in held])
        third = post(api, "apply", "ark\n")
        api.stop()
        refused(third, 429, "BUSY")
        for reply in replies:
            refused(reply.result(), 429, "BUSY", "stopping")
    assert [
        text for text in ("ARKE_ABOUT", "ARKE_DATA", "http_proxy") if text in environments
    ] == []
    assert not any(child.is_running() for child in held)


@pytest.mark.parametrize("route", ["/tables/ingest", "/tables/apply", "/folders/ingest"])
def test_an_option_that_is_sent_as_a_field_of_the_form_is_refused(api, route):
    file = ("files", ("f/a", "a")) if "folders" in route else ("table", ("t.csv", "id\n1\n"))
    reply = api.request("POST", route, files=[file, ("dry_run", (None, "true"))])
    invalid(reply, "dry_run belongs in the query")
