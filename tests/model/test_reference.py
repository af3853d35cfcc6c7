import pytest

from arke.model.description.reference import Reference, reference


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        (
            {"level": "recordgrp", "reference_code": "MS\n1", "containers": ["Box 3", "Folder 12"]},
            ("record group", "MS 1", ("Box 3", "Folder 12")),
        ),
        (
            {"levelOfDescription": "File", "identifier": 7, "referenceCode": "NULL"},
            ("file", "7", ()),
        ),
        (
            {"physicalObjectName": "3|Map case 2", "physicalObjectType": "box|drawer"},
            (None, None, ("Box 3", "Map case 2")),
        ),
        ({"unit_id": "A.1", "type_1": "box", "indicator_1": "4"}, (None, "A.1", ("Box 4",))),
        ({"Folder": "12", "Box": "Box 3"}, (None, None, ("Box 3", "Folder 12"))),
        ({"identifier": "https://example.org/1", "folder": "scans/1902"}, (None, None, ())),
        ({"level": [[]], "box": {"a": None}}, (None, None, ())),
    ],
)
def test_a_reference_is_read_under_each_systems_names_and_is_stored_whole(metadata, expected):
    found = reference(metadata)
    assert found == Reference(*expected) == Reference.from_stored(found.stored())
