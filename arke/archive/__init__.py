"""The rules of a running archive, one subject a folder. `Archive` is the door to them all."""
