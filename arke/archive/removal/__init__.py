"""Taking bytes off the node: destroying files, and sweeping uploads that no version names."""
