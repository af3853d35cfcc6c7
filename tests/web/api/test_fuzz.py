import subprocess
import sys
from pathlib import Path


def test_schemathesis_finds_no_server_error_and_no_reply_unlike_its_schema(fresh, tmp_path):
    entity = fresh.create({"a": b"a", "metadata": {"title": "T"}})
    real = {"pi": entity["pi"], "cid": fresh.upload(b"a"), "ark": entity["ark"]}
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{fresh.url}/openapi.json"),
        *("--checks", "not_a_server_error,response_schema_conformance", "--seed", "1"),
        *("--phases", "fuzzing", "--max-examples", "25", "--max-redirects", "0"),
        *("--suppress-health-check", "all", "--generation-database", "none"),
    ]
    for parameters in ({}, real):  # the second run gets past the 404s
        lines = (f'"path.{name}" = "{value}"' for name, value in parameters.items())
        (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:]
    assert "Traceback" not in fresh.log.read_text()
