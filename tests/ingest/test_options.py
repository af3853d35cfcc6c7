import pytest
from pydantic import ValidationError

from arke.cli.ingest import command as ingest_command
from arke.cli.table import apply_table as apply_command
from arke.ingest.options import ApplyOptions, FolderOptions, IngestOptions, TableOptions

OF_THE_TERMINAL = {"path", "yes", "as_json", "url", "key"}


def flags(command):
    return {parameter.name for parameter in command.params} - OF_THE_TERMINAL


def test_the_commands_have_a_flag_for_each_option_and_no_other():
    assert flags(apply_command) == set(ApplyOptions.model_fields)
    assert flags(ingest_command) - {"table", "ead"} == set(IngestOptions.model_fields) - {"source"}


@pytest.mark.parametrize("subset", [ApplyOptions, FolderOptions, TableOptions])
@pytest.mark.parametrize("given", [{"files_dir": "files"}, {"source": "table"}, {"access": "open"}])
def test_a_request_cannot_set_what_only_the_command_may(subset, given):
    IngestOptions.model_validate(given)
    with pytest.raises(ValidationError):
        subset.model_validate(given)


def test_the_map_of_a_query_has_a_rule_on_each_line_and_survives_being_stored():
    options = IngestOptions.model_validate({"map": " Object name=title\n\na=b=date \n"})
    assert options.map == {"Object name": "title", "a=b": "date"}
    assert IngestOptions.model_validate_json(options.model_dump_json()) == options
    assert TableOptions().map is None and TableOptions(map=" \n").map is None
    with pytest.raises(ValidationError, match="COLUMN=FIELD"):
        TableOptions(map="title")
