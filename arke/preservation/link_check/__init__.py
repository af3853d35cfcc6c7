"""Asking the URLs that ARKs lead to whether they still answer."""
