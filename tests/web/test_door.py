import ast

from tests.support.parts import ROOT


def test_no_route_reaches_past_the_gate_to_the_archive_or_its_storage():
    """The import rules cannot see an attribute."""
    reached = [
        f"{file.name}:{node.lineno}"
        for file in ROOT.glob("arke/web/**/*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute)
        and node.attr in ("catalog", "node", "publisher", "_archive", "_store")
        and ast.unparse(node.value) != "self"
    ]
    assert reached == []
