"""Put on a server's PYTHONPATH, this changes the machine under it, and none of Arke's code."""

import os
import signal
import sys
import time
from pathlib import Path

if offset_file := os.environ.get("CLOCK_OFFSET_FILE"):
    true_time_ns = time.time_ns
    time.time_ns = lambda: true_time_ns() + int(Path(offset_file).read_text()) * 10**9
    time.time = lambda: time.time_ns() / 1e9

if fatal := os.environ.get("DIE_BEFORE"):
    event_name, _, text = fatal.partition(" ")

    def die_before(event, args):
        if event == event_name and text in repr(args[:2]):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(die_before)
