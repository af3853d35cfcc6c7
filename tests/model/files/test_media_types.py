import hashlib
import json

import pytest

from arke.model.files import media_types


def test_the_table_is_the_one_that_stored_file_lists_were_written_with():
    table = sorted(
        (f".{suffix}", media_types.media_type(f"a.{suffix}")) for suffix in media_types.BY_SUFFIX
    )
    digest = hashlib.sha256(json.dumps(table).encode()).hexdigest()
    assert digest == "b1d03660ea6bb0a58e9917eae134152add4549de61b685157abe51e970ba684c"


@pytest.mark.parametrize("name", ["a.TXT", "a.b.txt", "..txt", "a.pdf/b.txt"])
def test_the_last_suffix_decides_in_any_letter_case(name):
    assert media_types.media_type(name) == "text/plain"


@pytest.mark.parametrize("name", [None, "", "txt", ".txt", "a.txt.", "a.txt/b", "a.unknown"])
def test_a_name_without_a_known_suffix_has_no_type(name):
    assert media_types.media_type(name) is None
