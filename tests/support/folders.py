"""Making and comparing folders."""

import os
from contextlib import suppress
from pathlib import Path


def make(root, files):
    """A name that ends in `/` is an empty folder."""
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith("/"):
            (root / name).mkdir(exist_ok=True)
        else:
            (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return root


def contents(root):
    return {
        str(p.relative_to(root)): p.read_bytes() if p.is_file() else None for p in root.rglob("*")
    }


def live_files(root, look=Path.stat):
    """What `look` gives for each file below a folder that a running server may be changing.

    A file or folder that goes meanwhile is left out, where `Path.glob` would raise.
    """
    found = {}
    for folder, _, names in os.walk(root):
        for path in (Path(folder, name) for name in names):
            with suppress(FileNotFoundError):
                if path.is_file():
                    found[path] = look(path)
    return found


def counts(report):
    return {name: count for name, count in report.items() if isinstance(count, int) and count}


def restored(api, ark, *flags):
    output = api.data.with_name(f"out{len(list(api.data.parent.iterdir()))}")
    api.cli("get", ark, "-o", output, *flags)
    return output
