"""The copies that an archive has recorded: opening one, and how each stands."""
