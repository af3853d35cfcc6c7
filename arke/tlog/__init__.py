"""C2SP's formats for transparency logs, with Ed25519. No I/O: a fault raises ValueError."""
