"""Prints, as pip constraints, the lowest version of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path


def lowest():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["postgres"]:
        bound = re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)
        assert bound, f"{requirement} states no lowest version"
        yield f"{bound[1]}=={bound[2]}"


if __name__ == "__main__":
    print(*lowest(), sep="\n")
