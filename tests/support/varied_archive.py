"""An archive with one of everything that a static edition must keep, or must leave out."""

from types import SimpleNamespace

from tests.support import parted, pictures
from tests.support.closure import destroy, set_access
from tests.support.exhibition import HOSTILE
from tests.support.pdfs import pdf
from tests.support.signed import covering
from tests.support.staff_only import HIDDEN, with_staff

NAAN, FORMER_NAAN = "99999", "13030"

SECRETS = {
    kind: f"zzsecret{kind}"
    for kind in (
        "draft",
        "draftfile",
        "draftark",
        "closed",
        "closedrecord",
        "embargoed",
        "stafffield",
        "stafffile",
        "staffname",
        "destroyed",
        "erased",
        "reserved",
        "page",
    )
}
"""Each is one word in lower case, so that a search index would hold it as it is."""

URLS = {
    "plain": "https://example.org/maps",
    "plain/inner": "https://example.net/inner/",
    "plain.pdf": "https://example.org/plain.pdf",
    "host": "https://example.org",
    "query": "https://example.org/find?id=7#top",
    "code": "https://example.org/$uri/${host}/\"';}return(200);#{\\n}<script>",
    "accents": "https://bücher.example/é|x",
    "long": "https://example.org/" + "é" * 2000,
    "Case": "https://example.org/upper",
    "case": "https://example.org/lower",
    "per%25cent": "https://example.org/percent",
    "caf%C3%A9": "https://example.org/cafe",
    "odd$uri';(x)=+*@~_": "https://example.org/odd",
    "up%5C%2E%2E%5Cout": "https://example.org/out",
    "dot.ted": "https://example.org/dotted",
    "dot%2Eted": "https://example.org/escaped",
    "site": "https://example.org/site",
    "site/index.html": "https://example.org/index",
    "site/index.html/deeper": "https://example.org/deeper",
    "n" * 2000: "https://example.org/long-name",
}
"""The targets of names under FORMER_NAAN."""

RECORD_IDS = ["ship-1", "ship1", "1-23", "12-3", "a.b", "c/d", "é f", "A", "a"]


def build(api):
    """Fill an empty server that has no keys. Return its entities by name, and two of its ARKs."""
    made = SimpleNamespace()
    api.ok("PATCH", "/site", {"name": "Harbour Archive", "naan": FORMER_NAAN})
    made.fonds = api.create({"metadata": {"title": "Harbour Board papers", "date": "1820–1935"}})
    api.ok("PATCH", "/site", {"naan": NAAN})
    api.ok("PATCH", "/site", {"contact": "A volunteer, volunteer@example.org"})
    visiting = f"See [the papers](/{made.fonds['ark']}). {HOSTILE}"
    api.ok("PUT", "/site/pages/visiting", {"title": "Visiting", "body": visiting})
    api.ok("PUT", "/site/pages/old", {"title": "Old", "body": SECRETS["page"]})
    assert api.request("DELETE", "/site/pages/old").ok
    _public(api, made)
    _withheld(api, made)
    _names(api, made)
    covering(api)
    return made


