"""A varied archive is exported and its store deleted. Plain web servers then do its work."""

import csv
import gzip
import re
import shutil
from html import unescape
from types import SimpleNamespace
from urllib.parse import quote, unquote, urljoin

import pytest
from playwright.sync_api import expect

from tests.support import varied_archive
from tests.support.browser import visiting
from tests.support.hosting import arrive, bare_server, get, nginx_server
from tests.support.nginx import nginx as plain_nginx
from tests.support.signed import vkey
from tests.support.varied_archive import FORMER_NAAN, NAAN, SECRETS

OLD = f"ark:{FORMER_NAAN}"
WITH_NO_PAGE = {f"{OLD}/{x}" for x in ("n" * 2000, "up%5C%2E%2E%5Cout", "site/index.html/deeper")}
SHARING_A_PAGE = [(f"{OLD}/dot.ted", f"{OLD}/dot%2Eted"), (f"{OLD}/site", f"{OLD}/site/index.html")]


def named_by_the_api(api):
    """Every ARK that staff know of, whether or not the public may follow it."""
    arks = [f"ark:{naan}/{name}" for naan in (NAAN, FORMER_NAAN) for name in ("", "r1")]
    for binding in api.read("/api/v1/arks", limit=1000)["arks"]:
        arks.append(ark := binding["ark"])
        if not binding.get("pi"):
            continue
        entity = f"/entities/{binding['pi']}"
        kinds = [kind["record_type"] for kind in api.read(f"{entity}/ark/record-types")]
        newest = api.read(entity)["ver"]
        for ver, suffix in [(newest, ""), *((n, f".v{n}") for n in range(1, newest + 1))]:
            paths = [[x] for x in api.read(f"{entity}/versions/ver:{ver}")["components"]]
            for kind in kinds:
                records = api.read(f"{entity}/records/{kind}", version=f"ver:{ver}")["records"]
                paths += ([kind, record["id"]] for record in records)
            for path in [[], *paths]:
                steps = (quote(step, safe="").replace(".", "%2E") for step in path)
                arks.append("/".join([ark + suffix, *steps]))
    return list(dict.fromkeys(arks))


def spellings(made):
    """What only a resolver understands. Some of it leads nowhere."""
    register, name = made.register["ark"], made.register["ark"].rpartition("/")[2]
    hyphenated = f"ark:{NAAN[:2]}-{NAAN[2:]}/{'-'.join(name)}"
    beneath = [
        "",
        ".v1",
        ".v-1",
        "/page-1",
        "/page1",
        ".v1/dropped",
        "/dropped.v1",
        "/",
        ".",
        "//page-1",
    ]
    beneath += ["/Ship/ship-1", "/Ship/ship1", "/Ship/1-23", "/Ship/12-3", "/Ship/A", "/Ship/a?x=1"]
    beneath += ["/Ship/ship--1", "/Ship/123", "/dropped", ".v3", "?from=mail"]
    passed = [
        "/a-b/c.d",
        ".jpg",
        "/x%0D%0ASet-Cookie:y",
        "/index.html",
        "?q=1&r=$s",
        "/a?b",
        ".v2/x",
    ]
    bound = ["plain", "pl-ain/in-ner", "host", "query", "code", "Case", "case", "r1none", "r1/no"]
    return [
        *(hyphenated + rest for rest in beneath),
        *(f"{label}{NAAN}/{name}" for label in ("ARK:", "Ark:/", "ark%3A", "ark%3a/")),
        f"ark%3A%2F{NAAN}%2F{name}",
        f"ark:{NAAN}/{name[:4]}%E2%80%91{name[4:8]}%20{name[8:]}",
        f"ark:{NAAN}/{name.upper()}",
        f"{register}x",
        *(f"{OLD}/{start}{rest}" for start in bound for rest in ["", *passed]),
        f"{OLD}/host.example.net",
        f"{OLD}/plainer",
        f"{OLD}/CASE",
        f"{OLD}/Plain",
        f"{OLD}/o-ld/regi-ster.19-02.v1/page-1",
        f"{OLD}/old/register.1902/Ship/1-23",
        f"{made.routed}/more",
        f"{made.elsewhere['ark']}?lang=fr",
        f"{made.withdrawn_url}/and/more",
        f"{made.withdrawn['ark']}.v7/anything",
        f"{made.closed['ark']}/Ship/any",
    ]


@pytest.fixture(scope="module")
def before(module_rig):
    """What the live server gave, and the folder that is all that is left of it."""
    api, first = module_rig.server(), module_rig.path("first")
    made = varied_archive.build(api)
    named, key = named_by_the_api(api), vkey(api)
    api.key = api.cli("key", "create").stdout.strip()  # so that a request with none is the public's
    was = {ark: arrive(f"{api.url}/{ark}") for ark in named + spellings(made)}
    described = {ark: get(f"{api.url}/{ark}?info") for ark in named}
    public = [x for x in named if described[x].status == 200 and not re.search("/_staff", x)]
    outcome = api.cli_json("export", "--site", first, "--public-url", api.url)
    api.stop()
    shutil.rmtree(api.data)
    folder = first.rename(module_rig.path("moved"))
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def nginx(before, module_rig):
    with nginx_server(before.folder, module_rig.path("nginx")) as url:
        yield url


