"""Faults for a process that has this folder on its PYTHONPATH. None of Arke's code is replaced.

CLOCK_OFFSET_FILE  names a file that holds the seconds to add to the clock.
DIE_BEFORE         is an audit event and some text, such as "os.rename log.tip". The process is
                   killed just before that event happens with that text in its arguments.
"""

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
