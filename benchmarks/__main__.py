"""`make bench` runs every benchmark, and `make bench ARGS="speed depth"` some of them.

`make bench ARGS=summary` runs the main ones, beside the last release.
"""

import argparse
import os
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import OPTIONS
from tests.support.rig import Rig

SUMMARY = ["speed", "commands", "floods", "full_size"]
NAMES = [
    *SUMMARY,
    "peers",
    "closing",
    "kubo_writes",
    "transfer",
    "scale",
    "takeover",
    "depth",
    "pages",
    "sessions",
    "search",
    "harvest",
    "pictures",
    "ingest",
    "tables",
    "finding_aids",
    "preservation",
    "edition",
    "copies",
    "bucket",
    "proofs",
    "signed_log",
    "hostile",
]

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"summary, or any of {', '.join(NAMES)}")
parser.add_argument(
    "--scale", type=float, help="of the sizes of the summary and of bucket: 0.01 only tries it out"
)
parser.add_argument("--rounds", type=int, help="of each comparison with the release (default: 5)")
parser.add_argument(
    "--by-clock", action="store_true", help="judge those by the clock, not by processor time"
)
parser.parse_args(namespace=OPTIONS)
chosen = [name for x in OPTIONS.names or NAMES for name in (SUMMARY if x == "summary" else [x])]
if unknown := set(chosen) - set(NAMES):
    parser.error(f"no benchmark {', '.join(unknown)}. There are: summary, {', '.join(NAMES)}.")

print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}\n")
print("| Work | Measured | Baseline | Result | Target |\n|---|---|---|---|---|")
missed = 0
for name in chosen:
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        for row in import_module(f"benchmarks.{name}").measure(rig):
            print(row, flush=True)
            missed += not row.holds
sys.exit(1 if missed else 0)
