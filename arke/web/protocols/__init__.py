"""Routes that follow others' standards, one file each."""
