import json
import re
from types import SimpleNamespace

import pytest

from arke.model import clock, limits
from tests.support.closure import destroy, file_of, set_access, status, unique, with_keys
from tests.support.parted import holder
from tests.support.parts import eventually
from tests.support.pictures import another
from tests.support.roles import expire, id_of, make_key
from tests.support.server import invalid, refused
from tests.support.sharing import LATER, holding, opening, share, sharing
from tests.support.staff_only import components, secret, staff_files, with_staff

HTML = {"Accept": "text/html"}


def record(api, title, level, **fields):
    names = {"diary_txt": "diary.txt", "plate_png": "plate.png", "menu": "Caf\u00e9, Paris.txt"}
    files = {"diary_txt": unique(), "plate_png": another(), "menu": unique()}
    listed = {label: {"name": name} for label, name in names.items()}
    described = {"metadata": {"title": title}, "_files": listed}
    made = api.create(files | described, access={"level": level}, **fields)
    return made | {label: file_of(api, made, label) for label in files}


@pytest.fixture(scope="module")
def held(api):
    """A draft between a draft parent and a draft child, and a closed record."""
    with_keys(api)
    parent = record(api, "Wagtail", "hidden")
    draft = record(api, "Harbour diary", "hidden", parent_pi=parent["pi"])
    child = record(api, "Wagtail too", "hidden", parent_pi=draft["pi"])
    return SimpleNamespace(
        parent=parent, draft=draft, child=child, shut=record(api, "Letters", "closed")
    )


def as_visitor(api, headers, path):
    return api.get(path, key="", headers=headers)


def listed(api, entity, **options):
    shares = api.ok("GET", f"/entities/{entity['pi']}/shares", **options)["shares"]
    return {link["id"]: link for link in shares}


@pytest.mark.parametrize("by", ["key", "cookie"])
def test_a_link_reads_its_draft_and_nothing_beside_it(api, held, by):
    link, draft = share(api, held.draft), held.draft
    headers = {"Authorization": f"Bearer {link['key']}"} if by == "key" else holding(api, link)

    def paths(entity):
        pi, plate = entity["pi"], entity["plate_png"]
        yield from (f"/view/{pi}{end}" for end in ("", "/history", "/pictures", "/ver:1"))
        yield from (f"/entities/{pi}", f"/iiif/manifest/{pi}", f"/{entity['ark']}/diary_txt")
        yield from (f"/cat/{entity['diary_txt']}", f"/ipfs/{plate}", f"/thumbnails/{plate}")
        yield f"/iiif/image/{plate}/0,0,8,8/max/0/default.jpg"

    for path in paths(draft):
        reply = as_visitor(api, headers | HTML, path)
        assert reply.ok and reply.headers["Cache-Control"] == "private, no-store", path
        assert b"Wagtail" not in reply.content and b"/curate/" not in reply.content, path
        assert api.get(path, key="").status_code == 404, path
    for path in (*paths(held.parent), *paths(held.child)):
        assert as_visitor(api, headers, path).status_code == 404, path
    assert as_visitor(api, headers, f"/cat/{held.shut['diary_txt']}").status_code == 403
    for path in ("/api/v1/search?q=wagtail", "/entities?include_metadata=true", "/browse"):
        reply = as_visitor(api, headers, path)
        assert reply.ok and held.parent["pi"] not in reply.text, path
    own = headers | {"Origin": api.url}
    body = {"name": "Another", "until": LATER}
    for method, path in [
        ("POST", f"/entities/{draft['pi']}/shares"),
        ("GET", f"/entities/{draft['pi']}/shares"),
        ("DELETE", f"/shares/{link['id']}"),
        ("POST", "/upload"),
    ]:
        reply = api.request(method, path, key="", headers=own, json=body)
        assert reply.status_code == (403 if by == "key" else 401), path


