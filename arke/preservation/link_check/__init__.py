"""The link check: testing whether the URLs that ARKs lead to still work."""
