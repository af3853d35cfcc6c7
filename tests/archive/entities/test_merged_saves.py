"""POST /curate with `merge`: a form that began with an earlier version."""

from tests.support import parted
from tests.support.ingesting import cells, curate
from tests.support.pictures import encoded, plain, with_files
from tests.support.server import refused


def state(api, entity):
    return api.read(f"/entities/{entity['pi']}")


def opened(api, entity):
    """A function that saves a form which was opened now."""
    began = {"pi": entity["pi"], "expect_tip": state(api, entity)["manifest_cid"], "merge": True}
    return lambda **form: api.post("/curate", began | form)


def clashes(reply):
    assert reply.status_code == 409
    return reply.json()["details"]["clashes"]


def test_fields_are_merged_and_only_on_request(api):
    entity = api.create({"metadata": b'{"Name": "Old", "size": {"h": 1.10, "w": 2}, "n": 1e999}'})
    save = opened(api, entity)
    curate(api, entity["pi"], description={"creator": "Blake"}, fields={"tags": ["a"]})
    form = {"description": {"title": "New"}, "fields": {"tags": ["b"], "n": None}}
    refused(save(**form, merge=False), 409, "CAS_FAILURE")
    assert save(**form).status_code == 201
    stored = api.get(f"/cat/{state(api, entity)['components']['metadata']}")
    assert '{"h": 1.10, "w": 2}' in stored.text
    assert stored.json() == {
        "Name": "New",
        "size": {"h": 1.1, "w": 2},
        "tags": ["a", "b"],
        "creator": "Blake",
    }


def test_a_clash_saves_nothing_until_it_is_settled(api):
    entity = with_files(api, "Old", {"a.txt": b"0", "b.txt": b"00"})
    save = opened(api, entity)
    curate(api, entity["pi"], {"a.txt": b"theirs", "b.txt": b"b"}, description={"title": "Theirs"})
    theirs, mine = state(api, entity), api.upload(b"mine")
    form = {
        "description": {"title": "Mine", "date": "1900"},
        "files": [{"name": "a.txt", "cid": mine}],
        "remove": ["b_txt"],
    }
    title, a, b = clashes(save(**form))
    assert (title["path"], title["yours"], title["theirs"]) == (["title"], '"Mine"', '"Theirs"')
    assert (a["path"], a["yours"], b["path"], b["yours"]) == (["a.txt"], mine, ["b.txt"], None)
    assert state(api, entity)["ver"] == theirs["ver"]
    prefer = {title["id"]: "theirs", a["id"]: "yours", b["id"]: "theirs"}
    assert save(**form, prefer=prefer).status_code == 201
    assert cells(api, entity["pi"]) == {"title": "Theirs", "date": "1900"}
    now = state(api, entity)["components"]
    assert (now["a_txt"], now["b_txt"]) == (mine, theirs["components"]["b_txt"])


def test_two_moves_of_children_both_hold(api):
    a, b, c, d = rows = parted.rows(api, "abcd")
    whole = parted.holder(api, "folder", "Album", rows)
    save = opened(api, whole)
    curate(api, whole["pi"], child_positions={a: 4})
    new = api.create({"metadata": {"title": "e"}}, parent_pi=whole["pi"])["pi"]
    assert save(child_positions={d: 1}).status_code == 201
    assert state(api, whole)["children_pi"] == [d, b, c, a, new]


def test_two_choices_of_the_picture_clash(api):
    files = {f"{n}.png": encoded(plain([n, 0, 0], 4, 4)) for n in (1, 2)}
    entity = with_files(api, "Album", files)
    save = opened(api, entity)
    curate(api, entity["pi"], picture="1_png")
    [clash] = clashes(save(picture="2_png"))
    assert (clash["kind"], clash["yours"], clash["theirs"]) == ("picture", "2.png", "1.png")
    curate(api, entity["pi"], remove=["2_png"], picture="")
    assert "Someone has removed '2.png'" in save(picture="2_png").json()["message"]