@pytest.mark.parametrize(
    ("only", "labels"),
    [
        (["diary_txt"], ["diary_txt"]),
        (["diary.txt, plate.png", "diary_txt"], ["diary_txt", "plate_png"]),
        (["Cafe\u0301, Paris.txt"], ["menu"]),
    ],
)
def test_only_takes_labels_and_names_and_gives_just_those_files(api, held, only, labels):
    for entity in (held.shut, held.draft):
        link = share(api, entity, only=only)
        assert link["only"] == labels
        for label in ("diary_txt", "plate_png", "menu"):
            assert (status(api, entity[label], link["key"]) == 200) == (label in labels)


def test_a_file_that_lies_in_a_part_is_shared_through_its_whole(api, held):
    part = holder(api, "part", "A large folder, from a", names=["in a part.txt", "beside it.txt"])
    whole = holder(api, "folder", "A large folder", [part["pi"]])
    set_access(api, whole, "hidden", recursive=True)
    invalid(sharing(api, part), "part of another")
    headers = holding(api, share(api, whole, only=["in a part.txt"]))
    assert "in a part.txt" in as_visitor(api, headers, f"/view/{whole['pi']}").text
    cids = (file_of(api, part, label) for label in ("in a part_txt", "beside it_txt"))
    assert [as_visitor(api, headers, f"/cat/{cid}").ok for cid in cids] == [True, False]


def test_wrong_terms_make_no_link(api, held):
    before = listed(api, held.shut)
    for fields, words in [
        ({"only": ["dairy.txt"]}, "no file 'dairy.txt'"),
        ({"only": ["metadata"]}, "no file 'metadata'"),
        ({"only": [""]}, "no file ''"),
        ({"only": ["_staff"]}, "staff-only"),
        ({"only": []}, "only"),
        ({"until": "2004-01-01"}, "must be in the future"),
        ({"until": "soon"}, "expected a date"),
        ({"until": None}, "until"),
        ({"name": " "}, "whom the link is for"),
        ({"name": "a\0"}, "plain text"),
    ]:
        invalid(sharing(api, held.shut, **fields), words)
    assert listed(api, held.shut) == before


def test_a_link_gives_nothing_that_is_staff_only(api, held):
    donor = secret()
    entity = with_staff(api, staff={"donor": donor}, files={"deed.txt": unique()})
    label = staff_files(api, entity)["deed.txt"]
    invalid(sharing(api, entity, only=[label]), "staff-only")
    invalid(sharing(api, entity, only=["deed.txt"]), "that can be shared")
    headers, path = holding(api, share(api, entity)), f"/view/{entity['pi']}"
    assert donor in as_visitor(api, api.cookie(), path).text
    page = as_visitor(api, headers, path).text
    assert "shared with you" in page and donor not in page and "deed.txt" not in page
    for cid in map(components(api, entity).get, (label, "_staff")):
        assert as_visitor(api, headers, f"/cat/{cid}").status_code == 404


def test_activity_tells_who_made_a_link_what_it_read_and_who_revoked_it(api, held):
    entity = record(api, "For the activity", "closed")
    unused, link = (share(api, entity, key=api.ours, only=[x]) for x in ("diary_txt", "menu"))
    assert as_visitor(api, holding(api, link, unused), f"/cat/{entity['menu']}").ok
    api.ok("DELETE", f"/shares/{link['id']}")

    def actors(action):
        events = api.read("/activity", pi=entity["pi"], action=action)["events"]
        return [event["actor"]["id"] for event in events]

    assert actors("grant") == [id_of(api.key), id_of(api.ours), id_of(api.ours)]
    assert eventually(lambda: actors("read")) == [link["id"]]


def test_nobody_shares_lists_or_revokes_beyond_their_own_rights(api, held):
    link = share(api, held.shut, key=api.ours)
    limited = make_key(api, "curator", within=[held.parent], expires="2098-01-01")
    for key in (api.theirs, limited):
        refused(sharing(api, held.shut, key=key, until="2097-01-01"), 403, "FORBIDDEN", "outside")
        refused(api.get(f"/entities/{held.shut['pi']}/shares", key=key), 403, "FORBIDDEN")
        refused(api.request("DELETE", f"/shares/{link['id']}", key=key), 404, "NOT_FOUND")
    refused(sharing(api, held.draft, key=api.theirs), 404, "NOT_FOUND")
    invalid(sharing(api, held.draft, key=limited), "cannot outlast")
    share(api, held.draft, key=limited, until="2098-01-01")
    refused(api.request("DELETE", f"/shares/{id_of(limited)}"), 404, "NOT_FOUND")
    assert listed(api, held.shut)[link["id"]]["state"] == "active"


