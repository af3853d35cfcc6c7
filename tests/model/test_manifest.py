import json

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import DAG_JSON, Cid
from arke.model import clock
from arke.model.description import Description, describe
from arke.model.log.commit import group_into_blocks
from arke.model.manifest import Edit, Manifest, first_manifest, next_manifest

EXAMPLE = {
    "schema": "arke/manifest@v1",
    "pi": "01K75HQQXNTDG7BBP7PS9AWYAN",
    "ver": 2,
    "ts": "2025-10-09T22:33:45.746Z",
    "prev": {"/": "bafyreidz6ouknvrb74dytwp4bezjdh6fqxdsz4nynmp2xjvjw6ia6ijbse"},
    "components": {
        "metadata": {"/": "bafkreidkihxb4ni6i6oqb3lz337jx5smd3id3d7qiucvxvfqbm3zzghbaq"}
    },
    "children_pi": ["01K75HQQZKGZY0ZGEHFWJVY4H5"],
    "note": "Added Blinken series to collection",
}


def test_a_manifest_has_the_cid_that_kubo_gives_it():
    cid = Manifest.model_validate(EXAMPLE).encode().cid
    assert cid == "bafyreigofkcpdutta3oh6cpiicw2ymi5nwjkh4rlm62p5icnofg4xjfovi"


def test_plain_map_links_dag_json_and_extra_fields_are_read():
    plain = Block.encode(EXAMPLE)
    assert plain.cid == "bafyreidw2yistgsv37ercgfm7g3uwif6uj7oquzo6h2fwzo3lsesnzanwu"
    text = json.dumps(EXAMPLE | {"parent_pi": EXAMPLE["pi"]}).encode()
    for block in (plain, Block(Cid.of(text, DAG_JSON), text)):
        assert Manifest.decode(block) == Manifest.model_validate(EXAMPLE)


def test_empty_children_and_an_empty_note_are_left_out():
    first = first_manifest(EXAMPLE["pi"], Edit(put={"a": Cid.of(b"")}, note=""), 0)
    assert set(first.encode().decode()) == {"schema", "pi", "ver", "ts", "prev", "components"}


@pytest.mark.parametrize("behind", [0, 1, 10**9])
def test_a_version_is_later_than_the_last_even_if_the_clock_is_not(behind):
    previous = Manifest.model_validate(EXAMPLE)
    now = clock.from_text(previous.ts) - behind
    following = next_manifest(previous, previous.encode().cid, Edit(), now)
    assert (following.ts, following.note) == ("2025-10-09T22:33:45.747Z", None)


def test_changes_are_packed_into_blocks_of_at_most_one_mebibyte():
    changes = [Block.encode("x" * 9000).data] * 300
    groups = [group.changes for group in group_into_blocks((change, None) for change in changes)]
    assert [len(group) for group in groups] == [116, 116, 68]
    assert max(len(Block.join(group).data) for group in groups) <= 1 << 20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_describes_an_entity_in_any_encoding_and_letter_case(encoding):
    text = '{" Name ": "Régistre", "WHO": ["Ann", {"name": "Bo"}], "date": 1902}'
    assert describe(text.encode(encoding)) == ("Régistre", "Ann; Bo", "1902")


@pytest.mark.parametrize("data", [b"", b"[1]", b"\xff\x81", b"[" * 9999, b'{"title": {}}'])
def test_malformed_metadata_describes_nothing(data):
    assert describe(data) == Description()
