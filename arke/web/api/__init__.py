"""The JSON API, one file a topic."""
