import json

import jsonschema
import pytest

from arke.model.access import is_staff_only
from arke.model.files.names import label_for
from arke.model.staff_component import (
    SCHEMA,
    StaffComponent,
    fault_in,
    looks_like_staff_component,
    new_staff_label,
    next_staff_component,
    read_staff_component,
    staff_only_among,
)
from tests.support.parts import ROOT

DONOR = StaffComponent(b'{"donor": "A donor", "value": 1200.50}')
SALT = "9f3c1a7e5b2d48069c4e7a1f3b5d2e80"


def test_equal_values_in_two_entities_give_different_bytes():
    one, other = next_staff_component(None, DONOR), next_staff_component(None, DONOR)
    assert one != other
    assert fault_in(one) is None
    assert looks_like_staff_component(one[:64])
    jsonschema.validate(json.loads(one), json.loads((ROOT / "schemas/staff.json").read_text()))
    assert b"1200.50" in read_staff_component(one).fields


def test_the_bytes_stay_until_a_value_changes():
    first = next_staff_component(None, DONOR)
    respelled = StaffComponent(b'{"value":1200.50,"donor":"A donor"}')
    assert next_staff_component(first, respelled) is first
    assert next_staff_component(first, read_staff_component(first)) is first


@pytest.mark.parametrize(
    "changed",
    [
        DONOR._replace(fields=b'{"donor": "A donor", "value": 1200.5}'),
        DONOR._replace(fields=b'{"donor": "A donor", "value": "1200.50"}'),
        DONOR._replace(files=b'{"_staff_1": {"name": "deed.pdf"}}'),
        DONOR._replace(source=b'{"id": "7"}'),
    ],
)
def test_any_change_draws_a_new_salt(changed):
    first = next_staff_component(None, DONOR)
    assert json.loads(next_staff_component(first, changed))["salt"] != json.loads(first)["salt"]


def test_nothing_to_hold_needs_no_component():
    assert next_staff_component(next_staff_component(None, DONOR), StaffComponent()) is None


@pytest.mark.parametrize("data", [None, b"", b"[1]", b"\xff", b'{"fields": 3}'])
def test_malformed_bytes_read_as_empty(data):
    assert read_staff_component(data) == StaffComponent()


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"salt": SALT, "schema": SCHEMA}, "begins with"),
        ({"schema": SCHEMA}, "salt"),
        ({"schema": SCHEMA, "salt": SALT[:20]}, "salt"),
        ({"schema": SCHEMA, "salt": "0" * 32}, "salt"),
        ({"schema": SCHEMA, "salt": "0123456789abcdef" * 2}, "salt"),
        ({"schema": SCHEMA, "salt": 12345678909876543210123456789013579}, "salt"),
        ({"schema": SCHEMA, "salt": SALT, "donor": "A donor"}, "unknown member 'donor'"),
        ({"schema": SCHEMA, "salt": SALT, "fields": []}, "an object"),
    ],
)
def test_a_faulty_component_is_refused_with_its_fault(members, said):
    assert said in fault_in(json.dumps(members).encode())


def test_names_compare_without_case_or_spacing():
    names = ["Donor Name", " donor_name", "donorName", "DONOR-NAME", "donor\xa0name"]
    assert staff_only_among([*names, "donor", "title"], ["donor name"]) == names


@pytest.mark.parametrize("name", ["_staff", "_staff.txt", "_staff_list.pdf", ".staff.a.b"])
def test_no_file_is_staff_only_by_its_name(name):
    assert not is_staff_only(label_for(name))
    assert is_staff_only(new_staff_label())
