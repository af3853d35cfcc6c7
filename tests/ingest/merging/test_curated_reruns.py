"""What a curator has arranged and moved outlasts the commands that come after."""

from tests.support.folders import make
from tests.support.ingesting import Sheet, cells, curate


def children(api, pi):
    return api.read(f"/entities/{pi}").get("children_pi", [])


def test_a_folders_rerun_and_get_keep_order_picture_moves_and_a_restore(resolver, tmp_path):
    api, folder = resolver, tmp_path / "box"
    files = {"1.png": "one", "2.png": "two", "a/x.txt": "x", "b/y.txt": "y", "c/z.txt": "z"}
    make(folder, files)
    top = api.cli_json("ingest", folder)["pi"]
    a, b, c = children(api, top)
    curate(api, top, file_positions={"2_png": 1}, picture="2_png", child_positions={c: 1})
    curate(api, b, move={"into": a})
    assert api.cli_json("ingest", folder)["updated"] == 0
    make(folder, changed := {"2.png": "new", "0.png": "zero", "b/y.txt": "Y", "c/z.txt": "Z"})
    api.cli("ingest", folder, "--strict")
    curate(api, c, restore=1)
    api.cli("ingest", folder)
    assert (children(api, top), children(api, a)) == ([c, a], [b])
    listed = api.get(f"/cat/{api.read(f'/entities/{top}')['components']['_files']}").json()
    assert {x: (e.get("position"), e.get("picture")) for x, e in listed.items()} == {
        "2_png": (1, True),
        "1_png": (2, None),
        "0_png": (None, None),
    }
    api.cli("get", top, "--output", out := tmp_path / "out")
    got = {str(p.relative_to(out)): p.read_text() for p in out.rglob("*") if p.is_file()}
    wanted = files | changed | {"a/b/y.txt": "Y", "c/z.txt": "z"}
    assert got == {name: text for name, text in wanted.items() if name != "b/y.txt"}


def test_a_tables_rerun_and_an_older_export_keep_them_too(resolver, tmp_path):
    api, sheet = resolver, Sheet(resolver, tmp_path)
    text = "id,title,file\n1,One,p.png|q.png\n2,Two,\n3,Three,\n"
    make(tmp_path, {"p.png": "p", "q.png": "q"})
    sheet.ingest(text)
    one, two, three = children(api, sheet.pi)
    api.cli("table", "export", sheet.pi, "--output", export := tmp_path / "export.csv")
    curate(api, one, file_positions={"q_png": 1}, picture="q_png")
    curate(api, two, move={"into": three})
    curate(api, sheet.pi, child_positions={three: 1})
    export.write_bytes(export.read_bytes().replace(b"One", b"Uno").replace(b"Two", b"Due"))
    assert api.cli_json("table", "apply", export)["updated"] == 2
    sheet.ingest(text.replace("Three", "Tre") + "4,Four,\n", "--strict")
    assert (sheet.order(), sheet.order(three)) == ("314", "2")
    assert [cells(api, pi)["title"] for pi in (one, two, three)] == ["Uno", "Due", "Tre"]
    chosen = api.get(f"/cat/{api.read(f'/entities/{one}')['components']['_files']}").json()["q_png"]
    assert (chosen["position"], chosen["picture"]) == (1, True)
