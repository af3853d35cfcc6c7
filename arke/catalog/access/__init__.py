"""Keys, sessions, restrictions on entities, and the catalog as a viewer may see it."""
