"""Working out what a run will change, and who may then read it, before anything is written."""