@pytest.mark.parametrize(("state", "words"), [("revoked", "was revoked"), ("ended", "ended")])
def test_a_link_that_is_over_reads_nothing_and_says_so(api, held, state, words):
    link = share(api, held.draft)
    headers = holding(api, link) | HTML
    if state == "ended":
        expire(api, link["id"])
    else:
        assert api.ok("DELETE", f"/shares/{link['id']}")["state"] == "revoked"
    assert listed(api, held.draft)[link["id"]]["state"] == state
    assert status(api, held.draft["diary_txt"], link["key"]) == 404
    for path in (f"/view/{held.draft['pi']}", f"/{held.draft['ark']}/diary_txt"):
        page = as_visitor(api, headers, path)
        assert page.status_code == 404 and f"Your share link {words}" in page.text
    again = opening(api, link)
    assert (again.status_code, again.cookies.items()) == (410, [])
    assert re.search(f"<h1>This link.* {words}", again.text)


def test_only_a_links_own_key_opens_it_and_only_from_this_site(api, held):
    link = share(api, held.draft)
    assert opening(api, {"url": f"<{link['url']}>."}).status_code == 303
    for text in (link["url"][:-1], f"arke_{link['id']}_{'0' * 64}", api.key, ""):
        reply = opening(api, {"url": text})
        assert reply.status_code == 404 and "This link is not known" in reply.text
    assert opening(api, link, Origin="https://elsewhere.example").status_code == 403
    session = api.cookie()["Cookie"].partition("=")[2]
    assert (
        as_visitor(
            api, {"Cookie": f"arke_link_a=1.{session}"}, "/cat/" + held.draft["menu"]
        ).status_code
        == 404
    )


def test_a_browser_uses_several_links_and_its_own_sign_in_side_by_side(api, held):
    links = [
        share(api, held.draft),
        *(share(api, held.shut, only=[x]) for x in ("menu", "diary_txt")),
    ]
    own = api.create({"a": unique()}, org="other", access={"level": "hidden"})
    headers = holding(api, *links, beside=api.cookie(api.theirs))
    for cid in (
        held.draft["menu"],
        held.shut["menu"],
        held.shut["diary_txt"],
        file_of(api, own, "a"),
    ):
        assert as_visitor(api, headers, f"/cat/{cid}").ok
    assert as_visitor(api, headers, f"/cat/{held.shut['plate_png']}").status_code == 403
    page = as_visitor(api, headers, f"/view/{held.shut['pi']}").text
    assert "shared with you until" in page and "Sign out" in page
    assert api.get(f"/cat/{held.shut['diary_txt']}").text in page
    copy = {"components": {"a": held.shut["menu"]}, "access": {"level": "hidden"}}
    assert not api.post("/entities", copy, key="", headers=headers | {"Origin": api.url}).ok

    staff = holding(api, links[1], beside=api.cookie(api.ours))
    page = as_visitor(api, staff, f"/view/{held.shut['pi']}").text
    assert "with your own rights" in page and api.get(f"/cat/{held.shut['diary_txt']}").text in page
    as_public = {"Cookie": staff["Cookie"] + "; arke_public_view=/"}
    assert as_visitor(api, as_public, f"/cat/{held.shut['menu']}").status_code == 403


def test_a_browser_keeps_only_its_newest_links(api, held):
    old = [f"arke_link_{n}={n:016}.token" for n in range(limits.LINKS_IN_A_BROWSER)]
    link = share(api, held.draft)
    given = opening(api, link, Cookie="; ".join(old)).raw.headers.getlist("Set-Cookie")
    dropped, kept = sorted(given, key=lambda cookie: link["id"] in cookie)
    assert dropped.startswith("arke_link_0=") and "Max-Age=0" in dropped
    assert "HttpOnly" in kept and link["key"][-64:] not in kept


