"""An edition's ARKs through reruns, on a disk with no colons, under a path, and by the thousand."""

import errno
import os
from contextlib import closing

import pytest

from arke.web.edition.arks import nginx
from arke.web.edition.arks.leads import Lead, Leads, page_path
from tests.support.closure import set_access
from tests.support.exporting import URL, export_watched, traces
from tests.support.hosting import arrive, get, nginx_server

RELOAD = "If nginx serves this folder, reload it"


def exported(api, folder, url=URL):
    """What it warns of."""
    return api.cli("export", "--site", folder, "--public-url", url).stderr


def test_a_rerun_ends_an_old_redirect_at_once_and_a_reload_adds_the_new(rig):
    api, folder = rig.server(), rig.path("site")
    kept, hidden, closed = (
        api.create({"metadata": {"title": title}, "text": title.encode()})
        for title in ("Kept", "Hidden", "Closed")
    )
    for name in ("all", "all/gone", "moved"):
        api.bind(f"ark:13030/{name}", url=f"https://example.org/{name}")
    assert RELOAD not in exported(api, folder)
    indexes = [folder / "arks.csv", folder / "nginx/arks.map"]
    times = [file.stat().st_mtime_ns for file in indexes]
    assert RELOAD not in exported(api, folder)
    assert [file.stat().st_mtime_ns for file in indexes] == times

    with nginx_server(folder, rig.path("nginx")) as url:
        assert get(f"{url}/{hidden['ark']}").status == 302
        set_access(api, hidden, "hidden")
        set_access(api, closed, "closed")
        api.bind("ark:13030/all/gone", status="withdrawn", what="Chart")
        api.bind("ark:13030/moved", url="https://example.org/new")
        api.bind("ark:13030/all/added", url="https://example.org/added")
        assert RELOAD in exported(api, folder)

        assert get(f"{url}/{kept['ark']}").status == 302
        for rest in ("", "?info", ".v1", "/text"):
            assert get(f"{url}/{hidden['ark']}{rest}").status == 404
        assert "closed" in arrive(f"{url}/{closed['ark']}/text").what
        assert "Chart" in arrive(f"{url}/ark:13030/all/gone").what
        assert get(f"{url}/ark:13030/all/gone/more").status == 404
        assert arrive(f"{url}/ark:13030/moved").what == "https://example.org/new"
        assert arrive(f"{url}/ark:13030/all/added").what == "https://example.org/added"
    assert traces(folder, hidden["ark"].rpartition("/")[2]) == []

    with nginx_server(folder, rig.path("nginx")) as url:
        assert get(f"{url}/ark:13030/all/gone/more").status == 410
        assert get(f"{url}/ark:13030/moved").headers["Location"] == "https://example.org/new"
    (folder / "nginx/arks.map").unlink()  # as a run does first, and it may then be killed
    with nginx_server(folder, rig.path("nginx")) as url:
        assert "Kept" in arrive(f"{url}/{kept['ark']}").what


@pytest.mark.extended
def test_on_a_disk_with_no_colons_the_run_says_so_and_nginx_still_redirects(rig, monkeypatch):
    def mkdir(path, *more, real=os.mkdir):
        if ":" in str(path):
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(path, *more)

    api, folder = rig.server(), rig.path("site")
    entity = api.create({"metadata": {"title": "Register"}})
    with monkeypatch.context() as patched:
        patched.setattr(os, "mkdir", mkdir)
        outcome = export_watched(api, folder)
    assert outcome.faults == 0 and any("cannot hold the colon" in x for x in outcome.warnings)
    assert entity["ark"] in (folder / "arks.csv").read_text()
    with nginx_server(folder, rig.path("nginx")) as url:
        assert "Register" in arrive(f"{url}/{entity['ark']}.v1").what


def test_arks_that_differ_in_case_share_a_page_only_on_a_disk_that_ignores_case(tmp_path):
    alike = [Lead(f"ark:1/{name}", "url", f"https://example.org/{name}") for name in ("A", "a")]
    with closing(Leads(tmp_path / "leads")) as leads:
        for lead in alike:
            leads.add(lead)
        assert list(leads.by_page(ignoring_case=True)) == [alike]
        assert list(leads.by_page(ignoring_case=False)) == [alike[:1], alike[1:]]


@pytest.mark.extended
def test_nginx_serves_an_archive_whose_address_has_a_path(rig):
    api, root = rig.server(), rig.path("root")
    entity = api.create({"metadata": {"title": "Register"}})
    api.bind("ark:13030/gone", status="withdrawn")
    exported(api, root / "old/archive", "https://example.org/old/archive")
    with nginx_server(root / "old/archive", rig.path("nginx"), root) as url:
        assert "Register" in arrive(f"{url}/old/archive/{entity['ark']}-", False).what
        gone = get(f"{url}/old/archive/ark:13030/gone")
        assert gone.status == 410 and gone.page.base.startswith("/old/archive/notices/")


@pytest.mark.extended
def test_nginx_loads_a_table_of_300_000_arks_with_no_warning(rig, capfd):
    api, folder = rig.server(), rig.path("site")
    exported(api, folder)
    with closing(Leads(rig.path("leads"))) as leads, (folder / "nginx/arks.map").open("w") as table:
        for n in range(300_000):
            leads.add(
                last := Lead(f"ark:13030/b{n}.v1/metadata", "url", f"https://example.org/{n}")
            )
        for alike in leads.by_spelling():
            table.writelines(nginx.entries(alike))
    (folder / last.description).parent.mkdir(exist_ok=True)
    (folder / last.description).touch()
    with nginx_server(folder, rig.path("nginx")) as url:
        assert get(f"{url}/{last.ark}").headers["Location"] == last.target
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "target", ['https://example.org/";return 200;', "https://e.org/\\", "a\nb"]
)
def test_a_target_that_is_no_uri_never_reaches_the_table(target):
    with pytest.raises(ValueError, match="configuration"):
        list(nginx.entries([("ark:1/a", Lead("ark:1/a", "url", target))]))


@pytest.mark.parametrize("name", ["%2E%2E/x", "a%2F%2Fb", "a%5C..%5Cb", "a%00", "%FF", "é" * 128])
def test_a_name_that_could_leave_its_folder_or_fits_no_disk_gets_no_page(name):
    assert page_path(f"ark:1/{name}") is None
