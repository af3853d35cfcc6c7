"""C2SP's formats for transparency logs, with Ed25519. No I/O. Bad input raises ValueError."""