def test_the_command_makes_lists_and_revokes_links(api, held, tmp_path):
    entity = record(api, "For the command", "closed")
    made = api.cli("share", "create", entity["ark"], "--name", "A reader", "--only", "diary.txt")
    [link] = api.cli_json("share", "list", entity["ark"])["shares"]
    assert clock.from_text(link["until"]) - clock.from_text(link["created"]) == pytest.approx(
        7 * 86_400_000, abs=3_600_000
    )
    assert "read diary.txt until" in made.stderr
    assert api.cli("share", "list", entity["ark"]).stdout.endswith("UTC: diary.txt\n")
    assert link["id"] in made.stderr and "key" not in link
    assert opening(api, {"url": made.stdout}).headers["Location"] == f"/view/{entity['pi']}"
    key = made.stdout.strip().partition("#")[2]
    api.cli("get", f"{entity['ark']}/diary_txt", "-o", tmp_path, "--key", key)
    assert (tmp_path / "diary.txt").read_bytes() == api.get(f"/cat/{entity['diary_txt']}").content
    assert "link's id" in api.cli("share", "revoke", made.stdout.strip(), status=2).stderr
    assert api.cli("share", "revoke", link["id"]).stdout.split()[1:] == ["A", "reader", "revoked"]


def test_a_destruction_leaves_no_files_name_in_a_link(api, held):
    entity = record(api, "To be destroyed", "closed")
    twin = api.create(
        {"diary_copy": api.get(f"/cat/{entity['diary_txt']}").content, "b": unique()},
        access={"level": "closed"},
    )
    one = share(api, entity, name="diary.txt, for a researcher", only=["diary.txt"])
    two, every = share(api, entity, only=["diary.txt", "menu"]), share(api, entity)
    copy = share(api, twin, only=["diary_copy"])
    destroy(api, entity, "diary_txt", everywhere=True)
    links = listed(api, entity) | listed(api, twin)
    assert "diary" not in json.dumps(links)
    assert [links[link["id"]]["state"] for link in (one, copy, two, every)] == [
        *("revoked", "revoked", "active", "active")
    ]
    assert [status(api, entity["menu"], link["key"]) for link in (one, two)] == [403, 200]
    assert status(api, entity["plate_png"], two["key"]) == 403
    invalid(sharing(api, entity, only=["diary.txt"]), "destroyed")
    destroy(api, entity)
    assert {(link["name"], link["state"]) for link in listed(api, entity).values()} == {
        (None, "revoked")
    }


def test_without_keys_the_local_user_keeps_all_rights_and_a_link_survives_a_rebuild(rig):
    api = rig.server()
    draft, other = (record(api, title, "hidden") for title in "AB")
    link, revoked = share(api, draft, only=["menu"]), share(api, other)
    api.ok("DELETE", f"/shares/{revoked['id']}")
    api.stop()
    api.cli("rebuild")
    api.start()
    local = holding(api, link)
    afar = local | {"X-Forwarded-For": "192.0.2.1"}
    for headers, expected in ((local, [True] * 3), (afar, [True, False, False])):
        cids = draft["menu"], draft["diary_txt"], other["menu"]
        assert [as_visitor(api, headers, f"/cat/{cid}").ok for cid in cids] == expected
    assert "/curate/" in as_visitor(api, local, f"/view/{draft['pi']}").text
    assert api.post("/entities", {"components": {"a": api.upload(b"a")}}, headers=local).ok
    assert opening(api, revoked).status_code == 410


def test_a_link_is_revoked_at_once_on_every_server(rig):
    first = with_keys(rig.server())
    second = rig.server(data=first.data)
    draft = record(first, "A", "hidden")
    link = share(first, draft)
    headers = holding(first, link)
    assert as_visitor(second, headers, f"/cat/{draft['menu']}").ok
    first.ok("DELETE", f"/shares/{link['id']}")
    assert as_visitor(second, headers, f"/cat/{draft['menu']}").status_code == 404