def _public(api, made):
    below = {"parent_pi": made.fonds["pi"]}
    made.series = api.create({"metadata": {"title": "Registers"}}, **below)
    ships = [{"id": x, "home": f"https://example.org/ship/{n}"} for n, x in enumerate(RECORD_IDS)]
    made.register = api.create(
        {
            "metadata": {"title": "Régistre of ships", "creator": "Harbour Board", "date": "1902"},
            "page-1": b"First page",
            "dropped": b"A page that only the first version has",
            "Ship": [*ships, {"id": "homeless"}],
        },
        parent_pi=made.series["pi"],
    )
    api.append(
        made.register,
        {"metadata": {"title": "Register of ships"}, "page-1": b"First page, rescanned"},
        components_remove=["dropped"],
        note="Rescanned",
    )
    _has_records(api, made.register)
    scans = {f"plate{n}.png": pictures.another(x) for n, x in enumerate(pictures.CORNERS[:2])}
    made.album = pictures.with_files(api, "Album of the quays", scans, **below)
    report = {"report.pdf": pdf("Dredging the channel", "Lighthouse accounts")}
    made.report = pictures.with_files(api, "Annual report", report, **below)
    hostile = {
        HOSTILE.replace("/", ""): HOSTILE.encode(),
        "index.html": b"<!doctype html><title>Mine</title><script>alert(1)</script>",
        "drawing.svg": b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>',
        "CON": b"A name that Windows keeps",
        "100% a:b?#.txt": b"A name with marks",
    }
    made.hostile = pictures.with_files(api, HOSTILE, hostile, note=HOSTILE)
    made.table, made.table_parts, _ = parted.table(api, "Tolls", 3, 2)
    made.part = parted.holder(api, "part", "Letters, from 1", names=["letter.txt"])
    made.folder = parted.holder(api, "folder", "Letters", [made.part["pi"]])
    made.elsewhere = api.create({"metadata": {"title": "Shown elsewhere"}})
    _set(api, made.elsewhere, custom_url="https://example.org/exhibit?room=1")
    made.unnamed = api.create({"metadata": {"title": "Its ARK is switched off"}})
    _set(api, made.unnamed, enabled=False)


def _withheld(api, made):
    def restricted(title, files, level, **terms):
        uploads = {label: api.upload(data, **HIDDEN) for label, data in files.items()}
        components = uploads | {"metadata": api.upload({"title": title}, **HIDDEN)}
        body = {"components": components, "parent_pi": made.fonds["pi"]}
        set_access(api, entity := api.ok("POST", "/entities", body), level, **terms)
        return entity

    def file(kind):
        return f"It says {SECRETS[kind]} here".encode()

    made.draft = restricted(SECRETS["draft"], {"text": file("draftfile")}, "hidden")
    ships = [{"id": SECRETS["closedrecord"], "home": "https://example.org/"}]
    closed = {"text": file("closed"), "Ship": ships}
    made.closed = restricted("Staff files", closed, "closed", reason="Personal data")
    _has_records(api, made.closed)
    until = {"until": "2999-01-01T00:00:00Z"}
    made.embargoed = restricted("Diary", {"text": file("embargoed")}, "closed", **until)
    made.annotated = with_staff(
        api,
        staff={"donor": SECRETS["stafffield"]},
        files={f"{SECRETS['staffname']}.txt": file("stafffile")},
    )
    kept = {"metadata": {"title": "Minutes"}, "kept": b"These minutes stay"}
    made.censored = api.create(kept | {"text": file("destroyed")})
    destroy(api, made.censored, "text")
    made.destroyed = api.create({"metadata": {"title": "Case file"}, "text": file("erased")})
    destroy(api, made.destroyed)
    made.withdrawn = api.create({"metadata": {"title": "Returned deed"}, "text": b"A deed"})
    _withdraw(api, made.withdrawn["ark"])


def _names(api, made):
    for name, url in URLS.items():
        api.bind(f"ark:{FORMER_NAAN}/{name}", url=url)
    api.bind(f"ark:{FORMER_NAAN}/old/register.1902", pi=made.register["pi"])
    api.bind(f"ark:{FORMER_NAAN}/{SECRETS['draftark']}", pi=made.draft["pi"])
    api.bind(f"ark:{FORMER_NAAN}/{SECRETS['reserved']}", what=SECRETS["reserved"])
    api.bind("ark:54321/foreign", url="https://example.org/foreign", what=HOSTILE)
    made.withdrawn_url = f"ark:{FORMER_NAAN}/plain/gone"
    api.bind(made.withdrawn_url, url="https://example.org/gone", what="Chart of the harbour")
    _withdraw(api, made.withdrawn_url)
    routed = {"shoulder": "r1", "route_pattern": "https://example.org/id/{value}/view"}
    api.ok("POST", "/api/v1/shoulders", routed)
    [made.routed] = api.mint(shoulder="r1")


def _set(api, entity, **settings):
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", settings)


def _has_records(api, entity):
    kind = {"record_type": "Ship", "redirect_url_field": "home"}
    api.ok("PATCH", f"/entities/{entity['pi']}/ark/record-types", kind)


def _withdraw(api, ark):
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn", "reason": "Given back"})
