"""How long writes wait when the publisher dies or stalls."""

import signal

from benchmarks.measuring import Row, seconds


def measure(rig):
    for fate, number in (("dies", signal.SIGKILL), ("stalls", signal.SIGSTOP)):
        catalog = rig.catalog("postgres")
        publisher = rig.server("kubo", **catalog)
        other = rig.server(publisher.kubo, **catalog)
        other.mint()
        publisher.process.send_signal(number)
        waited = seconds(other.mint)
        assert other.read("/health")["backlog"] == 0
        yield Row(
            f"A write as the publisher {fate}", f"{waited:.1f} s", "", "", "< 5 s", waited < 5
        )
