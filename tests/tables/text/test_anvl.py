import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.errors import Invalid
from arke.tables.text import anvl

TEXT = st.text(st.characters(codec="utf-8") | st.sampled_from("%:#\r\n\x85\u2028")).map(str.strip)


@given(st.dictionaries(TEXT.filter(bool), TEXT, max_size=4))
def test_any_elements_take_one_line_each_and_are_read_back(elements):
    text = anvl.lines(elements)
    assert (anvl.parse(text), len(text.splitlines())) == (elements, len(elements))


def test_comments_continuations_and_escapes_are_read():
    text = (
        "# 5% more\r\nwho : Proust,\r# between\n\t Marcel \n\n  \nwhen:\n 1922\na%3ab: %E9 %C3%A9:"
    )
    assert anvl.parse(text) == {"who": "Proust, Marcel", "when": "1922", "a:b": "é é:"}


@pytest.mark.parametrize("rest", ["no colon", ": empty", "%20: empty", "a: 2", "b: 5%", "\n more"])
def test_a_fault_is_named_with_its_line(rest):
    with pytest.raises(Invalid, match=f"line {2 + rest.count(chr(10))} "):
        anvl.parse(f"a: 1\n{rest}")
