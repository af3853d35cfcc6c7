"""Making and comparing folders."""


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


def counts(report):
    return {name: count for name, count in report.items() if isinstance(count, int) and count}


def restored(api, ark, *flags):
    output = api.data.with_name(f"out{len(list(api.data.parent.iterdir()))}")
    api.cli("get", ark, "-o", output, *flags)
    return output
