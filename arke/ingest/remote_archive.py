"""The archive behind a server, reached over HTTP."""

from arke.client import Client
from arke.model.errors import Invalid, Unauthorized


class RemoteArchive:
    def __init__(self, client: Client) -> None:
        self.client = client

    def check_key(self) -> None:
        http = self.client._http
        if http.has_key and isinstance(refusal := http.refusal_to_write(), Unauthorized):
            raise refusal

    def newest(self, entity: str) -> str:
        pi, variant = self.client._locate(entity)
        if variant:
            raise Invalid(
                f"{entity} names one version, and a table is of the newest. Leave out the .v"
            )
        return self.client.get(pi)["pi"]
