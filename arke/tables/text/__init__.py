"""Tables that are saved as text."""

WESTERN = "windows-1252"