@pytest.fixture(scope="module")
def bare(before):
    with bare_server(before.folder) as url:
        yield url


@pytest.fixture(params=["bare", "nginx"])
def host(request):
    return request.getfixturevalue(request.param)


def with_either_label(arks):
    return [(ark, ark.replace("ark:", label, 1)) for ark in arks for label in ("ark:", "ark:/")]


def test_the_archive_has_arks_of_every_kind(before):
    statuses = [before.was[ark].status for ark in before.public]
    assert len(statuses) > 200 and set(statuses) == {200, 302, 403, 404, 410}
    assert set(before.public) >= WITH_NO_PAGE.union(*SHARING_A_PAGE)
    assert before.made.draft["ark"] not in before.public


def test_on_a_bare_server_every_public_ark_gives_what_it_gave(before, bare):
    arks = set(before.public).difference(WITH_NO_PAGE, *SHARING_A_PAGE)
    now = {sent: (ark, arrive(f"{bare}/{sent}").what) for ark, sent in with_either_label(arks)}
    assert {x: what for x, (ark, what) in now.items() if what != before.was[ark].what} == {}


def test_arks_that_a_disk_cannot_tell_apart_get_a_link_each_and_the_others_are_named(before, bare):
    for arks in SHARING_A_PAGE:
        for ark in arks:
            page = get(f"{bare}/{ark}{'' if ark.endswith('.html') else '/'}").page
            assert page.leads_to is None
            assert set(page.links) == {before.was[x].what for x in arks}
    said = [x for x in before.outcome["warnings"] if "No disk can hold" in x]
    assert len(said) == len(WITH_NO_PAGE)
    assert all(any(ark[:100] in line for line in said) for ark in WITH_NO_PAGE)


def test_with_nginx_every_public_ark_is_a_true_redirect_or_has_its_status(before, nginx):
    for ark, sent in with_either_label(before.public):
        was, first = before.was[ark], get(f"{nginx}/{sent}")
        assert first.status == (302 if was.status == 200 else was.status), sent
        assert arrive(f"{nginx}/{sent}") == was, sent


def test_with_nginx_other_spellings_and_passthrough_give_what_they_gave(before, nginx):
    was = {ark: before.was[ark] for ark in spellings(before.made)}
    now = {ark: arrive(f"{nginx}/{ark}", pages_lead_on=False) for ark in was}
    assert now == was


def test_with_nginx_each_ark_has_its_description(before, nginx):
    for ark in before.public:
        reply = get(f"{nginx}/{ark}?info")
        if not before.described[ark].page:  # a browser gets the naming policy as a page
            assert (reply.status, reply.body) == (200, before.described[ark].body), ark
        assert reply.headers["Content-Type"] == "text/plain; charset=utf-8"
    ark = before.made.register["ark"]
    for spelling in (f"{ark}?", f"{ark}??", f"{ark[:-2]}-{ark[-2:]}?info"):
        assert get(f"{nginx}/{spelling}").body == before.described[ark].body


def test_what_was_not_public_is_not_found(before, host):
    others = [x for x in before.named if x not in before.public and "/Ship/" not in x]
    assert len(others) > 10
    assert {ark for ark in others if arrive(f"{host}/{ark}").status != 404} == set()


def test_the_csv_has_every_public_ark_and_no_other(before, bare):
    with (before.folder / "arks.csv").open(newline="") as file:
        rows = {row["ark"]: row for row in csv.DictReader(file)}
    assert set(before.public) - set(rows) == set()
    assert all(
        re.fullmatch(r"ark:\d+/[a-z]+\d", x) for x in set(rows) - set(before.public)
    )  # shoulders
    for ark in before.public:
        target, was = rows[ark]["target"], before.was[ark]
        assert (arrive(bare + target).what if target[0] == "/" else target) == was.what
        assert int(rows[ark]["status"]) == (302 if was.status == 200 else was.status)


def test_every_ark_that_a_page_or_a_citation_hands_out_is_among_them(before):
    handed_out = set()
    for file in before.folder.glob("view/**/*.*"):
        for found in re.findall(r'ark:\d+/[^\s"<}]*', file.read_text()):
            handed_out.add(unescape(found).removesuffix("?json"))
    assert f"{before.made.register['ark']}.v1" in handed_out
    assert handed_out - set(before.public) == set()


