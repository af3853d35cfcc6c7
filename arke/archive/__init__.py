"""What Arke does: the rules that join the catalog to the node."""
