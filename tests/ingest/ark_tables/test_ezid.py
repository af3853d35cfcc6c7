import gzip
import io
import zipfile
from unittest.mock import ANY

import pytest

from arke.ingest.ark_tables.bindings import read_lines
from arke.ingest.table_files import open_table
from arke.tables.options import ReadingOptions
from tests.support.ezid import anvl, described, mint, send, update, view

DATACITE = "<resource xmlns='d'><creators><creator><creatorName>Ada</creatorName></creator></creators><titles><title>Map</title></titles><publicationYear>1902</publicationYear></resource>"
CROSSREF = "<journal><journal_article><titles><title>Map</title></titles><contributors><person_name><surname>Ada</surname></person_name></contributors><publication_date><year>1902</year></publication_date></journal_article></journal>"
CSV = f"""_id,_target,_profile,erc.what,dc.creator,dc.title,dc.date,datacite,crossref
ark:/99999/fk41,https://example.org/1,dc,An older title,Ada,Map,1902,,
ark:/99999/fk42,https://example.org/1,erc,Map,Ada,An older title,1902,,
ark:/99999/fk43,https://example.org/1,datacite,,,,,{DATACITE},
ark:/99999/fk44,https://example.org/1,crossref,,,,,,{CROSSREF}
""".encode()
ANVL = "".join(
    f":: ark:/99999/fk4{n}\n_target: https://example.org/1\nerc: who: Ada%0Awhat: Map\nerc.when: 1902\n\n"
    for n in range(1, 5)
).encode()


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("download.csv", data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
@pytest.mark.parametrize("data", [CSV, ANVL], ids=["csv", "anvl"])
def test_each_row_of_a_batch_download_is_described_by_its_own_profile(tmp_path, data, pack):
    (path := tmp_path / "download").write_bytes(pack(data))
    lines = read_lines(open_table(path, ReadingOptions(), print), None, None)
    cited = {"url": "https://example.org/1", "who": "Ada", "what": "Map", "when": "1902"}
    assert [line.fields for line in lines] == [
        {"ark": f"ark:99999/fk4{n}", "elements": ANY, **cited} for n in range(1, 5)
    ]


def test_a_batch_download_keeps_its_elements_and_another_table_gives_none(resolver, tmp_path):
    record = "_owner: ada\n_created: 1300812337\n_profile: dc\nerc.who: Ada\nmy.Note: 5%25%0Amore"
    long = (
        f"_created: 2011-03-22T16:45:37Z\n_target: https://example.org/1\ndatacite: {'é' * 100_000}"
    )
    records = [record, *[long] * 15]  # more than one request can hold
    text = "".join(f":: ark:/99999/fk4{n}\n{lines}\n\n" for n, lines in enumerate(records))
    (tmp_path / "download").write_text(text)
    (tmp_path / "other.csv").write_text(
        "ark,_id,url,donor\nark:99999/fk40,1,https://example.org/1,Ada\n"
    )
    for name in ("download", "other.csv"):
        resolver.cli("ark", "import", tmp_path / name)
    found = view(resolver, "ark:/99999/fk40")
    assert (found["_created"], found["_profile"], found["_owner"]) == ("1300812337", "dc", "admin")
    assert described(resolver, "ark:/99999/fk40") == {"erc.who": "Ada", "my.Note": "5%\nmore"}
    assert described(resolver, "ark:/99999/fk415") == {"datacite": "é" * 100_000}


def test_an_element_named_like_a_column_is_only_an_element(resolver, tmp_path):
    others = [
        {"url": "https://example.org/other", "target": "x", "status": "lent", "reason": "r"},
        {"identifier": "ark:/99999/x70", "id": "MS-17", "ark": "none", "pi": "Dr Smith"},
        {"who": "Another", "dc.title": "t" * 5000},
    ]
    records = [{"_target": "https://example.org/1", "erc.who": "Ada"} | more for more in others]
    text = "".join(f":: ark:/99999/x7{n}\n{anvl(record)}\n\n" for n, record in enumerate(records))
    (tmp_path / "download").write_text(text)
    resolver.cli("ark", "import", tmp_path / "download")
    for n, more in enumerate(others):
        assert resolver.location(f"ark:99999/x7{n}") == "https://example.org/1"
        assert described(resolver, f"ark:/99999/x7{n}") == {"erc.who": "Ada"} | more


def test_an_imported_citation_follows_a_correction_in_its_own_profile(resolver, tmp_path):
    record = {"_target": "https://example.org/1", "_created": "1300812337", "_profile": "dc"}
    record |= {"dc.title": "Old", "dc.creator": "Ada"}
    (tmp_path / "download").write_text(f":: {(ark := 'ark:/99999/x81')}\n{anvl(record)}\n")
    resolver.cli("ark", "import", tmp_path / "download")
    update(resolver, ark, {"dc.title": "New"})
    about = resolver.get(f"/{ark}?json").json()
    assert (about["what"], about["who"]) == ("New", "Ada")


def test_arklets_table_keeps_its_metadata_and_commitment(resolver, tmp_path):
    text = "ark,url,metadata,commitment,notes\nark:/99999/x91,https://example.org/1,m,c,private\n"
    (tmp_path / "arklet.csv").write_text(text)
    resolver.cli("ark", "import", tmp_path / "arklet.csv")
    assert described(resolver, "ark:/99999/x91") == {"metadata": "m", "commitment": "c"}


def test_a_deleted_name_is_not_reserved_in_a_store_that_imports_it(resolver, rig, tmp_path):
    ark, other = mint(resolver, {"_status": "reserved"}), rig.server()
    assert send(resolver, "DELETE", f"/id/{ark}")[0] == 200
    resolver.cli("ark", "export", "-o", tmp_path / "arks.csv", "--prefix", ark)
    other.cli("ark", "import", tmp_path / "arks.csv")
    assert other.get(f"/{ark}").status_code == 410


def test_a_download_whose_header_was_put_in_capitals_keeps_its_target(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "_ID,_TARGET,URL\nark:/99999/a,https://example.org/,x\n"
    )
    [line] = read_lines(open_table(path, ReadingOptions(), print), None, None)
    assert (line.fields["url"], line.fields["elements"]) == ("https://example.org/", {"URL": "x"})
