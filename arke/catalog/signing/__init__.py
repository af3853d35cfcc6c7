"""The signed log: its tree, its keys and its witnesses."""
