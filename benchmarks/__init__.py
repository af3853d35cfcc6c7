"""Speed and memory, each beside its baseline in one run. See docs/reference/performance.md."""
