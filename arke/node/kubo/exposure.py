"""Whether anyone but Arke can get blocks from Kubo.

This asks the daemon what it is doing now, and reads its config for what it may do later or after a
restart.
"""

import time
from collections.abc import Iterator
from typing import Any

from arke.node.kubo.rpc import KuboAccessDenied, KuboRefused, Rpc

_CACHE_SECONDS = 1
_EMPTY_BLOCK = "/ipfs/bafkqaaa?format=raw"  # inline, so every gateway has it
_RELAYED = "/p2p-circuit"  # always listed, but unusable without a relay
_GATEWAY = {"Addresses.Gateway": "serves a gateway on {}"}
_WHEN_ONLINE = {
    "Addresses.Swarm": "listens for peers on {}",
    "Bootstrap": "dials bootstrap peers",
    "Peering.Peers": "dials peers of its own",
    "Swarm.RelayClient.StaticRelays": "dials relays",
    "Discovery.MDNS.Enabled": "looks for peers on its local network",
    "Experimental.GatewayOverLibp2p": "serves a gateway to its peers",
}


class ExposureCheck:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._reason: str | None = None
        self._stale_at = 0.0

    async def reason(self) -> str | None:
        if time.monotonic() >= self._stale_at:
            try:
                clause = await self._find()
            except KuboAccessDenied as error:
                clause = (
                    f"denies Arke /api/v0/{error.command} (AllowedPaths), "
                    "so it cannot be known who else can read from it"
                )
            self._reason = clause and f"{self._rpc.name} {clause}"
            self._stale_at = time.monotonic() + _CACHE_SECONDS
        return self._reason

    async def _find(self) -> str | None:
        config = await self._rpc.value("config/show")
        try:
            listening = await self._listed("swarm/addrs/listen", "Strings")
        except KuboRefused as error:
            if not error.says("online mode"):
                raise
            listening = None
        for address in listening or ():
            if address != _RELAYED:
                return f"listens for peers on {address} (Addresses.Swarm)"
        if clause := next(in_config(config, online=listening is not None), None):
            return clause
        if await self._rpc.serves(_EMPTY_BLOCK):
            return "serves a gateway on the port of its API (--unrestricted-api)"
        if listening is not None:
            if peers := await self._listed("swarm/peering/ls", "Peers"):
                return f"dials the peer {peers[0]['ID']} (ipfs swarm peering)"
            if peers := await self._listed("swarm/peers", "Peers"):
                return f"is connected to the peer {peers[0]['Peer']} (ipfs swarm peers)"
        return None

    async def _listed(self, command: str, key: str) -> list[Any]:
        return (await self._rpc.value(command)).get(key) or []


def in_config(config: dict[str, Any], *, online: bool) -> Iterator[str]:
    """Yield a clause for each setting that gives others access."""
    for name, clause in (_GATEWAY | _WHEN_ONLINE if online else _GATEWAY).items():
        if value := _setting(config, name):
            yield f"{clause.format(value[0] if isinstance(value, list) else value)} ({name})"
    if online and (routing := _setting(config, "Routing.Type") or "auto") != "none":
        yield f"looks for peers (Routing.Type is {routing}, not none)"


def _setting(config: Any, name: str) -> Any:
    for key in name.split("."):
        config = (config or {}).get(key)
    return config
