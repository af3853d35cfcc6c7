"""The Python client. The names listed here are Arke's whole public Python surface.

>>> from arke.client import Client
>>> arke = Client("http://127.0.0.1:8787")
>>> made = arke.create({"letter": arke.upload(b"Dear Ada")})
>>> arke.update(made["ark"], lambda entity: {"note": "Checked"})["ver"]
2
"""

from arke.client._client import Changes, Client
from arke.client._http import Unreachable
from arke.model.errors import ArkeError, CasFailure, NotFound, WouldOpen

__all__ = ["ArkeError", "CasFailure", "Changes", "Client", "NotFound", "Unreachable", "WouldOpen"]
