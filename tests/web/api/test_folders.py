import pytest

from tests.support.closure import level_of
from tests.support.jobs import files_left
from tests.support.parts import eventually
from tests.support.server import invalid, refused


@pytest.fixture(scope="module")
def api(module_rig):
    (temporary := module_rig.path("temporary")).mkdir()
    server = module_rig.server(TMPDIR=str(temporary), ARKE_MAX_UPLOAD_BYTES="100000")
    server.key = server.cli("key", "create").stdout.strip()
    yield server
    assert list(temporary.iterdir()) == []
    eventually(lambda: files_left(server) == [])
    assert "Traceback" not in server.log.read_text()


def post(api, *names, content=b"x", key=None, **query):
    form = [("files", (name, content)) for name in names]
    return api.request("POST", "/folders/ingest", files=form, params=query, key=key)


@pytest.mark.extended
def test_a_folder_goes_under_its_parent_in_its_organization_and_as_closed(api):
    api.ok("POST", "/orgs", {"slug": "maps"})
    parent = api.create(org="maps", access={"level": "closed"})
    names = ["--help/a/b.txt", "--help/empty/", "--help/.DS_Store"]
    first, second = (post(api, *names, parent=parent["pi"]).json() for _ in range(2))
    assert (first["result"]["created"], second["result"]["created"]) == (3, 3)
    assert first["messages"] == ["Skipped: --help/.DS_Store: a hidden or system file"]
    assert level_of(api, first["result"]) == "closed"
    assert len(api.read(f"/entities/{parent['pi']}")["children_pi"]) == 2
    key = api.cli("key", "create", "--org", "default").stdout.strip()
    refused(post(api, "f/a", parent=parent["pi"], key=key), 403, "FORBIDDEN")
    refused(post(api, "f/a", key=""), 401, "UNAUTHORIZED")


@pytest.mark.parametrize(
    "names",
    [
        *(["f/../../a"], ["/f/a"], ["f//a"], ["f/%2e%2e/%2e%2e/a"], ["f/a%00"], ["loose.txt"]),
        *(["f/a", "g/a"], ["f/a", "f/a"], ["f/a", "f/a/b"], ["f/" + "a" * 300], ["d/" * 40 + "a"]),
    ],
    ids=lambda names: "+".join(names)[:20],
)
def test_paths_that_make_no_single_folder_are_refused(api, names):
    head = api.read("/head")
    invalid(post(api, *names, escaped="true"))
    assert api.read("/head") == head


def test_a_folder_past_the_limit_is_refused(api):
    refused(post(api, "f/a", "f/b", content=b"x" * 60_000), 413, "TOO_LARGE")
