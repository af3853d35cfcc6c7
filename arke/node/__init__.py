"""Where blocks and tips live: Kubo, or a local folder."""

from pathlib import Path

from arke.node.embedded import EmbeddedNode
from arke.node.protocol import Node


def open_node(
    folder: Path,
    ipfs_url: str | None,
    timeout: float,
    token: str | None = None,
    read_only: bool = False,
) -> Node:
    """`folder` and `read_only` are for the embedded node.

    With Kubo the folder is never created, and uploads are staged beside it.
    """
    if ipfs_url:
        from arke.node.kubo import KuboNode  # importing aiohttp takes a third of a command's start

        return KuboNode(ipfs_url, token, timeout, folder.with_name("scratch"))
    return EmbeddedNode(folder, read_only)
