import json

import jsonschema

from arke.model.folder_component import FolderComponent, read_folder_component
from tests.support.folders import make
from tests.support.parts import ROOT

SCHEMA = json.loads((ROOT / "schemas/folder.json").read_text())


def test_all_that_ingest_writes_fits_the_schema_and_is_read_back_whole(resolver, tmp_path):
    table = "id,name,file,access,shelf\na,One,large.bin|a.txt,,\nb,Two,,closed,\nc,Three,,,4\n"
    make(tmp_path, {"t.csv": table, "large.bin": "x" * (2 << 20), "a.txt": "a"})
    ingest = "ingest", "--table", tmp_path / "t.csv", "--map", "name=title"
    top = resolver.cli_json(*ingest)
    resolver.append(resolver.read(f"/entities/{top['pi']}"), {"metadata": {"title": "t", "a": "b"}})
    resolver.cli_json(*ingest, "--title", "Renamed")
    other = resolver.cli_json(*ingest, "--id", "other", "--staff-only", "shelf")
    seen = set()
    for pi in [other["pi"], top["pi"], *resolver.read(f"/entities/{top['pi']}")["children_pi"]]:
        cid = resolver.read(f"/entities/{pi}")["components"]["_folder"]
        stored = json.loads(data := resolver.get(f"/cat/{cid}").content)
        jsonschema.validate(stored, SCHEMA)
        assert read_folder_component(data) == stored
        seen |= stored.keys()
    assert seen == set(SCHEMA["properties"]) == set(FolderComponent.__annotations__)


def test_what_is_unknown_or_of_the_wrong_type_is_not_read():
    data = b'{"kind": "row", "name": 5, "children": [], "order": null, "other": "x"}'
    assert read_folder_component(data) == {"kind": "row"}
    assert read_folder_component(b"[") == {}
