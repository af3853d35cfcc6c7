"""`make bench` runs every benchmark; `make bench ARGS="speed depth"` runs some."""

import os
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.support.rig import Rig

NAMES = [
    "speed",
    "closing",
    "kubo_writes",
    "transfer",
    "scale",
    "takeover",
    "depth",
    "pages",
    "search",
    "harvest",
    "pictures",
    "ingest",
    "waits",
    "tables",
    "preservation",
    "proofs",
    "signed_log",
    "hostile",
]

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(NAMES)}.")

print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}\n")
print("| Work | Measured | Baseline | Result | Target |\n|---|---|---|---|---|")
missed = 0
for name in chosen:
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        for row in import_module(f"benchmarks.{name}").measure(rig):
            print(row, flush=True)
            missed += not row.holds
sys.exit(1 if missed else 0)
