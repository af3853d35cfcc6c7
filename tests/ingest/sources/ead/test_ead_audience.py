"""Wherever a finding aid is marked internal, the public is asked what it can read."""

import shutil

import pytest

from tests.support.closure import with_keys
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import below
from tests.support.parts import outside
from tests.support.roles import make_key
from tests.support.staff_only import secret

COMPONENTS = {"First", "Nested", "Deepest", "Last"}
HIDDEN_BY = {
    "ead": {"Whole", *COMPONENTS},
    "archdesc": {"Whole", *COMPONENTS},
    "dsc": COMPONENTS,
    "first": {"First", "Nested", "Deepest"},
    "nested": {"Nested", "Deepest"},
    "last": {"Last"},
}
SLOWER = [
    ("ead", "closed"),
    ("archdesc", "open"),
    ("archdesc", "contributor"),
    ("dsc", "parent"),
    ("first", "open"),
    ("nested", "closed"),
    ("last", "plain"),
]


@pytest.fixture(scope="module")
def api(module_rig):
    return with_keys(module_rig.server())


@pytest.fixture
def aid(api, tmp_path):
    return FindingAidFile(api, tmp_path)


def marked(place, salt):
    at = dict.fromkeys(HIDDEN_BY, "") | {place: INTERNAL}
    first = c("First", c("Nested", c("Deepest"), at=at["nested"]), at=at["first"])
    text = ead(first, c("Last", at=at["last"]), title="Whole").replace("harbour", salt)
    # A description that is hidden elsewhere in the archive would hide its twin here.
    text = text.replace("</did>", f"<physloc>{salt}</physloc></did>")
    for name in ("ead", "archdesc", "dsc"):
        text = text.replace(f"<{name}", f"<{name} {at[name]}", 1)
    return text


def unreadable(aid):
    found = {"Whole": aid.report} | aid.components()
    assert found.keys() == HIDDEN_BY["ead"]
    return {title for title, entity in found.items() if not aid.is_public(entity)}


def levels(aid):
    entities = (aid.report, *below(aid.api, aid.pi))
    return {aid.api.read(f"/entities/{entity['pi']}/access")["level"] for entity in entities}


@pytest.mark.parametrize(
    ("place", "run"),
    [("archdesc", "plain"), *(pytest.param(*x, marks=pytest.mark.extended) for x in SLOWER)],
)
def test_what_is_internal_is_hidden_from_the_first_run_or_from_a_later_one(aid, api, place, run):
    flags = ["--access", run] if run in ("open", "closed") else []
    env = {"ARKE_KEY": make_key(api, "contributor", "default")} if run == "contributor" else {}
    if run == "parent":
        flags = ["--parent", api.create()["pi"]]
    expected = HIDDEN_BY["ead" if run == "contributor" else place]
    for places in ((place, place), (None, place)):
        id = secret()
        for each in places:
            aid.ingest(marked(each, id), "--id", id, *flags, **env)
            assert not each or unreadable(aid) == expected


@pytest.mark.parametrize("access", ["closed", "hidden"])
def test_the_access_that_was_asked_for_outlasts_the_mark(aid, access):
    aid.ingest(marked("archdesc", salt := secret()), "--access", access)
    assert levels(aid) == {"hidden"}
    aid.ingest(marked(None, salt), "--allow-opening")
    assert levels(aid) == {access} and "will be opened" not in aid.said


def test_a_real_finding_aid_that_is_wholly_internal_is_hidden(aid, api):
    shutil.copy(outside("finding-aids") / "a0011.xml", aid.path)
    assert aid.ingest() == {"created": 2} and "2 will be hidden" in aid.said
    assert not any(map(aid.is_public, (aid.report, *below(api, aid.pi))))


def test_the_plan_says_that_a_curator_has_published_what_is_internal(aid, api):
    aid.ingest(text := marked("last", secret()))
    api.ok("POST", f"/entities/{aid.components()['Last']['pi']}/publish", {})
    aid.ingest(text, "--dry-run")
    assert "have been published, and stay public: component 4" in aid.said


def test_what_is_removed_while_its_parent_is_opened_stays_hidden(aid):
    aid.ingest(ead(c("Series", c("Kept"), c("Gone", c("Below")), at=INTERNAL)))
    found = aid.components()
    aid.ingest(ead(c("Series", c("Kept"))), "--allow-opening")
    assert [title for title in found if aid.is_public(found[title])] == ["Series", "Kept"]
    assert "stay public" not in aid.said


def test_a_row_that_is_removed_while_its_parent_is_opened_stays_closed(api, tmp_path):
    def ingest(rows, *flags):
        make(tmp_path, {"t.csv": f"id,title,parent,access\n{rows}"})
        return api.cli_json("ingest", "--table", tmp_path / "t.csv", *flags)

    rows = below(api, ingest("1,Series,,closed\n2,Kept,1,\n3,Gone,1,\n")["pi"])
    ingest("1,Series,,open\n2,Kept,1,\n", "--allow-opening")
    found = {x["cells"]["title"]: api.read(f"/entities/{x['pi']}/access")["level"] for x in rows}
    assert found == {"Series": "open", "Kept": "open", "Gone": "closed"}


def test_a_rerun_names_what_is_taken_out_moved_and_new(aid):
    first = c("One", c("Moved"), c("Stays")), c("Two", c("Lost"), c("Staff", at=INTERNAL), c("X"))
    aid.ingest(ead(*first))
    gone = aid.components()["Lost"]
    added = (c(f"Added {n}") for n in range(22))
    text = ead(c("One", c("Stays")), c("Two", c("X"), c("Moved")), *added)
    aid.ingest(text, "--dry-run")
    named = aid.report["plan"]["named"]
    titles = {kind: [x["title"] for x in found["items"]] for kind, found in named.items()}
    titles["detached"].sort()
    assert titles == {
        "detached": ["Lost", "Staff"],
        "moved": ["Moved"],
        "created": [f"Added {n}" for n in range(20)],
    }
    aid.ingest(text)
    for words in (f"Lost ({gone['ark']})", "Moved (now in Two)", "and 2 more"):
        assert words in aid.said
    assert "1 will stay public" in aid.said and aid.is_public(gone)
    assert "'Two', component 3 (line 5) no longer has 2 of" in aid.said
    assert aid.said.count("no longer has") == 1
