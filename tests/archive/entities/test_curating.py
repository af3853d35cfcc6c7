import hashlib
import json

import pytest

SPELLINGS = ["12345678901234567890.123456789", "1e999", "1.10", "-0", "1E2", "9" * 5000]
SPELLINGS += ['"\\u00e9\\/"', '[0.1000000000000000055,{"a":1,"a":1e-999}]']


def curated(api, entity, **form):
    """The text of each component after the form is saved."""
    tip = api.read(f"/resolve/{entity['pi']}")["tip"]
    api.ok("POST", "/curate", {"pi": entity["pi"], "expect_tip": tip, **form})
    components = api.read(f"/entities/{entity['pi']}")["components"]
    return {label: api.get(f"/cat/{cid}").content.decode() for label, cid in components.items()}


@pytest.mark.parametrize("spelling", SPELLINGS, ids=lambda text: text[:12])
def test_a_field_that_the_form_does_not_name_keeps_its_spelling(resolver, spelling):
    entity = resolver.create({"metadata": f'{{"Name":"Old","when":1902,"n":{spelling}}}'.encode()})
    now = curated(resolver, entity, description={"title": "New", "date": "", "creator": "Ada"})
    assert now["metadata"] == f'{{\n "Name": "New",\n "n": {spelling},\n "creator": "Ada"\n}}'


def test_the_file_list_keeps_all_that_the_form_does_not_change(resolver):
    kept = '"kept": {"name":"k.txt","size":1.0e0,"scan":12345678901234567890.5}'
    file_list = f"""{{{kept}, "notes": [1e999], "gone": {{"name": "g"}},
        "swapped": {{"name": "s.txt", "dpi": 3.00e2, "size": 1}},
        "metadata": {{"name": "metadata.json", "media_type": "application/ld+json"}}}}"""
    files = dict.fromkeys(["kept", "gone", "swapped", "metadata"], b"{}")
    entity = resolver.create(files | {"_files": file_list.encode()})
    new = [{"name": name, "cid": resolver.upload(b"new")} for name in ("s.txt", "n.pdf")]
    now = curated(resolver, entity, files=new, remove=["gone"], description={"title": "T"})
    assert [x for x in (kept, '"notes": [1e999]', '"dpi": 3.00e2') if x not in now["_files"]] == []
    listed, digest = json.loads(now["_files"]), hashlib.sha256(b"new").hexdigest()
    assert list(listed) == ["kept", "notes", "swapped", "metadata", "n_pdf"]
    assert listed["n_pdf"] == {
        "name": "n.pdf",
        "size": 3,
        "media_type": "application/pdf",
        "sha256": digest,
    }
    assert (listed["swapped"]["size"], listed["swapped"]["sha256"]) == (3, digest)
    assert listed["metadata"]["media_type"] == "application/ld+json"
    assert listed["metadata"]["size"] == len(now["metadata"])
