"""Permanent names and unrewritable history for an archive's objects.

Only `arke.client` is public. Every other module may change between releases.
"""

__version__ = "0.1.0"
