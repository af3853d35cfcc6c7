"""Which store goes on with an archive's history: taking over, catching up and giving up."""
