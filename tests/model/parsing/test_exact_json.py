import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.parsing.exact_json import ExactObject

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=6,
)


@given(st.dictionaries(st.text(max_size=3), VALUES, max_size=4), st.sampled_from([None, 2]))
def test_an_edit_changes_one_member_and_no_other(value, indent):
    edited = ExactObject.read(json.dumps(value, indent=indent).encode())
    edited.put("title", "é")
    assert json.loads(edited.encode()) == value | {"title": "é"}


def test_repeated_keys_and_any_encoding_are_kept():
    edited = ExactObject.read('{"é":1.0,"é":-0,"\\u0062":1,"b":2}'.encode("utf-16"))
    edited.remove("b")
    assert edited.encode().decode() == '{\n "é": 1.0,\n "é": -0\n}'
    assert edited.values() == {"é": "-0", "b": "2"}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "{",
        '{"a"}',
        '{"a":}',
        '{"a":1,}',
        "{1:2}",
        '{"a":1 "b":2}',
        "{}{}",
        '{"a":' + "[" * 200_000,
    ],
    ids=lambda text: text[:15],
)
def test_what_is_not_an_object_is_refused(text):
    with pytest.raises(ValueError):
        ExactObject.read(text.encode())
