"""The curators' pages. All forms write through the JSON API, like any client."""