def test_no_link_is_broken(before, host):
    made = before.made
    notices = [made.withdrawn_url, f"{made.closed['ark']}.v1/text", f"{made.withdrawn['ark']}/text"]
    waiting = {f"{host}/{start}": "" for start in ["", "404.html", *notices]}
    seen, broken = set(waiting), {}
    while waiting:
        url, source = waiting.popitem()
        reply = get(url)
        if reply.status not in (200, 301, 302) and source:
            broken[url] = source
        page = reply.page
        links = [*page.links, page.leads_to] if page else []
        for link in filter(None, [*links, reply.headers.get("Location")]):
            onward = urljoin(urljoin(url, page.base if page else ""), link).partition("#")[0]
            if onward.startswith(f"{host}/") and onward not in seen:
                seen.add(onward)
                waiting[onward] = url
    assert broken == {}
    assert any(made.register["pi"] in url and "history" in url for url in seen)
    assert f"{host}/about/visiting/index.html" in seen


def test_no_secret_is_in_any_file_or_its_name(before):
    def holding(word):
        return [path for path, data in contents.items() if word.encode() in data]

    contents = {}
    for path in before.folder.rglob("*"):
        data = path.read_bytes() if path.is_file() else b""
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        contents[path] = (unquote(str(path)).encode() + data).lower()
    assert holding("first page, rescanned")
    draft = before.made.draft["ark"].rpartition("/")[2]
    assert {word: holding(word) for word in [*SECRETS.values(), draft] if holding(word)} == {}


def test_nginx_keeps_uploads_from_running_and_hides_the_exports_record(before, nginx):
    def headers(ark):
        return get(nginx + get(f"{nginx}/{ark}").headers["Location"]).headers

    for label in ("index_html", "drawing_svg"):
        given = headers(f"{before.made.hostile['ark']}/{label}")
        assert given["Content-Security-Policy"].startswith("sandbox;")
        assert given["X-Content-Type-Options"] == "nosniff"
        assert not re.search("html|svg", given["Content-Type"])
    report = headers(f"{before.made.report['ark']}/report_pdf")
    assert report["Content-Type"] == "application/pdf"
    assert report["Content-Security-Policy"].startswith("default-src 'none';")
    assert headers(f"{before.made.album['ark']}/plate0_png")["Content-Type"] == "image/png"
    record = ".arke-edition/record.sqlite"
    assert (before.folder / record).exists()
    for path in (record, f"ark:/../{record}", "files/"):
        assert get(f"{nginx}/{path}").status == 404


@pytest.mark.extended
def test_a_reader_follows_a_citation_and_checks_its_receipt(before, host, browser, tmp_path):
    with visiting(browser, SimpleNamespace(url=host)) as page:
        page.goto(f"/{before.made.register['ark']}.v1", wait_until="commit")
        expect(page.get_by_role("heading", level=1)).to_have_text("Régistre of ships")
        link = page.locator("a[href$='.tlog-proof']").first.evaluate("a => a.href")
        (receipt := tmp_path / "cited.tlog-proof").write_bytes(get(link).body)
        (scan := tmp_path / "scan").write_bytes(b"First page")
        page.goto("/check/")
        page.locator("[name=receipt]").set_input_files(receipt)
        page.locator("[name=trust]").fill(before.key)
        page.locator("[name=files]").set_input_files(scan)
        page.get_by_role("button", name="Check").click()
        expect(page.locator("#verdict h2")).to_have_text("The receipt holds")


@pytest.mark.extended
def test_in_a_browser_a_tombstone_has_its_style_and_the_search_runs(before, nginx, browser):
    with visiting(browser, SimpleNamespace(url=nginx), refusals=1) as page:
        assert page.goto(f"/{before.made.withdrawn_url}/far/below/it").status == 410
        expect(page.get_by_role("heading", level=1)).to_have_text("Chart of the harbour")
        page.goto("/search/?q=quays")
        expect(page.get_by_role("link", name="Album of the quays")).to_be_visible()


@pytest.mark.extended
def test_a_host_that_shows_the_404_page_leads_on_from_hyphens(before, browser, rig):
    served = f"root {before.folder}; error_page 404 /404.html; log_not_found off;"
    served += "types { text/html html; text/css css; text/javascript js; }"
    ark = before.made.register["ark"]
    with (
        plain_nginx(rig.path("nginx"), served) as url,
        visiting(browser, SimpleNamespace(url=url), refusals=1) as page,
    ):
        page.goto(f"/ARK:/{ark[4:-3]}-{ark[-3:]}.v1", wait_until="commit")
        expect(page.get_by_role("heading", level=1)).to_have_text("Régistre of ships")


def test_a_closed_files_notice_gives_the_reason_and_offers_no_signing_in(before, nginx):
    notice = get(f"{nginx}/{before.made.closed['ark']}/text").body.decode()
    assert "Personal data" in notice and "volunteer@example.org" in notice
    assert "sign in" not in notice.lower()
