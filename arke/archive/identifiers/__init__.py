"""ARKs, and the organizations and shoulders that they come from."""
