"""Where blocks and tips live: Kubo, or a local folder."""

from pathlib import Path

from arke.node.embedded import EmbeddedNode
from arke.node.kubo import KuboNode
from arke.node.protocol import Node


def open_node(folder: Path, ipfs_url: str | None, timeout: float) -> Node:
    return KuboNode(ipfs_url, timeout) if ipfs_url else EmbeddedNode(folder)
